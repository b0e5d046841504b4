"""The sample of a run that its channel file keeps: some oligos, with each of their reads as a trace."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, Counts, Indices, Mask, Offsets, Qualities, Scores
from ..base.jit import helper, kernel, signed
from ..base.reads import Reads
from ..base.sequences import UNKNOWN, Sequences, copy_strand, offsets_of
from ..channel.model import MOST_USEFUL_COVERAGE, Channel
from ..channel.traces import COPIED, DELETED, NOT_CALLED, Sample, Traces
from ..reconstruction.edit_counts import DELETIONS, INSERTIONS
from .events import POSITION_SHIFT, Events, kind_and_size
from .molecules import BROKEN_BASES, Molecules, are_tailed, run_length, starts_of_runs
from .placing import Placements
from .reference import Reference

_MOST_STRAY = 100  # bases that are kept on each side of an oligo. Those further off do not bear on its decoding.
_SAMPLE_STEPS = 6_000_000  # That is some 5,000 oligos at eight reads each, and at most about 12 MB of text.
_GOLDEN = (5**0.5 - 1) / 2  # The fractions of its multiples spread evenly over any stretch of an order.


class _Stretches(NamedTuple):
    """The stretches of the reads that are traced, turned to the strand of their oligos."""

    symbols: Bases
    qualities: Qualities
    offsets: Offsets
    strays: Counts  # bases before the first one that comes from the oligo
    in_oligos: Indices  # where the oligo starts among the bases of all oligos
    starts: Indices  # on the oligo
    stops: Indices
    flips: Mask


@helper
def _step_for(true: int, read: int) -> int:
    if read == UNKNOWN:
        return NOT_CALLED
    return COPIED if true == UNKNOWN else COPIED + (true ^ read)


@helper
def _write_script(
    oligo: Bases, read: Bases, strays: int, position: int, stop: int, codes: Indices, script: Bases
) -> None:
    """Write the steps that make `read` of the oligo's bases from `position` up to `stop`, given the events' codes."""
    copy_strand(read[:strays], False, script)
    taken, count = strays, strays
    for event in range(len(codes) - 1, -2, -1):
        until = codes[event] >> POSITION_SHIFT if event >= 0 else stop
        while position < until:
            script[count] = _step_for(signed(oligo[position]), signed(read[taken]))
            position, taken, count = position + 1, taken + 1, count + 1
        kind, size = kind_and_size(codes[event]) if event >= 0 else (INSERTIONS, len(read) - taken)
        if kind == DELETIONS:
            script[count : count + size] = DELETED
            position, count = position + size, count + size
        elif kind == INSERTIONS:
            copy_strand(read[taken : taken + size], False, script[count:])
            taken, count = taken + size, count + size


@helper
def _turn(script: Bases, qualities: Qualities) -> None:
    """Make a script into that of the other strand. A substitution is the same XOR there."""
    for at in range(len(script)):
        script[at] = 3 - script[at] if script[at] < UNKNOWN else script[at]
    for at in range(len(script) // 2):
        script[at], script[-1 - at] = script[-1 - at], script[at]
    for at in range(len(qualities) // 2):
        qualities[at], qualities[-1 - at] = qualities[-1 - at], qualities[at]


@kernel
def _write_scripts(
    oligos: Bases, stretches: _Stretches, events: Events, scripts: Bases, qualities: Qualities, offsets: Offsets
) -> None:
    for i in range(len(stretches.starts)):
        first, last = stretches.offsets[i], stretches.offsets[i + 1]
        script, scores = scripts[offsets[i] : offsets[i + 1]], qualities[offsets[i] : offsets[i + 1]]
        _write_script(
            oligos[stretches.in_oligos[i] :], stretches.symbols[first:last], stretches.strays[i], stretches.starts[i],
            stretches.stops[i], events.codes[events.firsts[i] : events.firsts[i + 1]], script,
        )  # fmt: skip
        for at in range(len(scores)):
            scores[at] = stretches.qualities[min(first, last - 1)]
            first += script[at] != DELETED
        if stretches.flips[i]:
            _turn(script, scores)


def _stray_bases(placements: Placements) -> tuple[Counts, Counts]:
    """Count the bases of its read that go with each placement, before it and after it."""
    opens_a_read = starts_of_runs(placements.reads)
    next_starts = np.where(np.roll(opens_a_read, -1), placements.limits, np.roll(placements.starts, -1))
    after = np.minimum(next_starts, placements.limits) - placements.stops
    return np.minimum(placements.starts * opens_a_read, _MOST_STRAY), after.clip(0, _MOST_STRAY)


def _may_be_misread(reads: Sequences, placements: Placements, at_start: bool, stray: Counts, lacking: Counts) -> Mask:
    """Mark the ends whose stray bases may be the oligo's own last ones, since a local alignment stops at an edit."""
    return (lacking <= BROKEN_BASES) & ~are_tailed(reads, placements, np.full(len(stray), at_start), stray)


def _are_cut_short(reads: Sequences, placements: Placements) -> Mask:
    """Mark the placements that end where the sequencer stopped, but for a few misread bases."""
    lengths = reads.lengths[placements.reads]
    return (
        (lengths == run_length(reads)) & (placements.limits == lengths) & (placements.stops + BROKEN_BASES >= lengths)
    )


def _molecule_ends(reads: Reads, placements: Placements, molecules: Molecules, lengths: Counts) -> Indices:
    """Return where each placement's molecule ends, on the strand that was read: at its mate's start, if it has one."""
    lowest, highest = np.full(molecules.total, lengths.max()), np.zeros(molecules.total, np.int64)
    np.minimum.at(lowest, molecules.owners, placements.oligo_starts)
    np.maximum.at(highest, molecules.owners, placements.oligo_stops)
    by_mate = np.where(placements.flips, lengths - lowest[molecules.owners], highest[molecules.owners])
    is_mate = reads.in_a_pair[placements.reads]
    return np.where(is_mate & ~molecules.chimeric, by_mate, lengths)


def trace(reference: Reference, reads: Reads, placements: Placements, molecules: Molecules, events: Events) -> Traces:
    """Return the traces of the molecules that count towards a depth.

    Each whole oligo of a concatemer is a molecule of its own. The batch must have at least one placement.
    """
    sequences, flips, lengths = reads.sequences, placements.flips, reference.lengths[placements.oligos]
    before, after = _stray_bases(placements)
    starts = np.where(flips, lengths - placements.oligo_stops, placements.oligo_starts)
    stops = starts + placements.oligo_stops - placements.oligo_starts
    is_cut, lacking = _are_cut_short(sequences, placements), lengths - stops
    opening = np.minimum(before, starts) * _may_be_misread(sequences, placements, True, before, starts)
    closing = np.minimum(after, lacking) * (is_cut | _may_be_misread(sequences, placements, False, after, lacking))
    starts, stops = starts - opening, stops + closing
    in_reads = sequences.offsets[placements.reads]
    turned = sequences.cut(in_reads + placements.starts - before, in_reads + placements.stops + after, flips)
    stretches = _Stretches(
        turned.symbols, turned.qualities, turned.offsets, np.where(flips, after - closing, before - opening),
        reference.oligos.offsets[placements.oligos], np.where(flips, lengths - stops, starts),
        np.where(flips, lengths - starts, stops), flips,
    )  # fmt: skip
    deleted = np.bincount(events.owners, events.sizes * (events.kinds == DELETIONS), len(flips)).astype(np.int64)
    offsets = offsets_of(turned.lengths + deleted)
    steps, qualities = np.empty(offsets[-1], np.uint8), np.empty(offsets[-1] * turned.has_qualities, np.uint8)
    _write_scripts(reference.oligos.symbols, stretches, events, steps, qualities, offsets)

    opens = molecules.leading | molecules.concatenated
    firsts = np.flatnonzero(opens)
    traces = Traces(
        np.append(firsts, len(opens)), Sequences(steps, offsets, qualities), np.roll(reads.mated, 1)[placements.reads],
        flips, placements.oligos != placements.oligos[firsts][np.cumsum(opens) - 1], starts,
        np.maximum(stops, _molecule_ends(reads, placements, molecules, lengths) * is_cut),
    )  # fmt: skip
    return traces.take(np.flatnonzero(molecules.counted[firsts]))


def _ranks(oligos: Indices) -> Scores:
    """Return a number from 0 to 1 for each oligo. The sample has the oligos with the lowest."""
    return np.asarray(oligos * _GOLDEN % 1)


class Traced(NamedTuple):
    """Traced molecules, each with its oligo and a random number from 0 to 1."""

    traces: Traces
    oligos: Indices
    lots: Scores

    def take(self, chosen: Indices) -> "Traced":
        return Traced(self.traces.take(chosen), self.oligos[chosen], self.lots[chosen])


class Sampler:
    """A keeper of as much of a run as a channel file has room for.

    A run that is too large first loses depth that no plan needs, and then oligos. The shares that are kept only fall as
    the run goes on, so whatever has been dropped would not be in the final sample.
    """

    def __init__(self, lengths: Counts) -> None:
        self._lengths, self._held = lengths, list[Traced]()
        self._molecules = self._steps = self._held_steps = 0
        self._share_of_depth = self._share_of_oligos = 1.0

    def _kept(self, traced: Traced) -> Traced:
        is_kept = (traced.lots < self._share_of_depth) & (_ranks(traced.oligos) < self._share_of_oligos)
        return traced.take(np.flatnonzero(is_kept))

    def _joined(self) -> Traced:
        traces, oligos, lots = zip(*self._held, strict=True)
        return self._kept(Traced(Traces.join(list(traces)), np.concatenate(oligos), np.concatenate(lots)))

    def add(self, traced: Traced) -> None:
        self._molecules += len(traced.oligos)
        self._steps += len(traced.traces.scripts.symbols)
        room = _SAMPLE_STEPS / max(self._steps, 1)
        useful = MOST_USEFUL_COVERAGE * len(self._lengths) / max(self._molecules, 1)
        self._share_of_depth = min(self._share_of_depth, max(useful, room))
        self._share_of_oligos = min(self._share_of_oligos, room / self._share_of_depth)
        self._held.append(self._kept(traced))
        self._held_steps += len(self._held[-1].traces.scripts.symbols)
        if self._held_steps > _SAMPLE_STEPS:
            self._held, self._held_steps = [self._joined()], 0

    def sample(self, channel: Channel) -> Sample | None:
        """Return the sample of a run that `channel` describes, or None if none of its oligos has a read."""
        kept = self._joined()
        if not len(kept.oligos):
            return None
        oligos = np.flatnonzero(_ranks(np.arange(len(self._lengths))) < self._share_of_oligos)
        depths = np.bincount(np.searchsorted(oligos, kept.oligos), minlength=len(oligos))
        thinned = replace(channel, coverage=channel.coverage * self._share_of_depth, error_model=None)
        return Sample(thinned, self._lengths[oligos], depths, kept.traces.take(np.lexsort([kept.lots, kept.oligos])))
