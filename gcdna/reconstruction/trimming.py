"""Cutting candidate codewords out of raw reads: between a pair of flanks, or as overlapping windows.

The flanks are given, or `flanks` has read them off beside known codewords. Trimming keeps only what lies between them
and is about as long as a codeword. In contrast, `shared_parts` needs no code, and keeps everything but the shared parts
themselves.

A piece opens after the left flank, or after the right flank's reverse complement, and closes likewise. A read's own end
may stand in for one of the two flanks. A long read can yield several pieces. Their strand is settled later.

Nanopore reads of short DNA often end inside a flank, or garble its outer bases. The inner bases that are left are a
*stub*. A short stub may be chance, so it counts only if cutting there brings the piece nearer to a codeword's length.

The commonest flanks are sought in every read, and the others only in reads that have one of their k-mers.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, Counts, Indices, Integers, Mask, Offsets, Scores
from ..base.bits import edit_column
from ..base.jit import helper, kernel, signed, unsigned
from ..base.sequences import LONGEST_OLIGO, UNKNOWN, Sequences, copy_strand, offsets_of, to_codes
from .flanks import Flanks

_LONGEST_PATTERN = 30  # This fits half of a machine word, and more of a flank adds no certainty.
_HALF = 32  # bits
_WALL = 1 << _HALF - 1  # A row that rises here passes no gain on to the high half.
_LOW_HALF, _BOTH_HALVES = (1 << _HALF) - 1, 1 << _HALF | 1
_LENGTH, _ALLOWED = UNKNOWN + 1, UNKNOWN + 2  # columns of a pattern
SHORTEST_WHOLE, LONGEST_PIECE = 40, LONGEST_OLIGO + 60  # bases, within what polishing has room for
# A piece's score, in matched bases, is the gain of its flanks less a cost for its length.
_EDIT_COST = 2.5  # A flank's gain is its length less this for each edit.
_LENGTH_COST = 0.25  # A piece loses this for each base by which it is too long or too short.
_LEAST_GAIN = 0.6  # the least score, as a share of the shortest flank's length: what three edits leave of 20 bases
_ANCHORING_BASES, _EDITS_PER_BASE = 4, 3 / 8  # A flank may have 3 edits in every 8 bases after its first 4.
# Between two flanks, a piece may be off a codeword's length by this share. That is more than any noise that decodes.
MOST_MISFIT = 0.25
LENGTH_SPREAD, _FEW_BASES = 0.05, 4  # Indels change a length by about this share, and by so many bases more.
LEAST_WHOLE = 0.7  # A read with less than this share of an oligo's length does not hold the whole oligo.
_WINDOW_SIZE = 1.8  # A window is so many codewords long. A piece gives one answer, so it must not hold two.
_LEAST_STUB_GAIN, _CERTAIN_STUB_GAIN = 4, 8  # Chance gives these at one place in 250, and at one in 50,000.
_STUB_REACH = 32  # A stub ends within so many bases of the read's end.
_NO_STUB = -1
_ALWAYS_SOUGHT = 4  # So many of the commonest flanks are sought in every read.
_SEED_SIZE = 10  # The flanks of 1,000 primer pairs have only one in 30 of the k-mers of this size.


class _Sought(NamedTuple):
    """The flanks and the codeword lengths that are sought, as tables for the kernels."""

    patterns: Integers  # per opening flank: the positions that each base matches, its length, the edits allowed in it
    seeds: Integers  # by k-mer: a pattern that has it, or 0
    misfits: Counts  # by a piece's length: how far that is from a codeword's, or -1 if it is too far
    nearly_right: Mask  # by a piece's length
    least_score: float  # the least score of a piece
    selects: bool  # The flanks are to shut out the reads of pools that have similar ones.


@helper
def _choose_rare_patterns(read: Bases, sought: _Sought, chosen: Indices) -> int:
    """List in `chosen` the rare patterns of which the read has a k-mer, and return their number."""
    count, kmer = 0, 0
    for i in range(len(read)):
        kmer = (kmer << 2 | signed(read[i]) & 3) & len(sought.seeds) - 1
        number = sought.seeds[unsigned(kmer)]
        if number and number not in chosen[:count]:
            chosen[count] = number
            count += 1
    return count


@helper
def _measure_both_strands(read: Bases, pattern: Integers, distances: Indices) -> None:
    """Set `distances[i]` to the pattern's least edit distance to a stretch that ends just before base i.

    The low half of each word is for the read, and the high half for its reverse complement. The two run side by side in
    one bit-parallel table, and a clear bit above the low half's rows stops every carry.
    """
    length = pattern[_LENGTH]
    rows = ((1 << length) - 1) * _BOTH_HALVES
    up, down, distance = rows | _WALL, 0, length * _BOTH_HALVES
    distances[0] = distance
    for i in range(len(read)):
        last = signed(read[unsigned(len(read) - 1 - i)])
        equal = pattern[read[unsigned(i)]] | pattern[unsigned(last if last == UNKNOWN else 3 - last)] << _HALF
        up, down, gain, loss = edit_column(equal, up, down, 0)
        distance += (gain >> length - 1 & _BOTH_HALVES) - (loss >> length - 1 & _BOTH_HALVES)
        up, down = up & rows | _WALL, down & rows
        distances[unsigned(i + 1)] = distance


@helper
def _mark_flank_ends(distances: Indices, shift: int, pattern: Integers, gains: Scores) -> None:
    """Raise `gains[i]` to the pattern's gain where it ends just before base i, on the strand at bit `shift`.

    An end is a local minimum of the distance. Where several neighbouring ends are equally good, the middle one counts.
    """
    allowed = pattern[_ALLOWED]
    for first in range(1, len(distances)):
        distance = distances[unsigned(first)] >> shift & _LOW_HALF
        if distance > allowed or distances[first - 1] >> shift & _LOW_HALF <= distance:
            continue
        stop = first + 1
        while stop < len(distances) and distances[stop] >> shift & _LOW_HALF == distance:
            stop += 1
        if stop == len(distances) or distances[stop] >> shift & _LOW_HALF > distance:
            middle = (first + stop) // 2
            gains[middle] = max(gains[middle], pattern[_LENGTH] - _EDIT_COST * distance)


@helper
def _find_flanks(
    read: Bases, flipped: Bases, sought: _Sought, chosen: Indices, distances: Indices, gains: Scores
) -> None:
    """Set `gains[strand, i]` to the gain of a flank that ends just before base i of that strand, or else to 0."""
    gains[:, : len(read) + 1] = 0.0
    always = min(len(sought.patterns), _ALWAYS_SOUGHT)
    for number in range(always):
        _measure_both_strands(read, sought.patterns[number], distances)
        for strand in range(2):
            _mark_flank_ends(distances[: len(read) + 1], strand * _HALF, sought.patterns[number], gains[strand])
    for strand in range(2 if len(sought.patterns) > always else 0):
        copy_strand(read, strand == 1, flipped)
        for number in chosen[: _choose_rare_patterns(flipped[: len(read)], sought, chosen)]:
            _measure_both_strands(read, sought.patterns[number], distances)
            _mark_flank_ends(distances[: len(read) + 1], strand * _HALF, sought.patterns[number], gains[strand])


@helper
def _stub_gain(head: Bases, end: int, pattern: Integers) -> float:
    """Compare the pattern's last bases with those before `end`, for as long as that pays, and return the best gain."""
    gain, most = 0.0, 0.0
    for back in range(1, min(end, pattern[_LENGTH]) + 1):
        is_match = pattern[head[unsigned(end - back)]] >> pattern[_LENGTH] - back & 1
        gain += 1 - _EDIT_COST * (1 - is_match)
        most = max(most, gain)
        if gain < most - _EDIT_COST:
            break
    return most


@helper
def _find_stub(read: Bases, strand: int, sought: _Sought, head: Bases, gains: Scores) -> int:
    """Return where a stub at the start of this strand ends, and put its gain there. A whole flank there goes first."""
    reach = min(_STUB_REACH, len(read))
    for gain in gains[: reach + 1]:
        if gain:
            return _NO_STUB
    copy_strand(read[len(read) - reach :] if strand else read[:reach], strand == 1, head)
    best, most = _NO_STUB, 0.0
    for pattern in sought.patterns[:_ALWAYS_SOUGHT]:
        for end in range(_LEAST_STUB_GAIN, reach + 1):
            gain = _stub_gain(head, end, pattern)
            if gain >= _LEAST_STUB_GAIN and gain > most:
                best, most = end, gain
    if best != _NO_STUB:
        gains[best] = most
    return best


@helper
def _stub_counts(sought: _Sought, gain: float, whole_gain: float, length: int, cut_off: int) -> bool:
    """Say whether to trust a stub that leaves a piece of this length, by cutting off so many bases.

    `whole_gain` is that of a whole flank at the piece's other end. Similar primers have the same stubs, so where the
    flanks select, a stub only shortens a piece that would stand without it.
    """
    uncut = length + cut_off
    could_be_uncut = uncut < len(sought.misfits) and sought.misfits[uncut] >= 0
    if sought.selects:
        stands_uncut = could_be_uncut and sought.nearly_right[uncut]
        if not stands_uncut or whole_gain - sought.misfits[uncut] * _LENGTH_COST < sought.least_score:
            return False
    fits_better = not could_be_uncut or sought.misfits[length] < sought.misfits[uncut]
    return bool(gain >= _CERTAIN_STUB_GAIN or (fits_better and sought.nearly_right[length]))


@kernel
def _cut_at_flanks(
    symbols: Bases, offsets: Offsets, sought: _Sought, shortest: int, both: bool, flipped: Bases, chosen: Indices,
    distances: Indices, gains: Scores, pieces: Integers,
) -> int:  # fmt: skip
    """Fill `pieces` with rows of read, start and stop, and return their number.

    Of two pieces that overlap, the better one stays. No piece is shorter than `shortest`.
    """
    count, kept_score, longest = 0, 0.0, len(sought.misfits) - 1
    for owner in range(len(offsets) - 1):
        read, first = symbols[offsets[owner] : offsets[owner + 1]], count
        if len(read) < shortest:
            continue
        _find_flanks(read, flipped, sought, chosen, distances, gains)
        first_stub = _NO_STUB if both else _find_stub(read, 0, sought, flipped, gains[0])
        last_stub = _NO_STUB if both else _find_stub(read, 1, sought, flipped, gains[1])
        for start in range(len(read) - shortest + 1):
            opening = gains[0, start]
            if start and not opening:
                continue
            for stop in range(start + shortest, min(start + longest, len(read)) + 1):
                closing = gains[1, len(read) - stop]
                if not closing and (stop < len(read) or not opening):
                    continue
                off = sought.misfits[stop - start]
                score = opening + closing - off * _LENGTH_COST
                if off < 0 or score < sought.least_score:
                    continue
                opens_at_stub, closes_at_stub = start == first_stub, len(read) - stop == last_stub
                whole_gain = (0.0 if opens_at_stub else opening) + (0.0 if closes_at_stub else closing)
                if opens_at_stub and not _stub_counts(sought, opening, whole_gain, stop - start, first_stub):
                    continue
                if closes_at_stub and not _stub_counts(sought, closing, whole_gain, stop - start, last_stub):
                    continue
                # One flank alone is weak evidence, so the length must be right too.
                if not (opening and closing) and (both or not sought.nearly_right[stop - start]):
                    continue
                if count > first and start < pieces[count - 1, 2]:
                    if score <= kept_score:
                        continue
                    count -= 1
                pieces[count, 0], pieces[count, 1], pieces[count, 2] = owner, start, stop
                count, kept_score = count + 1, score
    return count


def _misfits(lengths: tuple[int, ...]) -> tuple[Counts, Mask]:
    """Return the tables `misfits` and `nearly_right` of `_Sought`. If no lengths are known, any length fits."""
    sizes = np.arange(LONGEST_PIECE + 1)
    nearest = np.array(lengths)[abs(sizes[:, None] - lengths).argmin(axis=1)] if lengths else sizes
    off = abs(sizes - nearest)
    misfits = np.where((sizes >= SHORTEST_WHOLE) & (off <= nearest * MOST_MISFIT), off, -1)
    return misfits[: np.flatnonzero(misfits >= 0)[-1] + 1], off <= _FEW_BASES + nearest * LENGTH_SPREAD


@lru_cache(16)
def _make_sought(flanks: tuple[Flanks, ...], lengths: tuple[int, ...], selects: bool) -> _Sought:
    openers = {text[-_LONGEST_PATTERN:]: pair.most_edits for pair in flanks for text in pair.openers}
    rows, rare = [], list(enumerate(openers))[_ALWAYS_SOUGHT:]
    for text, most_edits in openers.items():
        codes = to_codes(text)
        matches = [(codes == base) @ (1 << np.arange(len(codes))) for base in range(UNKNOWN + 1)]
        rows.append([*matches, len(codes), min(most_edits, int((len(codes) - _ANCHORING_BASES) * _EDITS_PER_BASE))])
    size = min([_SEED_SIZE, *(len(text) for _, text in rare)]) if rare else 0
    seeds = np.zeros(4**size, np.int32)
    for number, text in sorted(rare, key=lambda pair: -len(pair[1])):  # A short flank has few k-mers to spare.
        seeds[np.lib.stride_tricks.sliding_window_view(to_codes(text), size) @ 4 ** np.arange(size)[::-1]] = number
    return _Sought(np.array(rows, np.int64), seeds, *_misfits(lengths), _LEAST_GAIN * min(map(len, openers)), selects)


def cut_at_flanks(
    reads: Sequences,
    flanks: tuple[Flanks, ...],
    lengths: tuple[int, ...] = (),
    both: bool = False,
    selects: bool = False,
) -> tuple[Sequences, Indices]:
    """Return the pieces between flanks, and the read that each came from.

    `lengths` are those of the codewords, if they are known. With `both`, a piece needs two whole flanks. With
    `selects`, the flanks are to shut out the reads of pools that have similar ones.
    """
    if not any(pair.left or pair.right for pair in flanks):
        return reads.span(0, 0), np.zeros(0, np.int64)
    sought, longest = _make_sought(flanks, lengths, selects), reads.lengths.max(initial=0) + 1
    pieces = np.zeros((len(reads.symbols) // SHORTEST_WHOLE + 1, 3), np.int64)
    chosen, distances = np.zeros((2, longest), np.int64)
    scratch = np.zeros(longest, np.uint8), chosen, distances, np.zeros((2, longest))
    shortest = int(np.argmax(sought.misfits >= 0))
    count = _cut_at_flanks(reads.symbols, reads.offsets, sought, shortest, both, *scratch, pieces)
    owners, starts, stops = pieces[:count].T
    return reads.cut(reads.offsets[owners] + starts, reads.offsets[owners] + stops), owners


def windows(reads: Sequences, lengths: tuple[int, ...]) -> tuple[Sequences, Indices]:
    """Cut the reads into overlapping windows, and return those and the read that each came from.

    The windows overlap so far that each codeword of these lengths lies whole in one of them.
    """
    size = min(max(int(min(lengths) * _WINDOW_SIZE), max(lengths) + LONGEST_PIECE - LONGEST_OLIGO), LONGEST_PIECE)
    step = size - int(max(lengths) * (1 + LENGTH_SPREAD))
    counts = 1 + np.maximum(-(-(reads.lengths - size) // step), 0)
    counts[reads.lengths < LEAST_WHOLE * min(lengths)] = 0
    owners = np.repeat(np.arange(len(reads)), counts)
    starts = reads.offsets[owners] + step * (np.arange(len(owners)) - offsets_of(counts)[owners])
    return reads.cut(starts, np.minimum(starts + size, reads.offsets[owners + 1])), owners
