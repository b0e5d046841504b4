"""Reads as edits of their oligos, which can be replayed on any other oligo.

A *trace* tells how a stretch of a read came from an oligo. Its script has a step for each base of the oligo that the
stretch covers, and one for each base that the read has besides. A plain read has one trace, a pair has one for each
mate, and a chimera has one for each of its oligos. A trace runs in the direction of sequencing, and its positions count
from the start of the strand that was read.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, Counts, Indices, Mask, Offsets, Qualities
from ..base.jit import helper, kernel, signed
from ..base.sequences import UNKNOWN, Sequences, offsets_of
from .model import Channel

# The steps of a script. Those up to UNKNOWN add that base to the read. The others each take one base of the oligo:
# COPIED + x gives that base XOR x, NOT_CALLED gives N, and DELETED gives nothing.
COPIED, NOT_CALLED, DELETED = UNKNOWN + 1, UNKNOWN + 5, UNKNOWN + 6
STEP_LETTERS = "acgtn=123N-"


def ranges(starts: Indices, counts: Counts) -> Indices:
    """Join the ranges of whole numbers that have these starts and lengths.

    >>> ranges(np.array([7, 2]), np.array([2, 3])).tolist()
    [7, 8, 2, 3, 4]
    """
    firsts = offsets_of(counts)
    return np.repeat(starts - firsts[:-1], counts) + np.arange(firsts[-1])


class Traces(NamedTuple):
    """The traces of some molecules. Those of molecule i are numbered from `firsts[i]` up to `firsts[i + 1]`."""

    firsts: Offsets
    scripts: Sequences  # The symbols are steps. If there are qualities, that of a deletion means nothing.
    in_second_mate: Mask
    flips: Mask  # The oligo's reverse complement was read.
    of_another: Mask  # It is that part of a chimera which comes from another oligo.
    starts: Indices
    stops: Indices  # where the molecule ends. If the sequencer stopped before that, the script ends earlier.

    @property
    def molecules(self) -> int:
        return len(self.firsts) - 1

    def take(self, molecules: Indices) -> "Traces":
        counts = np.diff(self.firsts)[molecules]
        chosen = ranges(self.firsts[molecules], counts)
        return Traces(
            offsets_of(counts), self.scripts.take(chosen), self.in_second_mate[chosen], self.flips[chosen],
            self.of_another[chosen], self.starts[chosen], self.stops[chosen],
        )  # fmt: skip

    @classmethod
    def join(cls, batches: list["Traces"]) -> "Traces":
        counts = np.concatenate([np.diff(batch.firsts) for batch in batches])
        columns = (np.concatenate(column) for column in zip(*(batch[2:] for batch in batches), strict=True))
        return cls(offsets_of(counts), Sequences.join(batch.scripts for batch in batches), *columns)


@dataclass(frozen=True, eq=False)
class Sample:
    """Some of a run's oligos, drawn at random, with the traces of the molecules that were read of each."""

    channel: Channel  # the settings that describe the sample as it is
    lengths: Counts  # of each oligo
    depths: Counts  # of each oligo: how many molecules of `traces` are its own. They come oligo by oligo.
    traces: Traces


class _Places(NamedTuple):
    """For each trace, the positions that matter to its replay."""

    starts: Indices
    stops: Indices
    old_lengths: Counts  # of the oligo that it was taken from
    seams: Indices  # the middle of the new oligo, on the strand that is read


@helper
def _moved(position: int, old_length: int, length: int, seam: int) -> int:
    """Return where a position of the old oligo lies on the new one. Each half keeps to its own end."""
    if 2 * position <= old_length:
        return min(position, seam)
    return max(position + length - old_length, seam)


@helper
def _put(base: int, step: int, count: int, out: Bases, steps: Indices) -> int:
    """Write a base and the number of the step that gave it, if there is room. Return the new number of bases."""
    if count < len(out):
        out[count], steps[count] = base, step
    return count + 1


@helper
def _follow(script: Bases, first: int, stop: int, base: int, count: int, out: Bases, steps: Indices) -> int:
    """Carry out the steps from `first` up to `stop`, of which only the last may take the oligo's `base`."""
    for at in range(first, stop):
        step = signed(script[at])
        if step <= UNKNOWN:
            count = _put(step, at, count, out, steps)
        elif step != DELETED:
            read = UNKNOWN if step == NOT_CALLED or base == UNKNOWN else base ^ step - COPIED
            count = _put(read, at, count, out, steps)
    return count


@kernel
def _replay_all(
    script: Bases, script_offsets: Offsets, places: _Places, oligos: Bases, oligo_offsets: Offsets, takers: Indices,
    out: Bases, steps: Indices, offsets: Offsets,
) -> None:  # fmt: skip
    """Replay each trace on its oligo. If `out` is empty, only `offsets` is filled.

    `takers` is scratch space for the numbers of the steps that take a base. A base that the script does not reach has
    the fate of one that it does.
    """
    for i in range(len(places.starts)):
        oligo, seen = oligos[oligo_offsets[i] : oligo_offsets[i + 1]], 0
        for at in range(script_offsets[i], script_offsets[i + 1]):
            takers[seen] = at
            seen += script[at] > UNKNOWN
        start, old_length, seam = places.starts[i], places.old_lengths[i], places.seams[i]
        count = _follow(script, script_offsets[i], takers[0], 0, offsets[i], out, steps)
        stop = _moved(places.stops[i], old_length, len(oligo), seam)
        for position in range(_moved(start, old_length, len(oligo), seam), stop):
            old = position - start + (0 if position < seam else old_length - len(oligo))
            old = old if 0 <= old < seen else old % seen
            first = takers[old - 1] + 1 if old else takers[0]
            count = _follow(script, first, takers[old] + 1, signed(oligo[position]), count, out, steps)
        offsets[i + 1] = _follow(script, takers[seen - 1] + 1, script_offsets[i + 1], 0, count, out, steps)


def replayed(traces: Traces, old_lengths: Counts, oligos: Sequences) -> Sequences:
    """Return what each trace reads from its own entry in `oligos`. Every script must take at least one base.

    If the oligo is shorter than the one that was traced, the edits in the middle are left out. If it is longer, they
    come twice.
    """
    strands = oligos.take(np.arange(len(oligos)), traces.flips)
    places = _Places(traces.starts, traces.stops, old_lengths, (oligos.lengths + traces.flips) // 2)
    scripts, offsets = traces.scripts, np.zeros(len(oligos) + 1, np.int64)
    takers = np.zeros(scripts.lengths.max(initial=0) + 1, np.int64)

    def run(bases: int) -> tuple[Bases, Indices]:
        out, steps = np.empty(bases, np.uint8), np.empty(bases, np.int64)
        _replay_all(
            scripts.symbols, scripts.offsets, places, strands.symbols, strands.offsets, takers, out, steps, offsets
        )
        return out, steps

    run(0)
    out, steps = run(offsets[-1])
    qualities: Qualities = scripts.qualities[steps] if scripts.has_qualities else scripts.qualities
    return Sequences(out, offsets, qualities)
