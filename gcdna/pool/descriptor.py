"""The descriptor: 21 bytes that hold the format version and the geometry, sent in parts, each many times."""

import hashlib
import itertools
import math
import struct
from collections import Counter, defaultdict

import numpy as np

from ..arrays import Bases, Counts, Indices, Mask
from ..bits import mix
from ..errors import InputError
from ..inner.code import Code
from ..inner.protection import pack, unpack
from ..jit import helper, kernel, signed
from ..outer.code import POINTS
from .geometry import BASE_HEADER_BITS, MAX_FILE_BYTES, MAX_HEADER_BITS, Geometry
from .whitening import number

VERSION = 1
NONCES = 1 << 16
_FIELDS = struct.Struct(">B6sBHHH3s")
_CHECK_BYTES = 4
_BASES = 4 * (_FIELDS.size + _CHECK_BYTES)
# Where the parts of a message begin, in bases: the nonce, a mark of zeros, the part's number, the part.
_MARK, _NUMBER, _PART = 8, 14, 16
_RISK, _FEWEST_COPIES, _MOST_COPIES = 1e-6, 6, 300
_OLIGOS_PER_EXTRA_COPY = 4000


def to_bytes(geometry: Geometry, version: int = VERSION) -> bytes:
    size, key = geometry.size.to_bytes(6), geometry.key.to_bytes(3)
    fields = _FIELDS.pack(version, size, geometry.columns, geometry.data, geometry.parity, geometry.span, key)
    return fields + hashlib.sha256(fields).digest()[:_CHECK_BYTES]


def from_bytes(record: bytes, code: Code) -> Geometry | None:
    """None if the check fails. A record that checks but cannot be decoded is an error."""
    fields = record[: _FIELDS.size]
    if record != fields + hashlib.sha256(fields).digest()[:_CHECK_BYTES]:
        return None
    version, size, columns, data, parity, span, key = _FIELDS.unpack(fields)
    if version > VERSION:
        raise InputError(f"this pool has format version {version}, and this gcdna reads up to {VERSION}; upgrade gcdna")
    geometry = Geometry(int.from_bytes(size), columns, data, parity, span, int.from_bytes(key))
    header_bits = code.message_bits - geometry.fragment_bits
    if not (
        version and columns and 0 < data <= data + parity <= span <= POINTS and geometry.size <= MAX_FILE_BYTES
        and BASE_HEADER_BITS <= header_bits <= MAX_HEADER_BITS
        and geometry.blocks <= 1 << header_bits - BASE_HEADER_BITS
    ):  # fmt: skip
        raise InputError(
            f"the pool's descriptor is impossible (it claims a file of {geometry.size:,} bytes), so gcdna did not "
            "write this pool; check where the reads come from"
        )
    return geometry


def part_count(code: Code) -> int:
    return -(-_BASES // (code.layout.message - _PART))


def copy_count(code: Code, geometry: Geometry) -> int:
    """Enough that all copies of a part are lost once in a million, at a loss that the data can just bear.

    More copies than a block has oligos are never needed to outlive it. Large pools add some, so that a sample
    of their reads shows the descriptor.
    """
    needed = math.ceil(math.log(_RISK / part_count(code)) / math.log(max(geometry.redundancy, _RISK)))
    extra = geometry.blocks * geometry.block_oligos // _OLIGOS_PER_EXTRA_COPY
    return min(max(needed, _FEWEST_COPIES) + extra, geometry.block_oligos, _MOST_COPIES)


@helper
def _mask(nonce: int, position: int) -> int:
    return signed(mix(np.uint64(nonce << 10 | position))) & 3


@helper
def is_descriptor(message: Bases) -> bool:
    nonce, position = number(message[:_MARK]), _MARK
    while position < _NUMBER and message[position] == _mask(nonce, position):
        position += 1
    return position == _NUMBER


@kernel
def _toggle_masks(messages: Bases) -> None:
    for i in range(len(messages)):
        nonce = number(messages[i, :_MARK])
        for position in range(_MARK, messages.shape[1]):
            messages[i, position] ^= _mask(nonce, position)


@kernel
def _mark_descriptors(messages: Bases, marks: Mask) -> None:
    for i in range(len(messages)):
        marks[i] = is_descriptor(messages[i])


def descriptor_mask(messages: Bases) -> Mask:
    marks = np.zeros(len(messages), np.bool_)
    _mark_descriptors(messages, marks)
    return marks


def candidate_messages(code: Code, geometry: Geometry, turns: Indices) -> Bases:
    """Turn t carries part t mod `part_count`. Turns below `NONCES` all look unlike each other."""
    width, parts = code.layout.message - _PART, part_count(code)
    bases = unpack(np.frombuffer(to_bytes(geometry), np.uint8), 4, 2).ravel()
    pieces = np.pad(bases, (0, width * parts - _BASES)).reshape(parts, width)
    nonces = (geometry.key + 40503 * turns) % NONCES
    numbers = turns % parts
    messages = np.hstack([unpack(nonces, _MARK, 2), unpack(numbers, _PART - _MARK, 2), pieces[numbers]])
    _toggle_masks(messages)
    return messages


class Collector:
    """Gathers descriptor messages, and finds every descriptor that they spell."""

    def __init__(self, code: Code) -> None:
        self._code = code
        self._parts: dict[int, Counter[bytes]] = defaultdict(Counter)

    def add(self, messages: Bases, reads: Counts) -> None:
        plain = messages.copy()
        _toggle_masks(plain)
        for part, piece, count in zip(pack(plain[:, _NUMBER:_PART], 2), plain[:, _PART:], reads, strict=True):
            self._parts[int(part)][piece[: _BASES - int(part) * len(piece)].tobytes()] += int(count)

    def geometries(self) -> list[tuple[Geometry, float]]:
        """Each with its reads per descriptor oligo, highest first."""
        parts = part_count(self._code)
        choices = [self._parts[part].most_common(round(4096 ** (1 / parts))) for part in range(parts)]
        found = []
        for choice in itertools.product(*choices):
            bases = np.frombuffer(b"".join(piece for piece, _ in choice), np.uint8)
            geometry = from_bytes(pack(bases.reshape(-1, 4), 2).astype(np.uint8).tobytes(), self._code)
            if geometry is not None:
                found.append((geometry, min(count for _, count in choice) / copy_count(self._code, geometry)))
        return sorted(found, key=lambda pair: -pair[1])
