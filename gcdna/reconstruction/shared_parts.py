"""Shared parts: the primers, adapters and library tails that the reads of all oligos have in common.

They would join the reads of different oligos, so they are cut out wherever they lie, and what is left between them are
*pieces*. They are learnt from a sample of reads, with no code and no list of known sequences. In contrast, `flanks`
reads such sequences off beside codewords whose places are known, and `trimming` cuts between a pair of those flanks.

Primers and adapters are found as walks through the k-mers that many different molecules have. Each molecule counts
about equally, however often it was read, so that neither a dominant oligo nor a dimer passes for a primer. A tail is a
run of one or two letters in which too many reads end.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, Counts, Indices, Integers, Mask, Offsets
from ..base.jit import helper, kernel, signed
from ..base.kmers import roll
from ..base.sequences import UNKNOWN, Sequences, reverse_complement
from .overlap import align_from, make_fronts
from .recruiting import READS_PER_MOLECULE, few_of_each_molecule

SHORTEST_PIECE = 16  # A shorter piece cannot overlap two others by more than chance.
NO_PART = -1

# Learning primers and adapters
_KMER_SIZE = 12
# A k-mer is common if this share of the molecules has it, which allows for 200 primer pairs, and so many reads do.
_LEAST_SHARE, _LEAST_COUNT = 0.002, 8
_ABOVE_TYPICAL = 5  # times the count of a typical repeated k-mer, which is the depth of one oligo
# A walk goes on while the next k-mer keeps this share of the count. Where the payload starts, it keeps a quarter.
_STAYS_ON = 0.6
# A longer walk is an oligo or a genome, unless this share of the reads has it.
_LONGEST_PART, _UBIQUITOUS = 70, 0.15
_LONGEST_SHADOW = 2 * _KMER_SIZE + 1  # bases: a misread base or two, and a k-mer's reach to each side
_LEAST_NEW_KMERS = 4  # A walk with fewer new k-mers is a known shared part and the first bases of many payloads.
_MOST_PARTS = 512

# Finding shared parts in a read
_SEED_SIZE = 8  # the length of the exact match from which an alignment starts
_PARTS_PER_SEED = 2  # Several are tried, since Illumina's two primers end in the same 13 bases.
_CHANCE_READ_LENGTH = 300  # nt, for the score that a match reaches by chance
_MATCH_MARGIN = 4  # A match must beat chance by so many factors of four. One oligo in 250 is then cut wrongly.
# A break may leave only a stump of a primer. So at the very end of a read, a score this low can count.
_LEAST_STUMP_SCORE = _SEED_SIZE

# Learning tails. There is a tail if more than this share of the reads end in a run of so many bases. By chance 1 read
# in 64 has such a run, and 1 in 12 if it ends in a check word.
_TAIL_RUN, _TAILED_SHARE = 6, 0.25
_LONGEST_TAIL = 40
_TAIL_QUANTILES = (0.05, 0.95)  # of a tail's lengths, taken as its shortest and its longest


class Tail(NamedTuple):
    """A run of certain letters at one end of the pieces, and the range of its lengths."""

    at_start: bool
    letters: int  # a bit for each base
    shortest: int
    longest: int


# Unknown bases at an end tell no more than missing ones, so they are cut like a tail.
_MASKED_ENDS = tuple(Tail(at_start, 1 << UNKNOWN, 1, _LONGEST_TAIL) for at_start in (True, False))


class Cuts(NamedTuple):
    """The pieces that are left of reads once the shared parts are cut out."""

    pieces: Sequences
    owners: Indices  # by piece: its read
    # At [piece, 0 or 1]: the shared part that was cut from its start or end, as 2 × its number + its strand.
    neighbours: Indices
    starts: Indices  # of each piece in its read

    def take(self, chosen: Mask) -> "Cuts":
        return Cuts(self.pieces.take(chosen), self.owners[chosen], self.neighbours[chosen], self.starts[chosen])

    def best_of_each(self, merits: Counts) -> Mask:
        """Mark the piece with the highest merit in each read that has any pieces."""
        order, best = np.lexsort([-merits, self.owners]), np.zeros(len(self.owners), np.bool_)
        best[order[np.diff(self.owners[order], prepend=-1) > 0]] = True
        return best


def turned(neighbours: Indices) -> Indices:
    """Return the neighbours of pieces as they stand on the other strand."""
    return np.where(neighbours == NO_PART, NO_PART, neighbours ^ 1)[:, ::-1]


@helper
def _next_part(
    read: Bases, start: int, parts: Bases, bounds: Offsets, seeds: Integers, least_score: float, fronts: Indices
) -> tuple[int, int, int]:
    """Find the first shared part in the read from `start` on.

    Return its number, and the start and stop that it would have in the read if it were whole.
    """
    kmer = 0
    for at in range(start, len(read)):
        kmer = (kmer << 2 | signed(read[at]) & 3) & len(seeds) - 1
        if seeds[kmer, 0, 0] == NO_PART or at - start < _SEED_SIZE - 1:
            continue
        best_score, best = 0.0, (NO_PART, 0, 0)
        for rival in range(_PARTS_PER_SEED):
            number, place = signed(seeds[kmer, rival, 0]), signed(seeds[kmer, rival, 1])
            if number == NO_PART:
                break
            part = parts[bounds[number] : bounds[number + 1]]
            score, first, stop, part_first, part_stop = align_from(read, at, part, place, fronts)
            leads_in = first == 0 and part_stop == len(part)
            leads_out = stop == len(read) and part_first == 0
            is_stump = (leads_in or leads_out) and score >= least_score - _MATCH_MARGIN and score >= _LEAST_STUMP_SCORE
            if score > best_score and (score >= least_score or is_stump):
                best_score, best = score, (number, first - part_first, stop + len(part) - part_stop)
        if best_score:
            return best
    return NO_PART, len(read), len(read)


@kernel
def _cut_out(
    symbols: Bases, offsets: Offsets, parts: Bases, bounds: Offsets, seeds: Integers, least_score: float,
    fronts: Indices, pieces: Integers,
) -> int:  # fmt: skip
    """List the pieces between shared parts, and return their number.

    A row of `pieces` holds the read, the start, the stop, and the shared parts before and after the piece.
    """
    count = 0
    for owner in range(len(offsets) - 1):
        read, start, before = symbols[offsets[owner] : offsets[owner + 1]], 0, NO_PART
        while start < len(read):
            number, first, stop = _next_part(read, start, parts, bounds, seeds, least_score, fronts)
            if first - start >= SHORTEST_PIECE:
                row = pieces[count]
                row[0], row[1], row[2], row[3], row[4] = owner, start, first, before, number
                count += 1
            start, before = max(stop, start + 1), number
    return count


@kernel
def _list_kmers(symbols: Bases, offsets: Offsets, kmers: Indices) -> int:
    """List the k-mers of both strands, and return their number.

    A long run of one base counts once, or it would dwarf the adapter before it.
    """
    count = 0
    for owner in range(len(offsets) - 1):
        forward, backward, known = 0, 0, 0
        for at in range(offsets[owner], offsets[owner + 1]):
            previous = forward
            forward, backward, known = roll(forward, backward, known, symbols[at], _KMER_SIZE)
            if known == _KMER_SIZE or (known > _KMER_SIZE and forward != previous):
                kmers[count], kmers[count + 1] = forward, backward
                count += 1 if forward == backward else 2  # A palindrome is its own other strand.
    return count


def _common_kmers(sample: Sequences) -> dict[str, int]:
    """Return the k-mers that are common enough to be in a shared part, with their counts, the commonest first."""
    kmers = np.empty(2 * len(sample.symbols), np.int64)
    kmers, counts = np.unique(kmers[: _list_kmers(sample.symbols, sample.offsets, kmers)], return_counts=True)
    mass = np.cumsum(np.bincount(counts[counts > 1], counts[counts > 1], minlength=1))
    typical = np.searchsorted(mass, mass[-1] / 2)
    if typical > _UBIQUITOUS * len(sample):  # No oligo is this deep, so the only repeats are the shared parts.
        typical = 0
    # Among a few oligos, a k-mer is shared if most of them have it, and more than one does.
    least = max(min(_LEAST_COUNT, _STAYS_ON * len(sample)), READS_PER_MOLECULE + 1)
    common = np.flatnonzero(counts >= max(least, _LEAST_SHARE * len(sample), _ABOVE_TYPICAL * typical))
    common = common[np.argsort(-counts[common], kind="stable")]
    texts = Sequences.from_rows(kmers[common, None] >> 2 * np.arange(_KMER_SIZE)[::-1] & 3).strings()
    return dict(zip(texts, counts[common].tolist(), strict=True))


def _is_far_commoner(kmer: str, other: str, counts: dict[str, int]) -> bool:
    return _STAYS_ON**2 * counts.get(kmer, 0) > counts[other]


def _likeliest_next(text: str, counts: dict[str, int]) -> str:
    """Return the commonest k-mer that goes on from `text`. After a palindrome, its own other strand is no way on."""
    way_back = reverse_complement(text[-_KMER_SIZE - 1 : -1])
    options = [text[1 - _KMER_SIZE :] + base for base in "ACGT"]
    return max((option for option in options if option != way_back), key=lambda option: counts.get(option, 0))


def _walk_on(text: str, counts: dict[str, int]) -> str:
    """Extend `text` to the right for as long as the next k-mer is about as common as the last.

    The walk goes on through k-mers that two shared parts have in common, but not round a loop.
    """
    while True:
        kmer = text[-_KMER_SIZE:]
        following = _likeliest_next(text, counts)
        loops = following in text or reverse_complement(following) in text
        fades = counts.get(following, 0) < _STAYS_ON * counts[kmer]
        if loops or fades or _is_far_commoner(following, kmer, counts):
            return text
        text += following[-1]


def _is_shadow(text: str, counts: dict[str, int]) -> bool:
    """Say whether a walk only continues a far commoner k-mer into the payload, or is a misreading of it.

    One wrong base changes no more k-mers than a k-mer has bases. A longer walk is real, as is the primer of one
    subpool beside an adapter that all have.
    """
    if len(text) > _LONGEST_SHADOW:
        return False
    ends = text[-_KMER_SIZE:], reverse_complement(text[:_KMER_SIZE])
    return any(_is_far_commoner(_likeliest_next(kmer, counts), kmer, counts) for kmer in ends)


def common_sequences(sample: Sequences) -> list[str]:
    """Return the walks through the common k-mers of a sample that has only a few reads of each molecule."""
    counts, seen, found = _common_kmers(sample), set[str](), []
    for kmer, count in counts.items():
        # Poly-A or poly-G follows itself. Their other strands are implied.
        if kmer in ("A" * _KMER_SIZE, "G" * _KMER_SIZE):
            found.append(kmer * 2)
        if kmer in seen or len(set(kmer)) == 1:
            continue
        text = _walk_on(reverse_complement(_walk_on(kmer, counts)), counts)
        kmers = [text[at : at + _KMER_SIZE] for at in range(len(text) - _KMER_SIZE + 1)]
        is_new = len(set(kmers) - seen) >= min(_LEAST_NEW_KMERS, len(kmers))
        seen.update(kmers, map(reverse_complement, kmers))
        if is_new and len(text) > _KMER_SIZE and not _is_shadow(text, counts):
            if len(text) <= _LONGEST_PART or count > _UBIQUITOUS * len(sample):
                found.append(text)
    found = found[:_MOST_PARTS]
    both_strands = " ".join([*found, *map(reverse_complement, found)])
    # A walk that also occurs within two others is only what those two have in common.
    return [text for text in found if both_strands.count(text) <= 2]


@kernel
def _measure_runs(symbols: Bases, starts: Indices, stops: Indices, at_start: bool, letters: int, runs: Counts) -> None:
    for i in range(len(runs)):
        at, step = (starts[i], 1) if at_start else (stops[i] - 1, -1)
        while runs[i] < min(stops[i] - starts[i], _LONGEST_TAIL) and letters >> symbols[at + step * runs[i]] & 1:
            runs[i] += 1


def _run_lengths(symbols: Bases, starts: Indices, stops: Indices, at_start: bool, letters: int) -> Counts:
    """Return the length of the run of `letters` at the start or the end of each span of the symbols."""
    runs = np.zeros(len(starts), np.int64)
    _measure_runs(symbols, np.ascontiguousarray(starts), np.ascontiguousarray(stops), at_start, letters, runs)
    return runs


def _find_tails(sample: Sequences, at_start: bool) -> list[Tail]:
    """Return the tails that the sample has at its starts, or else at its ends.

    A run is the tail and then a geometric number of the oligo's own bases, which are removed by deconvolution.
    """
    tails: list[Tail] = []
    for bases in [*combinations(range(4), 1), *combinations(range(4), 2)]:
        letters, chance = sum(1 << base for base in bases), len(bases) / 4
        runs = _run_lengths(sample.symbols, sample.offsets[:-1], sample.offsets[1:], at_start, letters)
        known = any(tail.letters & letters for tail in tails)
        if known or np.count_nonzero(runs >= _TAIL_RUN) <= _TAILED_SHARE * len(sample):
            continue
        histogram = np.bincount(runs, minlength=_LONGEST_TAIL + 1)
        mass = np.maximum.accumulate(np.cumsum(histogram[1:] - chance * histogram[:-1]))
        shortest, longest = 1 + np.searchsorted(mass, np.array(_TAIL_QUANTILES) * mass[-1])
        tails.append(Tail(at_start, letters, int(shortest), int(longest)))
    return tails


@dataclass(frozen=True)
class SharedParts:
    """The primers and adapters (`sequences`) and the tails of a run, which `cut` removes from reads."""

    sequences: tuple[str, ...] = ()
    tails: tuple[Tail, ...] = ()

    @classmethod
    def learn(cls, sample: Sequences, known: Iterable[str] = ()) -> "SharedParts":
        """Learn the shared parts from a sample of reads. The `known` sequences come first, in their order."""
        given = cls(tuple(known))
        parts = cls((*given.sequences, *common_sequences(few_of_each_molecule(given.cut(sample).pieces))))
        pieces = parts.cut(sample).pieces
        return replace(parts, tails=(*_find_tails(pieces, False), *_find_tails(pieces, True)))

    def text(self, neighbour: int) -> str:
        """Return the shared part that an entry of `Cuts.neighbours` stands for, on that entry's strand."""
        number, flipped = divmod(neighbour, 2)
        return reverse_complement(self.sequences[number]) if flipped else self.sequences[number]

    def _seeds(self, parts: Sequences) -> Integers:
        """Return a table that gives, for each k-mer, the first shared parts that hold it and where it ends in them."""
        seeds = np.full((4**_SEED_SIZE, _PARTS_PER_SEED, 2), NO_PART, np.int16)
        for number in reversed(range(len(parts))):
            kmers = (
                np.lib.stride_tricks.sliding_window_view(parts[number], _SEED_SIZE) @ 4 ** np.arange(_SEED_SIZE)[::-1]
            )
            seeds[kmers, 1:] = seeds[kmers, :-1]
            seeds[kmers, 0, 0], seeds[kmers, 0, 1] = number, np.arange(len(kmers)) + _SEED_SIZE - 1
        return seeds

    def cut(self, reads: Sequences, stricter: int = 0) -> Cuts:
        """Return the pieces that lie between the shared parts, without their tails.

        A match of a shared part needs `stricter` more bases than usual.
        """
        parts = Sequences.from_strings([self.text(number) for number in range(2 * len(self.sequences))])
        least = math.log(_CHANCE_READ_LENGTH * len(parts.symbols) + 1, 4) + _MATCH_MARGIN + stricter
        rows = np.empty((len(reads.symbols) // SHORTEST_PIECE, 5), np.int64)
        seeds = self._seeds(parts)
        count = _cut_out(reads.symbols, reads.offsets, parts.symbols, parts.offsets, seeds, least, make_fronts(), rows)
        rows = rows[:count]
        starts, stops = reads.offsets[rows[:, 0]] + rows[:, 1:3].T
        for at_start, letters, shortest, longest in (*_MASKED_ENDS, *self.tails):
            runs = _run_lengths(reads.symbols, starts, stops, at_start, letters)
            lost = np.where(runs >= shortest, np.minimum(runs, longest), 0)
            starts, stops = (starts + lost, stops) if at_start else (starts, stops - lost)
        kept = stops - starts >= SHORTEST_PIECE
        owners, starts = rows[kept, 0], starts[kept]
        return Cuts(reads.cut(starts, stops[kept]), owners, rows[kept, 3:], starts - reads.offsets[owners])
