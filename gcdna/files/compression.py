"""Compressed data, member after member. Zero bytes may pad the members apart, and anything else there is damage."""

import bz2
import gzip
import lzma
import sys
from collections.abc import Callable
from importlib import import_module
from typing import IO, Any

_PACKED_BYTES = 1 << 16


class _Members:
    """The standard library's readers of xz and bzip2 take padding or a damaged header for the end, in silence."""

    def __init__(self, stream: IO[bytes], new_decompressor: Callable[[], Any]) -> None:
        self._stream, self._new_decompressor = stream, new_decompressor
        self._member = new_decompressor()

    def _after_padding(self) -> bytes:
        packed: bytes = self._member.unused_data.lstrip(b"\0")
        while not packed and (more := self._stream.read(_PACKED_BYTES)):
            packed = more.lstrip(b"\0")
        return packed

    def read1(self, size: int) -> bytes:
        data = b""
        while not data:
            packed = b""
            if self._member.eof:
                packed = self._after_padding()
                if not packed:
                    break
                self._member = self._new_decompressor()
            elif self._member.needs_input:
                packed = self._stream.read(_PACKED_BYTES)
                if not packed:
                    raise EOFError
            data = self._member.decompress(packed, size)
        return data


def _zstd_decompressor() -> Any:
    """It takes the largest window, which `zstd --long` may have used."""
    zstd = import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")
    window = zstd.DecompressionParameter.window_log_max
    return zstd.ZstdDecompressor(options={window: window.bounds()[1]})


_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "bz2": bz2.BZ2Decompressor,
    "xz": lzma.LZMADecompressor,
    "zst": _zstd_decompressor,
}


def open_compressed(kind: Any, stream: IO[bytes]) -> Any:
    """A reader whose `read1` hands over all that it has before it meets a cut."""
    if kind == "gz":
        return gzip.GzipFile(fileobj=stream)
    return _Members(stream, _DECOMPRESSORS[kind])
