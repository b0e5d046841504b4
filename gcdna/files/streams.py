"""From a binary stream to whole lines of UTF-8: decompression, text encoding and line ends, all by content."""

import codecs
import gzip
import io
from collections.abc import Iterable, Iterator
from typing import IO, Any

from ..errors import InputError

CHUNK_BYTES = 4 << 20
MAX_READ = 100_000
MAX_RECORD_BYTES = 1 << 30
_MAGIC = {b"\x1f\x8b": "gz", b"BZh": "bz2", b"\xfd7zXZ\x00": "xz", b"\x28\xb5\x2f\xfd": "zst"}
_MOST_LAYERS = 3
_PIECE_BYTES = 1 << 16


class Source(io.RawIOBase):
    """A stream that can be looked into, and that ends where damaged compression does. `damage` then says why."""

    def __init__(self, stream: IO[bytes], below: "Source | None" = None) -> None:
        self._stream, self._below, self._head = stream, below, b""
        self._damage: str | None = None

    @property
    def damage(self) -> str | None:
        return self._damage or (self._below.damage if self._below else None)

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
        if self._below is None:
            return self._stream.read(size)
        try:
            return b"" if self._damage else self._stream.read1(min(size, _PIECE_BYTES))  # type: ignore[attr-defined]
        except MemoryError:
            raise
        except Exception as error:  # Each decompressor has error types of its own.
            self._damage = "ends early" if isinstance(error, EOFError) else f"is damaged ({error})"
            return b""


def _decompressor(kind: Any, stream: IO[bytes]) -> Any:
    """A reader whose `read1` hands over all that it has before it meets a cut. xopen's gzip and its buffers do not."""
    if kind == "gz":
        return gzip.GzipFile(fileobj=stream)
    from xopen import xopen

    opened = xopen(stream, "rb", format=kind, threads=0)
    return opened.detach() if isinstance(opened, io.BufferedReader) else opened


def decompressed(stream: IO[bytes]) -> Source:
    source = Source(stream)
    for _ in range(_MOST_LAYERS):
        kind = next((kind for magic, kind in _MAGIC.items() if source.peek(len(magic)) == magic), None)
        if kind is None:
            break
        source = Source(_decompressor(kind, io.BufferedReader(source)), source)
    return source


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or else by where the zero bytes fall."""
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        text = head.decode(encoding, "replace")
        if text.startswith("\ufeff") or (
            len(text) > 3 and sum("\t" <= letter <= "~" for letter in text) > len(text) / 2
        ):
            return encoding
    return None


def _utf8_chunks(source: Source) -> Iterable[bytes]:
    encoding, chunks = _wide_encoding(source.peek(256)), iter(lambda: source.read(CHUNK_BYTES), b"")
    return chunks if encoding is None else map(str.encode, codecs.iterdecode(chunks, encoding, "replace"))


def line_chunks(source: Source, name: str) -> Iterator[bytes]:
    """Chunks that end in a line feed, but for the last. An overlong line is cut short, yet stays overlong."""
    held, line_bytes = b"", 0
    for chunk in _utf8_chunks(source):
        text = held + chunk
        if b"\xef" in text:
            text = text.replace(codecs.BOM_UTF8, b"")
        if b"\r" in text:  # A CRLF split between chunks makes a blank line, which does no harm.
            text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end = text.rfind(b"\n") + 1
        line_bytes = len(text) - end if end else line_bytes + len(chunk)
        held = text[end : end + 2 * MAX_READ]
        if line_bytes > MAX_RECORD_BYTES or (line_bytes > MAX_READ and b"\0" in held):
            raise InputError(f"{name} has a line with no end in sight, so it is no read file; check the input")
        if end:
            yield text[:end]
    if held and not source.damage:
        yield held
