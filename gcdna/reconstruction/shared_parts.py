"""What the reads of all oligos share, and so would join them wrongly: primers, adapters and library tails.

All are learnt from a sample, with no list of known sequences and no code. Primers and adapters are walks through the
k-mers that many different molecules have. Each molecule counts about alike, however often it was read, so that neither
a dominant oligo nor a dimer passes for a primer. A tail is a run of one or two letters that too many reads end in.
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

SHORTEST_PIECE = 16  # A shorter one cannot overlap two others by more than chance.
NO_PART = -1
_WORD, _SEED = 12, 8
_LEAST_SHARE, _LEAST_COUNT = 0.002, 8  # of the molecules that hold a k-mer, which is enough for 200 primer pairs
_ABOVE_TYPICAL = 5  # times the count of a typical repeated k-mer, which is the depth of one oligo
_STAYS_ON = 0.6  # A walk goes on while the next k-mer keeps this share. Where the payload starts, it keeps a quarter.
_LONGEST_PART, _UBIQUITOUS = 70, 0.15  # A longer walk is an oligo or a genome, unless this share of reads has it.
_LONGEST_SHADOW = 2 * _WORD + 1  # bases: a misread base or two, and a k-mer's reach to each side
_LEAST_NEW_WORDS = 4  # A known part with fewer is that part and the first bases of many payloads.
_MOST_PARTS = 512
_RIVALS = 2  # parts that are tried for one seed. Illumina's two primers end in the same 13 bases.
_MATCH_MARGIN = 4  # in factors of four, above what chance gives in 300 nt: one oligo in 250 is cut wrongly
_STUMP = _SEED  # the least match that counts at the very end of a read, where a break may have left little of a primer
_TAIL_RUN, _TAILED_SHARE = 6, 0.25  # By chance 1 read in 64 has such a run, and 1 in 12 if it ends in a check word.
_LONGEST_TAIL = 40
_TAIL_QUANTILES = (0.05, 0.95)


class Tail(NamedTuple):
    at_start: bool
    letters: int  # a bit for each base
    shortest: int
    longest: int


# Unknown bases at an end hold no more than missing ones do.
_MASKED_ENDS = tuple(Tail(at_start, 1 << UNKNOWN, 1, _LONGEST_TAIL) for at_start in (True, False))


class Cuts(NamedTuple):
    pieces: Sequences
    owners: Indices
    # At [piece, 0 or 1]: the shared part that was cut from its start or end, as 2 × its number + its strand.
    neighbours: Indices
    starts: Indices  # of each piece in its read

    def best_of_each(self, merits: Counts) -> Mask:
        """One piece of each read that has any."""
        order, best = np.lexsort([-merits, self.owners]), np.zeros(len(self.owners), np.bool_)
        best[order[np.diff(self.owners[order], prepend=-1) > 0]] = True
        return best


def turned(neighbours: Indices) -> Indices:
    """Return the neighbours of pieces as they stand on the other strand."""
    return np.where(neighbours == NO_PART, NO_PART, neighbours ^ 1)[:, ::-1]


@helper
def _next_part(
    read: Bases, start: int, parts: Bases, bounds: Offsets, seeds: Integers, least: float, fronts: Indices
) -> tuple[int, int, int]:
    """The first shared part in the read from `start` on: which, and the span that all of it would cover."""
    word = 0
    for at in range(start, len(read)):
        word = (word << 2 | signed(read[at]) & 3) & len(seeds) - 1
        if seeds[word, 0, 0] == NO_PART or at - start < _SEED - 1:
            continue
        best_score, best = 0.0, (NO_PART, 0, 0)
        for rival in range(_RIVALS):
            number, place = signed(seeds[word, rival, 0]), signed(seeds[word, rival, 1])
            if number == NO_PART:
                break
            part = parts[bounds[number] : bounds[number + 1]]
            score, first, stop, part_first, part_stop = align_from(read, at, part, place, fronts)
            leads_in = first == 0 and part_stop == len(part)
            leads_out = stop == len(read) and part_first == 0
            is_stump = (leads_in or leads_out) and score >= least - _MATCH_MARGIN and score >= _STUMP
            if score > best_score and (score >= least or is_stump):
                best_score, best = score, (number, first - part_first, stop + len(part) - part_stop)
        if best_score:
            return best
    return NO_PART, len(read), len(read)


@kernel
def _cut_out(
    symbols: Bases, offsets: Offsets, parts: Bases, bounds: Offsets, seeds: Integers, least: float, fronts: Indices,
    pieces: Integers,
) -> int:  # fmt: skip
    """Rows of read, start, stop, and the part before and after."""
    count = 0
    for owner in range(len(offsets) - 1):
        read, start, before = symbols[offsets[owner] : offsets[owner + 1]], 0, NO_PART
        while start < len(read):
            number, first, stop = _next_part(read, start, parts, bounds, seeds, least, fronts)
            if first - start >= SHORTEST_PIECE:
                row = pieces[count]
                row[0], row[1], row[2], row[3], row[4] = owner, start, first, before, number
                count += 1
            start, before = max(stop, start + 1), number
    return count


@kernel
def _list_words(symbols: Bases, offsets: Offsets, words: Indices) -> int:
    """The k-mers of both strands. A long run of one base counts once, or it would dwarf the adapter before it."""
    count = 0
    for owner in range(len(offsets) - 1):
        forward, backward, known = 0, 0, 0
        for at in range(offsets[owner], offsets[owner + 1]):
            previous = forward
            forward, backward, known = roll(forward, backward, known, symbols[at], _WORD)
            if known == _WORD or (known > _WORD and forward != previous):
                words[count], words[count + 1] = forward, backward
                count += 2
    return count


def _common_words(sample: Sequences) -> dict[str, int]:
    """With their counts, commonest first."""
    words = np.empty(2 * len(sample.symbols), np.int64)
    words, counts = np.unique(words[: _list_words(sample.symbols, sample.offsets, words)], return_counts=True)
    mass = np.cumsum(np.bincount(counts[counts > 1], counts[counts > 1], minlength=1))
    typical = np.searchsorted(mass, mass[-1] / 2)
    if typical > _UBIQUITOUS * len(sample):  # No oligo is this deep, so the only repeats are the shared parts.
        typical = 0
    # Among a few oligos, a k-mer is shared if most of them have it, and more than one.
    least = max(min(_LEAST_COUNT, _STAYS_ON * len(sample)), READS_PER_MOLECULE + 1)
    common = np.flatnonzero(counts >= max(least, _LEAST_SHARE * len(sample), _ABOVE_TYPICAL * typical))
    common = common[np.argsort(-counts[common], kind="stable")]
    texts = Sequences.from_rows(words[common, None] >> 2 * np.arange(_WORD)[::-1] & 3).strings()
    return dict(zip(texts, counts[common].tolist(), strict=True))


def _is_far_commoner(word: str, other: str, counts: dict[str, int]) -> bool:
    return _STAYS_ON**2 * counts.get(word, 0) > counts[other]


def _likeliest_next(word: str, counts: dict[str, int]) -> str:
    return max((word[1:] + base for base in "ACGT"), key=lambda option: counts.get(option, 0))


def _walk_on(text: str, counts: dict[str, int]) -> str:
    """It goes on through k-mers that two parts have in common, but not round a loop."""
    while True:
        word = text[-_WORD:]
        following = _likeliest_next(word, counts)
        loops = following in text or reverse_complement(following) in text
        if loops or counts.get(following, 0) < _STAYS_ON * counts[word] or _is_far_commoner(following, word, counts):
            return text
        text += following[-1]


def _is_shadow(text: str, counts: dict[str, int]) -> bool:
    """Say whether a walk only continues a far commoner k-mer into the payload, or is a misreading of it.

    One wrong base changes no more k-mers than a k-mer has bases. A longer walk is real, as is the primer of one
    subpool beside an adapter that all have.
    """
    if len(text) > _LONGEST_SHADOW:
        return False
    ends = text[-_WORD:], reverse_complement(text[:_WORD])
    return any(_is_far_commoner(_likeliest_next(word, counts), word, counts) for word in ends)


def common_sequences(sample: Sequences) -> list[str]:
    """Return the walks through the common k-mers of a sample that has only a few reads of each molecule."""
    counts, seen, found = _common_words(sample), set[str](), []
    for word, count in counts.items():
        if word in ("A" * _WORD, "G" * _WORD):  # Poly-A or poly-G follows itself. Their other strands are implied.
            found.append(word * 2)
        if word in seen or len(set(word)) == 1:
            continue
        text = _walk_on(reverse_complement(_walk_on(word, counts)), counts)
        words = [text[at : at + _WORD] for at in range(len(text) - _WORD + 1)]
        is_new = len(set(words) - seen) >= min(_LEAST_NEW_WORDS, len(words))
        seen.update(words, map(reverse_complement, words))
        if is_new and len(text) > _WORD and not _is_shadow(text, counts):
            if len(text) <= _LONGEST_PART or count > _UBIQUITOUS * len(sample):
                found.append(text)
    found = found[:_MOST_PARTS]
    both_strands = " ".join([*found, *map(reverse_complement, found)])
    # What stands in itself and in two others is only what those have in common.
    return [text for text in found if both_strands.count(text) <= 2]


@kernel
def _measure_runs(symbols: Bases, starts: Indices, stops: Indices, at_start: bool, letters: int, runs: Counts) -> None:
    for i in range(len(runs)):
        at, step = (starts[i], 1) if at_start else (stops[i] - 1, -1)
        while runs[i] < min(stops[i] - starts[i], _LONGEST_TAIL) and letters >> symbols[at + step * runs[i]] & 1:
            runs[i] += 1


def _runs(symbols: Bases, starts: Indices, stops: Indices, at_start: bool, letters: int) -> Counts:
    runs = np.zeros(len(starts), np.int64)
    _measure_runs(symbols, np.ascontiguousarray(starts), np.ascontiguousarray(stops), at_start, letters, runs)
    return runs


def _find_tails(sample: Sequences, at_start: bool) -> list[Tail]:
    """A run is the tail and then a geometric number of the oligo's own bases. That part is deconvolved away."""
    tails: list[Tail] = []
    for bases in [*combinations(range(4), 1), *combinations(range(4), 2)]:
        letters, chance = sum(1 << base for base in bases), len(bases) / 4
        runs = _runs(sample.symbols, sample.offsets[:-1], sample.offsets[1:], at_start, letters)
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
    sequences: tuple[str, ...] = ()
    tails: tuple[Tail, ...] = ()

    @classmethod
    def learn(cls, sample: Sequences, known: Iterable[str] = ()) -> "SharedParts":
        """`known` sequences come first, in their order."""
        given = cls(tuple(known))
        parts = cls((*given.sequences, *common_sequences(few_of_each_molecule(given.cut(sample).pieces))))
        pieces = parts.cut(sample).pieces
        return replace(parts, tails=(*_find_tails(pieces, False), *_find_tails(pieces, True)))

    def text(self, neighbour: int) -> str:
        number, flipped = divmod(neighbour, 2)
        return reverse_complement(self.sequences[number]) if flipped else self.sequences[number]

    def _seeds(self, parts: Sequences) -> Integers:
        """For each k-mer, the first parts that hold it, and where it ends there."""
        seeds = np.full((4**_SEED, _RIVALS, 2), NO_PART, np.int16)
        for number in reversed(range(len(parts))):
            words = np.lib.stride_tricks.sliding_window_view(parts[number], _SEED) @ 4 ** np.arange(_SEED)[::-1]
            seeds[words, 1:] = seeds[words, :-1]
            seeds[words, 0, 0], seeds[words, 0, 1] = number, np.arange(len(words)) + _SEED - 1
        return seeds

    def cut(self, reads: Sequences, stricter: int = 0) -> Cuts:
        """What lies between the shared parts. A match may be asked to have so many bases more than usual."""
        parts = Sequences.from_strings([self.text(number) for number in range(2 * len(self.sequences))])
        least = math.log(300 * len(parts.symbols) + 1, 4) + _MATCH_MARGIN + stricter
        rows = np.empty((len(reads.symbols) // SHORTEST_PIECE, 5), np.int64)
        seeds = self._seeds(parts)
        rows = rows[
            : _cut_out(reads.symbols, reads.offsets, parts.symbols, parts.offsets, seeds, least, make_fronts(), rows)
        ]
        starts, stops = reads.offsets[rows[:, 0]] + rows[:, 1:3].T
        for at_start, letters, shortest, longest in (*_MASKED_ENDS, *self.tails):
            runs = _runs(reads.symbols, starts, stops, at_start, letters)
            lost = np.where(runs >= shortest, np.minimum(runs, longest), 0)
            starts, stops = (starts + lost, stops) if at_start else (starts, stops - lost)
        kept = stops - starts >= SHORTEST_PIECE
        owners, starts = rows[kept, 0], starts[kept]
        return Cuts(reads.cut(starts, stops[kept]), owners, rows[kept, 3:], starts - reads.offsets[owners])
