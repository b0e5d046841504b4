"""The errors that reads share: the two mates of a pair, and different reads of one oligo.

If each of M molecules has errors at the rate s, two reads share them at the rate s/M, and three at s/M². Where
errors are many, chance hides that; but then two reads of one molecule are plain to see. They are *twins*.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import BitWords, Counts, Indices, Offsets, Scores
from ..base.jit import helper, kernel
from ..base.sequences import offsets_of
from .events import KINDS, PLACE_SHIFT, Events, kind_and_size

_MOST_READS = 12  # of one oligo. They make 66 pairs, and more oligos tell more than more pairs of one.
_LEAST_OVERLAP = 20
_TELLING_EVENTS, _TWIN_SHARE = 4, 0.7  # Twins share so many events, and at least this share of those that they have.
# The columns of the sums. Those with a kind are of bases: substituted, deleted, inserted.
NAMES = (
    "pair_substitution", "pair_deletion", "pair_insertion", "unshared_substitution", "unshared_deletion",
    "unshared_insertion", "pair_events", "pair_bases", "triple_events", "triple_bases", "telling", "twins",
    "twin_bases", "twin_events", "broken_pairs", "broken_twins",
)  # fmt: skip
_SHARED, _UNSHARED = 0, KINDS
_PAIR_EVENTS, _PAIR_BASES, _TRIPLE_EVENTS, _TRIPLE_BASES, _TELLING, _TWINS = range(2 * KINDS, 2 * KINDS + 6)
_TWIN_BASES, _TWIN_EVENTS, _BROKEN_PAIRS, _BROKEN_TWINS = range(_TWINS + 1, len(NAMES))


class Sample(NamedTuple):
    """Reads to compare. Each has the span and the events of one part."""

    oligos: Indices
    starts: Indices
    stops: Indices
    ends: BitWords  # of a broken molecule: its strand and both its ends, as one number; else 0
    lots: Scores  # random numbers. Those with the least are kept, so the order of the reads does not matter.
    events: Events

    @classmethod
    def empty(cls) -> "Sample":
        none = np.zeros(0, np.int64)
        return cls(none, none, none, none, np.zeros(0), Events(none, np.zeros(1, np.int64)))

    def take(self, chosen: Indices) -> "Sample":
        oligos, starts, stops, ends = (column[chosen] for column in self[:4])
        return Sample(oligos, starts, stops, ends, self.lots[chosen], self.events.take(chosen))

    @classmethod
    def join(cls, samples: list["Sample"]) -> "Sample":
        oligos, starts, stops, ends, lots = map(np.concatenate, zip(*(each[:-1] for each in samples), strict=True))
        return cls(oligos, starts, stops, ends, lots, Events.join([each.events for each in samples]))

    def thinned(self) -> "Sample":
        """By oligo, with a few reads of each."""
        order = np.lexsort([self.lots, self.oligos])
        ranks = np.arange(len(order)) - np.searchsorted(self.oligos[order], self.oligos[order])
        return self.take(order[ranks < _MOST_READS])


@helper
def _has(events: Events, part: int, code: int) -> bool:
    for at in range(events.firsts[part], events.firsts[part + 1]):
        if events.codes[at] <= code:
            return bool(events.codes[at] == code)
    return False


@helper
def _compare(events: Events, part: int, other: int, low: int, high: int, sizes: Scores) -> tuple[int, int]:
    """Counts the part's events in a span, and those that the other has too. Their bases are added to `sizes`."""
    count, shared = 0, 0
    for code in events.codes[events.firsts[part] : events.firsts[part + 1]]:
        if low <= code >> PLACE_SHIFT < high:
            (kind, size), is_shared = kind_and_size(code), _has(events, other, code)
            sizes[(_SHARED if is_shared else _UNSHARED) + kind] += size
            count, shared = count + 1, shared + is_shared
    return count, shared


@helper
def _add_pair(sample: Sample, read: int, other: int, sizes: Scores, sums: Scores) -> None:
    sums[_BROKEN_PAIRS] += sample.ends[read] != 0
    sums[_BROKEN_TWINS] += 0 != sample.ends[read] == sample.ends[other]
    low, high = max(sample.starts[read], sample.starts[other]), min(sample.stops[read], sample.stops[other])
    if high - low < _LEAST_OVERLAP:
        return
    sizes[:] = 0.0
    count, shared = _compare(sample.events, read, other, low, high, sizes)
    sums[_PAIR_EVENTS] += shared
    sums[_PAIR_BASES] += high - low
    sums[_TELLING] += count >= _TELLING_EVENTS
    for kind in range(KINDS):
        sums[_SHARED + kind] += sizes[_SHARED + kind]
    other_count, _ = _compare(sample.events, other, read, low, high, sizes)
    if shared >= max(_TELLING_EVENTS, _TWIN_SHARE * (count + other_count) / 2):
        sums[_TWINS] += 1
        sums[_TWIN_BASES] += high - low
        sums[_TWIN_EVENTS] += shared
        for kind in range(KINDS):
            sums[_UNSHARED + kind] += sizes[_UNSHARED + kind] / 2


@helper
def _add_triple(sample: Sample, read: int, second: int, third: int, sums: Scores) -> None:
    low = max(sample.starts[read], sample.starts[second], sample.starts[third])
    high = min(sample.stops[read], sample.stops[second], sample.stops[third])
    if high - low >= _LEAST_OVERLAP:
        sums[_TRIPLE_BASES] += high - low
        for code in sample.events.codes[sample.events.firsts[read] : sample.events.firsts[read + 1]]:
            if low <= code >> PLACE_SHIFT < high and _has(sample.events, second, code):
                sums[_TRIPLE_EVENTS] += _has(sample.events, third, code)


@kernel
def _compare_all(sample: Sample, firsts: Offsets, sizes: Scores, sums: Scores) -> None:
    for oligo in range(len(firsts) - 1):
        for read in range(firsts[oligo], firsts[oligo + 1]):
            for second in range(read + 1, firsts[oligo + 1]):
                _add_pair(sample, read, second, sizes, sums[oligo])
                for third in range(second + 1, firsts[oligo + 1]):
                    _add_triple(sample, read, second, third, sums[oligo])


def shared_by_reads(sample: Sample) -> tuple[Indices, dict[str, Scores]]:
    """The oligos of a thinned sample, and the sums of each, for its mean pair and its mean triple.

    So each oligo counts alike. The deep ones have more molecules, and would hide the thin ones that are at risk.
    """
    oligos, reads = np.unique(sample.oligos, return_counts=True)
    table = np.zeros((len(oligos), len(NAMES)))
    _compare_all(sample, offsets_of(reads), np.zeros(2 * KINDS), table)
    pairs, triples = reads * (reads - 1) / 2, reads * (reads - 1) * (reads - 2) / 6
    sums = {
        name: column / np.maximum(triples if name.startswith("triple") else pairs, 1)
        for name, column in zip(NAMES, table.T, strict=True)
    }
    return oligos, sums | {"read_twice": 1.0 * (pairs > 0), "read_thrice": 1.0 * (triples > 0)}


@kernel
def _compare_mates(
    events: Events, parts: Indices, mates: Indices, lows: Indices, highs: Indices, sizes: Scores
) -> None:
    for i in range(len(parts)):
        _compare(events, parts[i], mates[i], lows[i], highs[i], sizes[i])
        _compare(events, mates[i], parts[i], lows[i], highs[i], sizes[i])


def unshared_by_mates(
    events: Events, parts: Indices, mates: Indices, starts: Indices, stops: Indices
) -> tuple[Scores, Counts]:
    """For each pair: the substitutions that a mate has alone, and the bases where they overlap."""
    lows, highs = np.maximum(starts[parts], starts[mates]), np.minimum(stops[parts], stops[mates])
    sizes = np.zeros((len(parts), 2 * KINDS))
    _compare_mates(events, parts, mates, lows, highs, sizes)
    return sizes[:, _UNSHARED] / 2, np.maximum(highs - lows, 0)
