"""The edits between placed reads and their oligos. An *event* is a substitution, or a whole run of indels.

Equal edits in two reads give equal events, since all events are in the oligo's orientation, and a gap lies as far left
as it can.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, BitWords, Counts, Indices, Integers, Offsets
from ..base.jit import helper, kernel, signed
from ..base.sequences import Sequences, offsets_of
from ..channel.traces import ranges
from ..reconstruction.edit_counts import DELETIONS, INSERTIONS, SUBSTITUTIONS, differ, fill_costs
from .placing import Placements

KINDS = 3
# An event's code holds, from its high bits down: its position on the oligo, its kind, its size in bases, and its first
# new base.
_SIZE_SHIFT, _KIND_SHIFT, POSITION_SHIFT = 3, 20, 22
_FIRST_MARGIN, _WIDEST_MARGIN = 3, 48  # bases on each side of an alignment's band


class Events(NamedTuple):
    """The events of a batch of placements.

    Those of placement i run from `firsts[i]` up to `firsts[i + 1]`, in order from the oligo's end to its start.
    """

    codes: BitWords
    firsts: Offsets

    @property
    def owners(self) -> Indices:
        """The placement of each event."""
        return np.repeat(np.arange(len(self.firsts) - 1), np.diff(self.firsts))

    @property
    def kinds(self) -> Indices:
        return self.codes >> _KIND_SHIFT & 3

    @property
    def sizes(self) -> Counts:
        return (self.codes & (1 << _KIND_SHIFT) - 1) >> _SIZE_SHIFT

    def take(self, chosen: Indices) -> "Events":
        counts = np.diff(self.firsts)[chosen]
        return Events(self.codes[ranges(self.firsts[chosen], counts)], offsets_of(counts))

    @classmethod
    def join(cls, batches: list["Events"]) -> "Events":
        counts = np.concatenate([np.diff(batch.firsts) for batch in batches])
        return cls(np.concatenate([batch.codes for batch in batches]), offsets_of(counts))


@helper
def kind_and_size(code: int) -> tuple[int, int]:
    return code >> _KIND_SHIFT & 3, (code & (1 << _KIND_SHIFT) - 1) >> _SIZE_SHIFT


@helper
def _pack_event(position: int, kind: int, size: int, base: int) -> int:
    return position << POSITION_SHIFT | kind << _KIND_SHIFT | size << _SIZE_SHIFT | base


@helper
def _trace(oligo: Bases, read: Bases, origin: int, costs: Integers, codes: BitWords) -> int:
    """Trace an alignment back through `costs`, write its events to `codes`, and return their number.

    Of the alignments with the fewest edits, this takes one that keeps gaps whole, and prefers gaps to mismatches.
    `origin` is the position in the whole oligo at which `oligo` starts.
    """
    j, i, count = len(oligo), len(read), 0
    while i or j:
        cost, size = costs[j, i], 0
        if i and j and not differ(oligo[j - 1], read[i - 1]) and costs[j - 1, i - 1] == cost:
            j, i = j - 1, i - 1
            continue
        if j and costs[j - 1, i] + 1 == cost:
            while j and costs[j - 1, i] + 1 == costs[j, i]:
                j, size = j - 1, size + 1
            codes[count] = _pack_event(origin + j, DELETIONS, size, 0)
        elif i and costs[j, i - 1] + 1 == cost:
            while i and costs[j, i - 1] + 1 == costs[j, i]:
                i, size = i - 1, size + 1
            codes[count] = _pack_event(origin + j, INSERTIONS, size, signed(read[i]))
        else:
            j, i = j - 1, i - 1
            codes[count] = _pack_event(origin + j, SUBSTITUTIONS, 1, signed(read[i]))
        count += 1
    return count


@kernel
def _list_events(
    oligos: Bases, starts: Indices, stops: Indices, origins: Indices, symbols: Bases, offsets: Offsets, costs: Integers,
    events: Events,
) -> None:  # fmt: skip
    """Align each placement to its span of the oligo within a band, and fill `events`.

    A path that leaves the band has more than twice the margin in edits, beyond the difference in length. So a path
    inside the band that is no dearer is the best of all. Otherwise the band is widened once.
    """
    for placement in range(len(starts)):
        oligo, read = oligos[starts[placement] : stops[placement]], symbols[offsets[placement] : offsets[placement + 1]]
        common_suffix = 0
        while (
            common_suffix < min(len(oligo), len(read))
            and oligo[len(oligo) - 1 - common_suffix] == read[len(read) - 1 - common_suffix]
        ):
            common_suffix += 1
        oligo, read, margin = oligo[: len(oligo) - common_suffix], read[: len(read) - common_suffix], _FIRST_MARGIN
        surplus = fill_costs(oligo, read, margin, costs) - abs(len(oligo) - len(read))
        if surplus > 2 * margin + 1:
            fill_costs(oligo, read, min(surplus // 2, _WIDEST_MARGIN), costs)
        first = events.firsts[placement]
        events.firsts[placement + 1] = first + _trace(oligo, read, origins[placement], costs, events.codes[first:])


def list_events(oligos: Sequences, reads: Sequences, placements: Placements) -> Events:
    """List the events of each placement."""
    in_reads, in_oligos = reads.offsets[placements.reads], oligos.offsets[placements.oligos]
    pieces = reads.cut(in_reads + placements.starts, in_reads + placements.stops, placements.flips)
    starts, stops = in_oligos + placements.oligo_starts, in_oligos + placements.oligo_stops
    costs = np.empty(((stops - starts).max(initial=0) + 1, pieces.lengths.max(initial=0) + 3), np.int32)
    events = Events(
        np.empty(len(pieces.symbols) + (stops - starts).sum(), np.int64), np.zeros(len(starts) + 1, np.int64)
    )
    _list_events(oligos.symbols, starts, stops, placements.oligo_starts, pieces.symbols, pieces.offsets, costs, events)
    return Events(events.codes[: events.firsts[-1]].copy(), events.firsts)
