"""The errors that reads share: the two mates of a pair, and different reads of one oligo.

If each of M molecules has errors at the rate s, two reads share them at the rate s/M, and three at s/M². Where errors
are many, those that are shared by chance hide these rates. But then two reads of one molecule are easy to recognise,
since they share most of their errors. Such reads are called *twins*.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import BitWords, Counts, Indices, Offsets, Scores
from ..base.jit import helper, kernel
from ..base.sequences import offsets_of
from .events import KINDS, POSITION_SHIFT, Events, kind_and_size

_MOST_READS = 12  # So many reads of one oligo make 66 pairs, and more oligos tell more than more pairs of one oligo.
_LEAST_OVERLAP = 20  # bases of the oligo that reads must have in common to be compared
# Twins share at least so many events, and at least this share of the events that they have.
_TELLING_EVENTS, _TWIN_SHARE = 4, 0.7
# These are the columns of the sums. Those named for a kind of edit count bases. The "unshared" ones are summed over
# twins alone, and "telling" counts the pairs whose first read has enough events to be recognised as a twin.
NAMES = (
    "pair_substitution", "pair_deletion", "pair_insertion", "unshared_substitution", "unshared_deletion",
    "unshared_insertion", "pair_events", "pair_bases", "triple_events", "triple_bases", "telling", "twins",
    "twin_bases", "twin_events", "broken_pairs", "broken_twins",
)  # fmt: skip
_SHARED, _UNSHARED = 0, KINDS
_PAIR_EVENTS, _PAIR_BASES, _TRIPLE_EVENTS, _TRIPLE_BASES, _TELLING, _TWINS = range(2 * KINDS, 2 * KINDS + 6)
_TWIN_BASES, _TWIN_EVENTS, _BROKEN_PAIRS, _BROKEN_TWINS = range(_TWINS + 1, len(NAMES))


class Compared(NamedTuple):
    """The reads whose errors are compared. Each has the span on the oligo and the events of one placement."""

    oligos: Indices
    starts: Indices
    stops: Indices
    piece_keys: BitWords  # both ends of a broken molecule as one number, or 0 if it is not broken
    # These are random, and thinning keeps the reads with the lowest, so the reads' order does not matter.
    priorities: Scores
    events: Events

    @classmethod
    def empty(cls) -> "Compared":
        none = np.zeros(0, np.int64)
        return cls(none, none, none, none, np.zeros(0), Events(none, np.zeros(1, np.int64)))

    def take(self, chosen: Indices) -> "Compared":
        oligos, starts, stops, piece_keys = (column[chosen] for column in self[:4])
        return Compared(oligos, starts, stops, piece_keys, self.priorities[chosen], self.events.take(chosen))

    @classmethod
    def join(cls, samples: list["Compared"]) -> "Compared":
        oligos, starts, stops, piece_keys, priorities = map(
            np.concatenate, zip(*(each[:-1] for each in samples), strict=True)
        )
        return cls(oligos, starts, stops, piece_keys, priorities, Events.join([each.events for each in samples]))

    def thinned(self) -> "Compared":
        """Return the sample sorted by oligo, with at most `_MOST_READS` reads of each."""
        order = np.lexsort([self.priorities, self.oligos])
        ranks = np.arange(len(order)) - np.searchsorted(self.oligos[order], self.oligos[order])
        return self.take(order[ranks < _MOST_READS])


@helper
def _has_event(events: Events, placement: int, code: int) -> bool:
    """Tell whether the placement has the event `code`. A placement's codes are in descending order."""
    for at in range(events.firsts[placement], events.firsts[placement + 1]):
        if events.codes[at] <= code:
            return bool(events.codes[at] == code)
    return False


@helper
def _compare(events: Events, placement: int, other: int, low: int, high: int, sizes: Scores) -> tuple[int, int]:
    """Count a placement's events from `low` up to `high`, and those of them that the `other` placement has too.

    The events' bases are added to `sizes`, in the shared or the unshared column of their kind.
    """
    count, shared = 0, 0
    for code in events.codes[events.firsts[placement] : events.firsts[placement + 1]]:
        if low <= code >> POSITION_SHIFT < high:
            (kind, size), is_shared = kind_and_size(code), _has_event(events, other, code)
            sizes[(_SHARED if is_shared else _UNSHARED) + kind] += size
            count, shared = count + 1, shared + is_shared
    return count, shared


@helper
def _add_pair(sample: Compared, read: int, other: int, sizes: Scores, sums: Scores) -> None:
    """Compare two reads of one oligo, and add the result to its `sums`. `sizes` is scratch space."""
    sums[_BROKEN_PAIRS] += sample.piece_keys[read] != 0
    sums[_BROKEN_TWINS] += 0 != sample.piece_keys[read] == sample.piece_keys[other]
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
def _add_triple(sample: Compared, read: int, second: int, third: int, sums: Scores) -> None:
    """Add to `sums` the bases that three reads of one oligo all cover, and the events that they all have."""
    low = max(sample.starts[read], sample.starts[second], sample.starts[third])
    high = min(sample.stops[read], sample.stops[second], sample.stops[third])
    if high - low >= _LEAST_OVERLAP:
        sums[_TRIPLE_BASES] += high - low
        for code in sample.events.codes[sample.events.firsts[read] : sample.events.firsts[read + 1]]:
            if low <= code >> POSITION_SHIFT < high and _has_event(sample.events, second, code):
                sums[_TRIPLE_EVENTS] += _has_event(sample.events, third, code)


@kernel
def _compare_all(sample: Compared, firsts: Offsets, sizes: Scores, sums: Scores) -> None:
    for oligo in range(len(firsts) - 1):
        for read in range(firsts[oligo], firsts[oligo + 1]):
            for second in range(read + 1, firsts[oligo + 1]):
                _add_pair(sample, read, second, sizes, sums[oligo])
                for third in range(second + 1, firsts[oligo + 1]):
                    _add_triple(sample, read, second, third, sums[oligo])


def shared_by_reads(sample: Compared) -> tuple[Indices, dict[str, Scores]]:
    """Return the oligos of a thinned sample, and for each the sums of its mean pair and its mean triple of reads.

    Taking means gives each oligo the same weight. Deep oligos have more molecules, and would otherwise hide the thin
    ones that are at risk.
    """
    oligos, reads = np.unique(sample.oligos, return_counts=True)
    table = np.zeros((len(oligos), len(NAMES)))
    _compare_all(sample, offsets_of(reads), np.zeros(2 * KINDS), table)
    pairs, triples = reads * (reads - 1) / 2, reads * (reads - 1) * (reads - 2) / 6
    sums = {
        name: column / np.maximum(triples if name.startswith("triple") else pairs, 1)
        for name, column in zip(NAMES, table.T, strict=True)
    }
    return oligos, sums | {"read_twice": 1.0 * (pairs > 0)}


@kernel
def _compare_mates(
    events: Events, placements: Indices, mates: Indices, lows: Indices, highs: Indices, sizes: Scores
) -> None:
    for i in range(len(placements)):
        _compare(events, placements[i], mates[i], lows[i], highs[i], sizes[i])
        _compare(events, mates[i], placements[i], lows[i], highs[i], sizes[i])


def unshared_by_mates(
    events: Events, placements: Indices, mates: Indices, starts: Indices, stops: Indices
) -> tuple[Scores, Counts]:
    """Return for each pair the mean number of substitutions that a mate has alone, and the bases that overlap."""
    lows, highs = np.maximum(starts[placements], starts[mates]), np.minimum(stops[placements], stops[mates])
    sizes = np.zeros((len(placements), 2 * KINDS))
    _compare_mates(events, placements, mates, lows, highs, sizes)
    return sizes[:, _UNSHARED] / 2, np.maximum(highs - lows, 0)
