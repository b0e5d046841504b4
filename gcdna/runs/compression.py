"""Reading and writing gzip, bzip2, xz and zstd.

Compressed data is read member after member. Zero bytes may pad the members apart, and anything else there is damage.
"""

import bz2
import lzma
import sys
from collections.abc import Callable
from importlib import import_module
from typing import IO, Any

from zlib_ng import gzip_ng, zlib_ng

_PACKED_BYTES = 1 << 16  # compressed bytes read at a time
_GZIP_LEVEL = 6  # This is the default of the gzip program. Python's is several times as slow.
_GZIP_WINDOW = 16 + zlib_ng.MAX_WBITS  # The 16 asks zlib for a gzip header and trailer.


class _GzipMember:
    """zlib-ng's decompressor, twice as fast as zlib's, with the interface that those of xz, bzip2 and zstd share."""

    def __init__(self) -> None:
        self._zlib = zlib_ng.decompressobj(_GZIP_WINDOW)
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, packed: bytes, size: int) -> bytes:
        data = self._zlib.decompress(self._zlib.unconsumed_tail + packed, size)
        self.eof, self.unused_data = self._zlib.eof, self._zlib.unused_data
        self.needs_input = len(data) < size
        return data


class _Members:
    """A reader that decompresses one member after another, and can go on after the end if its stream has grown since.

    The standard library's readers of xz and bzip2 take padding or a damaged header for the end, in silence.
    """

    def __init__(self, stream: IO[bytes], new_decompressor: Callable[[], Any]) -> None:
        self._stream, self._new_decompressor = stream, new_decompressor
        self._member = new_decompressor()  # It is None between members, since it may hold megabytes.
        self._unused = b""

    def _after_padding(self) -> bytes:
        """Skip zero bytes, and return the first bytes of the next member, or none at the end of the stream."""
        packed, self._unused = self._unused.lstrip(b"\0"), b""
        while not packed and (more := self._stream.read(_PACKED_BYTES)):
            packed = more.lstrip(b"\0")
        return packed

    def read1(self, size: int) -> bytes:
        data = b""
        while not data:
            packed = b""
            if self._member is None:
                packed = self._after_padding()
                if not packed:
                    break
                self._member = self._new_decompressor()
            elif self._member.needs_input:
                packed = self._stream.read(_PACKED_BYTES)
                if not packed:
                    raise EOFError
            data = self._member.decompress(packed, size)
            if self._member.eof:
                self._unused, self._member = self._member.unused_data, None
        return data


def _zstd() -> Any:
    return import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")


def _zstd_decompressor() -> Any:
    """Make a decompressor that accepts the largest window, which `zstd --long` may have used."""
    zstd = _zstd()
    window = zstd.DecompressionParameter.window_log_max
    return zstd.ZstdDecompressor(options={window: window.bounds()[1]})


_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "gz": _GzipMember,
    "bz2": bz2.BZ2Decompressor,
    "xz": lzma.LZMADecompressor,
    "zst": _zstd_decompressor,
}


def open_compressed(kind: Any, stream: IO[bytes]) -> Any:
    """Return a reader whose `read1` hands over all the data before a cut, and only then raises `EOFError`."""
    return _Members(stream, _DECOMPRESSORS[kind])


def compressing(kind: str, stream: IO[bytes]) -> Any:
    """Return a writer that compresses into `stream`, and leaves it open. Equal data gives equal bytes."""
    if kind == "gz":
        return gzip_ng.GzipNGFile(filename="", mode="wb", compresslevel=_GZIP_LEVEL, fileobj=stream, mtime=0)
    return {"bz2": bz2, "xz": lzma, "zst": _zstd()}[kind].open(stream, "wb")
