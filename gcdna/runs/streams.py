"""Turning a binary stream into whole lines of UTF-8. Its content tells its compression, encoding and line ends."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from itertools import chain, repeat
from typing import IO, Any

from ..base.errors import GcdnaError
from ..base.text import printable
from .batch import MAX_READ
from .compression import open_compressed
from .forms import NotSequences

CHUNK_BYTES = 4 << 20
MAX_RECORD_BYTES = 1 << 30
# zstd may open with any of sixteen skippable frames, as pzstd's output does (RFC 8878, section 3.1.2).
_MAGIC = re.compile(
    rb"(?P<gz>\x1f\x8b)|(?P<bz2>BZh[1-9])|(?P<xz>\xfd7zXZ\0)|(?P<zst>\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18)"
)
_MAGIC_BYTES = 6
_MOST_LAYERS = 3  # layers of compression around one file
_PIECE_BYTES = 1 << 16  # A decompressor loses the piece in which it meets damage.
_SNIFFED_BYTES = 256  # So many bytes show the text encoding.
_ENDS_EARLY = "ends early"
# So much of an unfinished line is kept: a SAM record with its qualities, or enough to show that a read is too long.
_HELD_BYTES = 3 * MAX_READ


class Unfinished(bytes):
    """The start of a line, possibly empty, at the present end of a growing file. It comes again with its rest."""


class Source(io.RawIOBase):
    """A binary stream that allows a peek at its next bytes.

    A `fragile` source ends where it is damaged, and `damage` then says why. A source that decompresses another has that
    one `below` it.
    """

    def __init__(self, stream: IO[bytes], fragile: bool, below: "Source | None" = None) -> None:
        self._stream, self._fragile, self._below, self._head = stream, fragile, below, b""
        self._damage: str | None = None
        self._count = 0
        self.growing: Callable[[], bool] = below.growing if below else bool  # It says if more may follow the end.
        self.meter: Callable[[int], None] | None = None  # It is called with the size of all that comes out.
        self.chunk_bytes = CHUNK_BYTES

    @property
    def layers(self) -> int:
        return self._below.layers + 1 if self._below else 0

    @property
    def packed_bytes(self) -> int:
        """The number of bytes that have been read from beneath all compression."""
        return self._below.packed_bytes if self._below else self._count

    @property
    def damage(self) -> str | None:
        return self._damage or (self._below.damage if self._below else None)

    def resume(self) -> None:
        """Go on after the end of a growing stream. Compressed data that was cut there is not damaged."""
        if self._damage == _ENDS_EARLY:
            self._damage = None
        if self._below:
            self._below.resume()

    def readable(self) -> bool:
        return True

    def peek(self, size: int) -> bytes:
        while len(self._head) < size and (more := self._more(size - len(self._head))):
            self._head += more
        return self._head[:size]

    def read(self, size: int = -1) -> bytes:
        if size < 0:
            return self.readall()
        pieces, self._head = [self._head[:size]], self._head[size:]
        missing = size - len(pieces[0])
        while missing and (more := self._more(missing)):
            pieces.append(more)
            missing -= len(more)
        return b"".join(filter(None, pieces))

    def readinto(self, buffer: Any) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def _more(self, size: int) -> bytes:
        data = self._until_damage(size) if self._fragile else self._stream.read(size)
        self._count += len(data)
        if self.meter is not None:
            self.meter(len(data))
        return data

    def _until_damage(self, size: int) -> bytes:
        try:
            return b"" if self._damage else self._stream.read1(min(size, _PIECE_BYTES))  # type: ignore[attr-defined]
        except (MemoryError, GcdnaError):
            raise
        except Exception as error:  # Each decompressor has error types of its own.
            self._damage = _ENDS_EARLY if isinstance(error, EOFError) else f"is damaged ({printable(str(error))})"
            return b""


def decompressed(stream: IO[bytes], fragile: bool = False, growing: Callable[[], bool] = bool) -> Source:
    """Return a source of the stream's content, with every layer of compression undone."""
    source = Source(stream, fragile)
    source.growing = growing
    while source.layers < _MOST_LAYERS and (magic := _MAGIC.match(source.peek(_MAGIC_BYTES))):
        source = Source(open_compressed(magic.lastgroup, io.BufferedReader(source)), True, source)
    return source


def _wide_encoding(head: bytes) -> str | None:
    """Recognise UTF-16 or UTF-32, by the byte-order mark or else by where the zero bytes fall."""
    if 0 not in head and not head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return None
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        text = head.decode(encoding, "replace")
        plain = sum("\t" <= letter <= "~" for letter in text)
        if text.startswith("\ufeff") or (len(text) > 3 and plain > len(text) / 2):
            return encoding
    return None


def is_text(head: bytes) -> bool:
    """Tell whether a file starts as text does, or as a read file with some damage near its start."""
    return 0 not in head or head.startswith((b">", b"@")) or _wide_encoding(head[:_SNIFFED_BYTES]) is not None


def byte_chunks(source: Source, first_bytes: int) -> Iterator[bytes]:
    """Yield a source in chunks. An empty chunk marks the present end of a growing source, and more may follow it."""
    for size in chain([min(first_bytes, source.chunk_bytes)], repeat(source.chunk_bytes)):
        chunk = source.read(size)
        if chunk:
            yield chunk
        elif source.growing():
            yield b""
            source.resume()
        else:
            return


def _as_utf8(chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    for chunk in chunks:
        text = decoder.decode(chunk)
        if text or not chunk:
            yield text.encode()
    if rest := decoder.decode(b"", final=True):
        yield rest.encode()


def _utf8_chunks(source: Source, first_bytes: int) -> Iterator[bytes]:
    encoding = _wide_encoding(source.peek(_SNIFFED_BYTES))
    chunks = byte_chunks(source, first_bytes)
    return chunks if encoding is None else _as_utf8(chunks, encoding)


def line_chunks(source: Source, name: str, first_bytes: int = CHUNK_BYTES) -> Iterator[bytes]:
    """Yield a source as chunks of UTF-8 that end in a line feed, but for the last.

    An overlong line is cut short, yet stays overlong. At the present end of a growing source the chunk is `Unfinished`.
    """
    held, line_bytes, follows_return = b"", 0, False
    for chunk in _utf8_chunks(source, first_bytes):
        # If a CRLF is split between two chunks, its carriage return has ended the line already.
        text = held + (chunk.removeprefix(b"\n") if follows_return else chunk)
        if chunk:
            follows_return = chunk.endswith(b"\r")
        if b"\xef" in text:
            text = text.replace(codecs.BOM_UTF8, b"")
        if b"\r" in text:
            text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end = text.rfind(b"\n") + 1
        line_bytes = len(text) - end if end else line_bytes + len(chunk)
        held = text[end : end + _HELD_BYTES]
        if line_bytes > MAX_RECORD_BYTES or (line_bytes > MAX_READ and b"\0" in held):
            raise NotSequences(f"{name} has a line with no end in sight, so it is no read file; check the input")
        if end:
            yield text[:end]
        elif not chunk:
            yield Unfinished(b"" if source.damage else held)
    if held and not source.damage:
        yield held
