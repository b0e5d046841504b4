"""The descriptor: a record of the format version and the geometry, sent in parts, each in many copies.

The record starts with the *head*, which all versions share and which has a check of its own. From version 2 on, a label
and a second check follow.
"""

import hashlib
import math
import struct
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Bases, Indices, Mask
from ..base.bits import mix
from ..base.jit import helper, kernel, signed
from ..inner.kinds import InnerCode
from ..inner.protection import unpack
from ..inner.tough.code import LEVELS, ToughCode
from ..outer.code import POINTS
from .geometry import (
    BASE_HEADER_BITS,
    CHECK_LENGTH,
    MAX_FILE_BYTES,
    MAX_GUESS_PARITIES,
    MAX_HEADER_BITS,
    MIN_MESSAGE_BITS,
    SEED_BITS,
    Geometry,
    Label,
)
from .whitening import number

VERSION = 3
NONCES, NONCE_STEP = 1 << 16, 40503  # the number of nonces, and the step from one turn's nonce to the next
_FIELDS, _LABEL_FIELDS = struct.Struct(">B6sBHHH3s"), struct.Struct(">B5sIB")
_CHECK_BYTES = 4
HEAD_BYTES = _FIELDS.size + _CHECK_BYTES
LABEL_NAME_BYTES = 24  # The shortest codeword's sixteen parts hold 64 bytes.
SHORTEST_LABELLED = HEAD_BYTES + _LABEL_FIELDS.size + _CHECK_BYTES  # bytes in a record whose label has no name
# A descriptor message holds a nonce, a mark of zeros, the part's number and the part. The last three begin at these
# bases.
MARK, NUMBER, PART = 8, 14, 16
MOST_PARTS = 4 ** (PART - NUMBER)
# For each version, this is where the record has the two bytes of its first nonce. They end the key in version 1, and
# the identifier in later versions.
FIRST_NONCE_BYTES = {1: _FIELDS.size - 2} | dict.fromkeys((2, 3), HEAD_BYTES + _LABEL_FIELDS.size - 3)
_RISK, _FEWEST_COPIES = 1e-6, 6  # the accepted chance that some part loses all its copies, and a floor on the copies
_FEWEST_BEACONS = 3  # Beacons need not outlive the data, but it takes three codewords to show a shape beyond doubt.
# Large pools add copies, so that a sample of their reads shows the descriptor. Lean and tough pools add more, since
# none of their other oligos has a check word. Both upper bounds leave nonces to spare under the strictest constraints.
_OLIGOS_PER_EXTRA_COPY, _MOST_COPIES = 4000, 300
_WORDLESS_OLIGOS_PER_EXTRA_COPY, _MOST_COPIES_AMONG_WORDLESS = 1000, 2000


@dataclass(frozen=True)
class Unreadable:
    """A descriptor that passes its check, of a pool that this gcdna cannot decode."""

    version: int
    identifier: str  # the head's check, since a later format may keep no other field where it is
    problem: str


def _checked(fields: bytes) -> bytes:
    """Append the check, which is the start of the SHA-256 of the fields."""
    return fields + hashlib.sha256(fields).digest()[:_CHECK_BYTES]


def passes_check(record: bytes) -> bool:
    return record == _checked(record[:-_CHECK_BYTES])


def to_bytes(geometry: Geometry, version: int | None = None) -> bytes:
    """Return the descriptor's record. `version` overrides the format version that the geometry implies."""
    size, key, label = geometry.size.to_bytes(6), geometry.key.to_bytes(3), geometry.label
    version = geometry.version if version is None else version
    head = _checked(_FIELDS.pack(version, size, geometry.columns, geometry.data, geometry.parity, geometry.span, key))
    if label is None:
        return head
    style = label.tough_level or (0 if label.lean_parities is None else 1 + label.lean_parities)
    fields = _LABEL_FIELDS.pack(style, label.first_address.to_bytes(5), label.identifier, label.name_bytes)
    return _checked(head + fields + label.name_start)


def head_check(geometry: Geometry) -> str:
    """Return the check of the record's head, in hexadecimal."""
    return to_bytes(geometry)[_FIELDS.size : HEAD_BYTES].hex()


def _read_label(record: bytes, version: int) -> Label | None:
    """Parse the label that follows the head. Return None if the record is too short or fails its second check."""
    if len(record) < SHORTEST_LABELLED:
        return None
    style, first_address, identifier, name_bytes = _LABEL_FIELDS.unpack_from(record, HEAD_BYTES)
    record = record[: SHORTEST_LABELLED + min(name_bytes, LABEL_NAME_BYTES)]
    if not passes_check(record):
        return None
    name_start = record[HEAD_BYTES + _LABEL_FIELDS.size : -_CHECK_BYTES]
    label = Label(None, int.from_bytes(first_address), identifier, name_bytes, name_start)
    if version == 3:
        return replace(label, tough_level=style)
    return replace(label, lean_parities=style - 1 if style else None)


def _has_possible_code(geometry: Geometry, code: InnerCode) -> bool:
    """Tell whether the data code that the geometry names can go with a descriptor that came in `code`."""
    if isinstance(code, ToughCode):
        return geometry.tough_level == code.level
    if geometry.tough:
        return geometry.tough_level in LEVELS and geometry.data_code(code).message_bits >= MIN_MESSAGE_BITS
    lean_parities = (geometry.label or Label()).lean_parities or 0
    return lean_parities <= min(MAX_GUESS_PARITIES, (code.length - CHECK_LENGTH) // 4 - 1)


def _is_possible(geometry: Geometry, code: InnerCode) -> bool:
    """Tell whether the geometry is within the limits of the format, for a descriptor that came in `code`."""
    if not (geometry.columns and 0 < geometry.data <= geometry.block_oligos <= geometry.span <= POINTS):
        return False
    if geometry.size > MAX_FILE_BYTES or not _has_possible_code(geometry, code):
        return False
    data_code = geometry.data_code(code)
    header_bits = data_code.message_bits - geometry.fragment_bits
    if not (BASE_HEADER_BITS if data_code.has_check_word else SEED_BITS) <= header_bits <= MAX_HEADER_BITS:
        return False
    return geometry.address(geometry.blocks) <= 1 << header_bits - SEED_BITS


def from_bytes(record: bytes, code: InnerCode) -> Geometry | Unreadable | None:
    """Parse a record that came in `code`, or return None if a check fails. Padding may follow the record."""
    if not passes_check(record[:HEAD_BYTES]):
        return None
    version, size, columns, data, parity, span, key = _FIELDS.unpack_from(record)
    check = record[_FIELDS.size : HEAD_BYTES].hex()
    if version > VERSION:
        problem = f"this pool has format version {version}, and this gcdna reads up to {VERSION}; upgrade gcdna"
        return Unreadable(version, check, problem)
    geometry = Geometry(int.from_bytes(size), columns, data, parity, span, int.from_bytes(key))
    if version > 1:
        label = _read_label(record, version)
        if label is None:
            return None
        geometry = replace(geometry, label=label)
    if not version or not _is_possible(geometry, code):
        problem = (
            f"the pool's descriptor is impossible (it claims a file of {geometry.size:,} bytes), so gcdna did not "
            "write this pool; check where the reads come from"
        )
        return Unreadable(version, check, problem)
    return geometry


def parts_for(code: InnerCode, record_bytes: int) -> int:
    """Return the number of parts that a record of `record_bytes` bytes needs in this code."""
    return -(-4 * record_bytes // (code.layout.message - PART))


def part_count(code: InnerCode, geometry: Geometry) -> int:
    return parts_for(code, SHORTEST_LABELLED + len(geometry.label.name_start) if geometry.label else HEAD_BYTES)


def oligo_count(code: InnerCode, geometry: Geometry) -> int:
    """Return the number of descriptor oligos that are written in this code."""
    return part_count(code, geometry) * copy_count(code, geometry)


def copy_count(code: InnerCode, geometry: Geometry) -> int:
    """Return how many copies of each part are written in this code.

    There are enough that a part loses all its copies once in a million, at a loss that the data can just bear. Beacons
    need fewer, and large pools get more. More copies than a block has oligos are never needed to outlive the block.
    """
    needed = math.ceil(math.log(_RISK / part_count(code, geometry)) / math.log(max(geometry.redundancy, _RISK)))
    are_beacons = geometry.tough and code.has_check_word
    per_extra, most = _OLIGOS_PER_EXTRA_COPY, _MOST_COPIES
    if geometry.lean or are_beacons:
        per_extra, most = _WORDLESS_OLIGOS_PER_EXTRA_COPY, _MOST_COPIES_AMONG_WORDLESS
    least = _FEWEST_BEACONS if are_beacons else max(needed, _FEWEST_COPIES)
    return min(least + geometry.blocks * geometry.block_oligos // per_extra, geometry.block_oligos, most)


@helper
def _mask(nonce: int, position: int) -> int:
    """Return the value that is XORed onto the base at `position` of a descriptor message."""
    return signed(mix(np.uint64(nonce << 10 | position))) & 3


@helper
def is_descriptor(message: Bases) -> bool:
    """Tell whether a message shows the descriptor's mark of zeros once it is unmasked."""
    nonce, position = number(message[:MARK]), MARK
    while position < NUMBER and message[position] == _mask(nonce, position):
        position += 1
    return position == NUMBER


@kernel
def toggle_masks(messages: Bases) -> None:
    """Mask or unmask descriptor messages in place. The nonces stay as they are."""
    for i in range(len(messages)):
        nonce = number(messages[i, :MARK])
        for position in range(MARK, messages.shape[1]):
            messages[i, position] ^= _mask(nonce, position)


@kernel
def _mark_descriptors(messages: Bases, marks: Mask) -> None:
    for i in range(len(messages)):
        marks[i] = is_descriptor(messages[i])


def descriptor_mask(messages: Bases) -> Mask:
    """Mark the rows of `messages` that belong to a descriptor."""
    marks = np.zeros(len(messages), np.bool_)
    _mark_descriptors(messages, marks)
    return marks


def candidate_messages(code: InnerCode, geometry: Geometry, turns: Indices) -> Bases:
    """Return the masked descriptor message of each turn, counted from the descriptor's first nonce.

    Turn t carries part t mod `part_count`. The messages of the turns below `NONCES` all look unlike each other.
    """
    width, parts = code.layout.message - PART, part_count(code, geometry)
    bases = unpack(np.frombuffer(to_bytes(geometry), np.uint8), 4, 2).ravel()
    pieces = np.pad(bases, (0, width * parts - len(bases))).reshape(parts, width)
    first_nonce = geometry.label.identifier if geometry.label else geometry.key
    nonces, numbers = (first_nonce + NONCE_STEP * turns) % NONCES, turns % parts
    messages = np.hstack([unpack(nonces, MARK, 2), unpack(numbers, PART - MARK, 2), pieces[numbers]])
    toggle_masks(messages)
    return messages
