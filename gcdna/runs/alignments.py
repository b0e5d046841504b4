"""Parsing reads from SAM and BAM, as the SAM specification (samtools/hts-specs) defines them.

Only names, flags, bases, qualities and the tag of duplex reads are read. Secondary and supplementary records repeat a
read, so they are left out. A read on the reverse strand is turned back to how it was sequenced.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, BitWords, Bytes, Counts, Indices, Offsets, Qualities
from ..base.errors import InputError
from ..base.events import Listener
from ..base.jit import helper, kernel, signed
from ..base.sequences import CODES, UNKNOWN, Sequences, to_codes
from .batch import DUPLEX, DUPLEX_PARENT, MAX_READ, PLAIN_QUALITY, Batch, Provisional, parse_duplex_tag, parse_name
from .streams import Source, Unfinished, byte_chunks

BAM_MAGIC = b"BAM\1"
_SAM_HEADER = rb"@(HD|SQ|RG|PG)\t[A-Za-z][A-Za-z0-9]:|@CO\t"
# A table of counts may have numbers in the same fields as a SAM record. It lacks the CIGAR, or the star in its place.
_SAM_RECORD = rb"[!-?A-~]+\t\d+\t\S+\t\d+\t\d+\t(\d+[MIDNSHP=X]|\*\t\S+\t\d+\t-?\d+\t[A-Za-z=.*])"
_SAM_START = re.compile(rb"(\xef\xbb\xbf)?(%b|%b)" % (_SAM_HEADER, _SAM_RECORD))
_PAIRED, _REVERSE, _FIRST, _LAST, _SECONDARY, _SUPPLEMENTARY = 0x1, 0x10, 0x40, 0x80, 0x100, 0x800
_BAM_BASES = np.minimum(to_codes("=ACMGRSVTWYHKDBN"), UNKNOWN)
_SAM_BASES = np.minimum(CODES, UNKNOWN)
_FIXED_BYTES = 36  # the fixed fields of a BAM record, its size field included
_NO_QUALITY, _PHRED_ZERO = 0xFF, 33
_MOST_RECORD_BYTES = 1 << 27  # A read of four million bases with all its tags is a fifth of this.
_SAM_FIELDS = 11  # mandatory fields of a SAM record
_FLAG, _SEQUENCE, _QUALITY = 1, 9, 10  # indices of those fields
_TAB, _AT, _STAR, _ZERO = b"\t@*0"
_D, _X, _TEXT, _HEX, _ARRAY, _CHARACTER, _INT8, _UINT8, _INT16, _UINT16 = b"dxZHBAcCsS"  # in the tags of BAM
_RECORDS, _LONG, _BAD = range(3)  # indices of the counters: reads in this batch, overlong reads, malformed records


class _Output(NamedTuple):
    """The arrays that a kernel fills with the reads of one chunk."""

    symbols: Bases
    qualities: Qualities
    offsets: Offsets
    names: BitWords
    mates: Bytes
    duplex: Bytes
    counters: Counts

    @classmethod
    def sized(cls, bases: int, records: int, counters: Counts) -> "_Output":
        """Allocate room for so many bases and records, and reset the count of reads in `counters`."""
        symbols, qualities = np.empty((2, bases), np.uint8)
        counters[_RECORDS] = 0
        names, (mates, duplex) = np.zeros(records, np.int64), np.zeros((2, records), np.uint8)
        return cls(symbols, qualities, np.zeros(records + 1, np.int64), names, mates, duplex, counters)

    def batch(self) -> Batch:
        count = self.counters[_RECORDS]
        end = self.offsets[count]
        reads = Sequences(self.symbols[:end], self.offsets[: count + 1])
        return Batch(reads, self.qualities[:end], self.names[:count], self.mates[:count], self.duplex[:count])


def is_sam(head: bytes) -> bool:
    return _SAM_START.match(head) is not None


@helper
def _is_a_read(out: _Output, flag: int, length: int) -> bool:
    """Tell whether a record is a primary read of a usable length, and count it if it is too long."""
    if flag & (_SECONDARY | _SUPPLEMENTARY):
        return False
    out.counters[_LONG] += length > MAX_READ
    return 0 < length <= MAX_READ


@helper
def _close_record(out: _Output, name: Bytes, flag: int, length: int, duplex: int) -> None:
    """Finish a record whose bases and qualities are in `out`: restore its strand, and set its name and mate number."""
    record = out.counters[_RECORDS]
    start = out.offsets[record]
    if flag & _REVERSE:
        for i in range((length + 1) // 2):
            low, high = start + i, start + length - 1 - i
            first, last = out.symbols[low], out.symbols[high]
            out.symbols[low] = last if last == UNKNOWN else 3 - last
            out.symbols[high] = first if first == UNKNOWN else 3 - first
            out.qualities[low], out.qualities[high] = out.qualities[high], out.qualities[low]
    out.names[record], out.mates[record] = parse_name(name)
    out.duplex[record] = duplex
    if flag & _PAIRED and flag & (_FIRST | _LAST) == _FIRST:
        out.mates[record] = 1
    elif flag & _PAIRED and flag & (_FIRST | _LAST) == _LAST:
        out.mates[record] = 2
    out.offsets[record + 1] = start + length
    out.counters[_RECORDS] += 1


@helper
def _little_endian(data: Bytes, at: int, size: int) -> int:
    value = 0
    for i in range(size):
        value |= signed(data[at + i]) << 8 * i
    return value


@helper
def _value_bytes(kind: int) -> int:
    """Return the size of a BAM tag's value, given the letter of its type."""
    if kind == _CHARACTER or kind == _INT8 or kind == _UINT8:
        return 1
    return 2 if kind == _INT16 or kind == _UINT16 else 4


@helper
def _duplex_tag_in_bam(tags: Bytes) -> int:
    """Step through a record's tags to `dx`, and return `DUPLEX`, `DUPLEX_PARENT` or 0.

    A tag is two letters, a type and a value, whose lowest byte comes first.
    """
    at = 0
    while at + 3 < len(tags):
        kind, value = tags[at + 2], at + 3
        if kind == _TEXT or kind == _HEX:
            at = value
            while at < len(tags) and tags[at]:
                at += 1
            at += 1
        elif kind == _ARRAY:
            if value + 5 > len(tags):
                break
            at = value + 5 + _value_bytes(tags[value]) * _little_endian(tags, value + 1, 4)
        elif tags[at] == _D and tags[at + 1] == _X:
            if tags[value] == 0xFF:
                return DUPLEX_PARENT
            return DUPLEX if tags[value] == 1 else 0
        else:
            at = value + _value_bytes(kind)
    return 0


@kernel
def _scan_bam(data: Bytes, codes: Bases, out: _Output) -> int:
    """Parse the whole BAM records in `data` into `out`, and return the number of bytes that they take.

    The scan stops at a record whose sizes contradict each other, and counts that record as bad.
    """
    at = 0
    while at + _FIXED_BYTES <= len(data):
        size, name_bytes = 4 + _little_endian(data, at, 4), signed(data[at + 12])
        operations, flag = _little_endian(data, at + 16, 2), _little_endian(data, at + 18, 2)
        length = _little_endian(data, at + 20, 4)
        packed = at + _FIXED_BYTES + name_bytes + 4 * operations
        scores = packed + (length + 1) // 2
        if not name_bytes or scores + length > at + size or size > _MOST_RECORD_BYTES:
            out.counters[_BAD] += 1
            break
        if at + size > len(data):
            break
        if _is_a_read(out, flag, length):
            start = out.offsets[out.counters[_RECORDS]]
            for i in range(length):
                out.symbols[start + i] = codes[data[packed + i // 2] >> 4 * (1 - i % 2) & 15]
                out.qualities[start + i] = PLAIN_QUALITY if data[scores] == _NO_QUALITY else data[scores + i]
            name = data[at + _FIXED_BYTES : at + _FIXED_BYTES + name_bytes - 1]
            _close_record(out, name, flag, length, _duplex_tag_in_bam(data[scores + length : at + size]))
        at += size
    return at


@kernel
def _scan_sam(text: Bytes, ends: Indices, codes: Bases, starts: Indices, out: _Output) -> None:
    """Parse the SAM lines that end at `ends` into `out`. `starts` is scratch space for the starts of the fields."""
    for number in range(len(ends)):
        line = text[ends[number - 1] + 1 if number else 0 : ends[number]]
        if not len(line) or line[0] == _AT:
            continue
        fields = 1
        for i in range(len(line) + 1):
            if fields <= _SAM_FIELDS and (i == len(line) or line[i] == _TAB):
                starts[fields] = i + 1
                fields += 1
        if fields <= _SAM_FIELDS:
            out.counters[_BAD] += 1
            continue
        flag = 0
        for i in range(starts[_FLAG], starts[_FLAG + 1] - 1):
            flag = 10 * flag + signed(line[i]) - _ZERO
        bases = line[starts[_SEQUENCE] : starts[_SEQUENCE + 1] - 1]
        scores = line[starts[_QUALITY] : starts[_QUALITY + 1] - 1]
        if _is_a_read(out, flag, len(bases)) and bases[0] != _STAR:
            start = out.offsets[out.counters[_RECORDS]]
            for i in range(len(bases)):
                out.symbols[start + i] = codes[bases[i]]
                out.qualities[start + i] = PLAIN_QUALITY
                if len(scores) == len(bases):
                    out.qualities[start + i] = max(scores[i], _PHRED_ZERO) - _PHRED_ZERO
            tags = line[starts[_SAM_FIELDS] - 1 :]
            _close_record(out, line[: starts[1] - 1], flag, len(bases), parse_duplex_tag(tags))


def _skip_header(source: Source) -> bool:
    """Skip a BAM header's text and references. Return False if the file ends within them."""

    def skip_counted(extra: int) -> bool:
        """Skip a 32-bit length, that many bytes, and `extra` more. Return whether all were there."""
        size = source.read(4)
        left = int.from_bytes(size, "little") + extra
        while left and (piece := source.read(min(left, 1 << 20))):
            left -= len(piece)
        return len(size) == 4 and not left

    source.read(len(BAM_MAGIC))
    if not skip_counted(0) or len(references := source.read(4)) < 4:
        return False
    return all(skip_counted(4) for _ in range(int.from_bytes(references, "little")))


def _warn_of_long_reads(counters: Counts, name: str, listener: Listener) -> None:
    if counters[_LONG]:
        listener.warn(f"skipped {counters[_LONG]:,} record(s) of {name} longer than the limit of {MAX_READ:,} nt")


def read_bam(source: Source, name: str, first_bytes: int, listener: Listener) -> Iterator[Batch]:
    """Yield the reads of a decompressed BAM stream. The first batch comes from `first_bytes` of records."""
    counters, unparsed, count = np.zeros(3, np.int64), b"", 0
    has_header = _skip_header(source)
    for chunk in byte_chunks(source, first_bytes) if has_header else ():
        if counters[_BAD]:
            break
        unparsed += chunk
        out = _Output.sized(len(unparsed), len(unparsed) // _FIXED_BYTES, counters)
        unparsed = unparsed[_scan_bam(np.frombuffer(unparsed, np.uint8), _BAM_BASES, out) :]
        count += counters[_RECORDS]
        yield out.batch() if chunk else Provisional(*out.batch())
    if (unparsed or not has_header) and not count:
        raise InputError(f"{name} is a damaged BAM; get a new copy")
    if unparsed:
        listener.warn(f"{name} is damaged or cut short after {count:,} reads, which are kept")
    _warn_of_long_reads(counters, name, listener)


def read_sam(chunks: Iterable[bytes], name: str, listener: Listener) -> Iterator[Batch]:
    """Yield a batch of reads for each chunk of SAM lines."""
    counters = np.zeros(3, np.int64)
    for chunk in chunks:
        text = np.frombuffer(chunk if chunk.endswith(b"\n") else chunk + b"\n", np.uint8)
        ends = np.flatnonzero(text == ord("\n"))
        provisional = isinstance(chunk, Unfinished)
        out = _Output.sized(len(text), len(ends), counters.copy() if provisional else counters)
        _scan_sam(text, ends, _SAM_BASES, np.zeros(_SAM_FIELDS + 1, np.int64), out)
        yield Provisional(*out.batch()) if provisional else out.batch()
    if counters[_BAD]:
        listener.warn(f"skipped {counters[_BAD]:,} line(s) of {name} that are cut short, or are no SAM records")
    _warn_of_long_reads(counters, name, listener)
