"""The measurement of a run against its oligos, from the reads to the figures that `gcdna measure` reports."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from ..base.arrays import Indices
from ..base.errors import InputError
from ..base.events import Listener
from ..base.executor import Executor
from ..base.reads import Reads, up_to
from ..base.sequences import LETTERS, Sequences
from ..channel.traces import COPIED, Sample
from .counting import KIND_NAMES, RunCounts
from .fitting import Fit, fit_channel
from .molecules import ends_of, group_into_molecules
from .moments import rounded
from .pattern import LOOKED_AT_BASES, error_model_of
from .placing import place
from .reference import Reference, distinct_rows
from .tracing import Sampler

_FEWEST_READS = 20  # A measurement needs so many placed reads.
_SAMPLED_READS = 4000  # So many of the first reads are checked for false pairs and for trimmed primers.
_MOST_CHIMERIC_PAIRS = 0.75  # Even PCR that has run far too long makes only about half of the pairs chimeric.
# Only if a primer was cut off does this share of the ends lie within so many bases of its inner edge.
_TRIMMED_SHARE, _TRIM_SLACK = 0.4, 3
# Below these counts a figure is off by a fifth or more, one time in three.
_FEW_OLIGOS, _FEW_EVENTS = 30, 25
_SMALL_POOL = _FEW_OLIGOS * _FEW_EVENTS // 2  # With fewer oligos, a run is too thin to show a small loss.
# Below this coverage, or above this error of the dropout, an unread oligo may be absent or only not drawn.
_SHALLOW, _UNCLEAR_DROPOUT = 5, 0.03
_USUAL_QUANTILES = (0.05, 0.95)
_MOST_ALIKE = 0.02  # A smaller share of oligos or reads that may be mistaken for others hardly changes a figure.


@dataclass(frozen=True)
class Measurement:
    order: Sequences  # Any qualities are the letters that the bases were written as.
    rows: Indices  # the first row of each distinct oligo in the order
    counted: RunCounts
    fit: Fit  # Its channel has a sample of the run.
    trimmed: bool  # The reads lack primers that the oligos have.

    def _total(self, name: str) -> int:
        return round(self.fit.sums[name].sum())

    @property
    def _never_read(self) -> int:
        return int(np.count_nonzero(self.counted.depths == 0))

    def missing(self) -> list[tuple[int, str]]:
        """Return each oligo that has no read as it was ordered, with its first row in the order.

        Oligos that differ only in their mixed bases were measured as one, but each is listed.
        """
        order, found = self.order, dict[str, int]()
        unread = {order[row].tobytes() for row in self.rows[self.counted.depths == 0]}
        letters = Sequences(order.qualities if order.has_qualities else LETTERS[order.symbols], order.offsets)
        for row in range(len(order)):
            if order[row].tobytes() in unread:
                found.setdefault(letters[row].tobytes().decode(), row)
        return [(row, text) for text, row in found.items()]

    def _too_thin_for(self) -> list[str]:
        """List, as phrases for the user, what the run has too few reads or oligos to show."""
        (absent, absent_error), unclear = self.fit.absent, []
        is_vague = self.fit.channel.coverage < _SHALLOW or absent_error > max(_UNCLEAR_DROPOUT, absent / 2)
        if self._never_read and is_vague:
            unclear.append("which of the unread oligos are absent, and which were only not drawn")
        if self._total("read_twice") < _FEW_OLIGOS:
            unclear.append("errors that reads share, since few oligos were read twice")
        elif self.fit.channel.synthesis_rate and self.fit.errors["molecules"] is None:
            unclear.append("how many molecules an oligo has, since few errors are shared by three reads")
        if self._total("events") < len(KIND_NAMES) * _FEW_EVENTS:
            unclear.append(f"the edit rates by kind, since it has {self._total('events'):,} edits")
        if self._total("bursts") < _FEW_EVENTS:
            unclear.append(f"how long bursts are, since it has {self._total('bursts'):,}")
        if len(self.rows) < _SMALL_POOL:
            unclear.append(
                f"a loss of under {3 / len(self.rows):.0%} of the oligos, since it has only {len(self.rows):,}"
            )
        return unclear

    def _aligned_rates(self) -> dict[str, float]:
        """Return the edit rates by kind, as the alignments show them.

        They are end to end if the reads are whole oligos and no more. Otherwise only the overlaps count.
        """
        channel = self.fit.channel
        has_ends = not (channel.breaks or channel.flanks or channel.tails)
        edits = {kind: self._total(kind) + has_ends * self._total(f"end_{kind}") for kind in KIND_NAMES}
        bases = self._total("bases") + has_ends * (self._total("end_substitution") + self._total("end_deletion"))
        return {kind: rounded(count / bases) for kind, count in edits.items()}

    def facts(self) -> dict[str, Any]:
        """Return the run's counts, as the channel file has them under "run"."""
        reads, placed, depths = self.counted.totals["molecules"], self._total("placed"), self.counted.depths
        return {
            "oligos": len(self.rows), "oligo_length": int(self.order.lengths.max()), "never_read": self._never_read,
            "reads": reads, "placed": placed,
            "foreign": reads - placed, **{name: self._total(name) for name in ("chimeras", "concatemers", "broken")},
            "mean_depth": rounded(float(depths.mean())), "median_depth": float(np.median(depths)),
            "usual_depths": np.quantile(depths, _USUAL_QUANTILES, method="nearest").tolist(),
            "absent": self.fit.absent[0], "absent_error": self.fit.absent[1], "model_misfits": self.fit.misfits,
            "primers_trimmed": self.trimmed,
            "aligned_rates": self._aligned_rates(),
            "fitted_rates": self.fit.rates, "too_thin_for": self._too_thin_for(),
        }  # fmt: skip


def _trimmed_like_reads(reference: Reference, reads: Reads) -> Sequences | None:
    """Return the oligos without any primer that the reads lack, or None if they lack none.

    Reads lack a primer if it was trimmed off, or if it served to prime the sequencing.
    """
    placements = place(reference.index, reads.sequences)
    ends = ends_of(reads, placements, group_into_molecules(reads, placements, reference.lengths), reference.lengths)
    oligos = placements.oligos[ends.placements]
    core_starts, core_stops = reference.index.cores[oligos].T
    shared = np.where(ends.at_oligo_start, core_starts, reference.lengths[oligos] - core_stops)
    is_trimmed = (shared > _TRIM_SLACK) & (abs(ends.lacking - shared) <= _TRIM_SLACK)
    left, right = (
        bool(np.count_nonzero(is_trimmed & side) > _TRIMMED_SHARE * max(int(side.sum()), _FEWEST_READS))
        for side in (ends.at_oligo_start, ~ends.at_oligo_start)
    )
    return reference.without_shared_ends(left, right) if left or right else None


def _has_false_pairs(reference: Reference, reads: Reads) -> bool:
    """Tell whether most pairs join two oligos, as they do if two runs were taken for the mates of one."""
    placements = place(reference.index, reads.sequences)
    molecules = group_into_molecules(reads, placements, reference.lengths)
    pairs = molecules.leading & reads.mated[placements.reads]
    return bool(np.count_nonzero(molecules.chimeric[pairs]) > _MOST_CHIMERIC_PAIRS * max(pairs.sum(), _FEWEST_READS))


def _warn_if_too_alike(reference: Reference, counted: RunCounts, listener: Listener) -> None:
    alike, close = reference.index.too_alike.mean(), counted.totals["close_matches"] / max(counted.totals["matches"], 1)
    if alike > _MOST_ALIKE:
        listener.warn(
            f"{alike:.0%} of the oligos are too alike to tell their reads from those of similar DNA, so the depths and "
            "the missing oligos may be wrong; gcdna measures storage pools, and a variant caller suits such a library"
        )
    elif close > _MOST_ALIKE:
        listener.warn(
            f"the oligos are too alike: {close:.0%} of the reads fit another one nearly as well, and those that fit "
            "two count as foreign; so the depths and the missing oligos may be wrong"
        )


def _looks_dereplicated(sample: Sample) -> bool:
    """Tell whether no oligo was read twice without a fault, although so many reads have none that some should be."""
    traces, oligos = sample.traces, np.repeat(np.arange(len(sample.depths)), sample.depths)
    faults = np.add.reduceat(traces.scripts.symbols != COPIED, traces.scripts.offsets[:-1], dtype=np.int64)
    firsts = traces.firsts[:-1]
    spans = traces.stops[firsts] - traces.starts[firsts]
    is_whole = (spans == sample.lengths[oligos]) & (np.add.reduceat(faults, firsts) == 0)
    by_strand = 2 * oligos + traces.flips[firsts]
    reads, faultless = np.bincount(by_strand), np.bincount(by_strand[is_whole], minlength=1)
    expected_pairs = (reads * (reads - 1) / 2).sum() * is_whole.mean() ** 2
    return bool(faultless.max() == 1 and expected_pairs > _FEW_EVENTS)


def measure(reads: Iterable[Reads], order: Sequences, executor: Executor, listener: Listener) -> Measurement:
    """Measure a run against its order. The reads must be as they were sequenced, with mates alternating."""
    listener.stage("indexing the oligos", None, "")
    rows, batches = distinct_rows(order), iter(reads)
    reference = Reference.of(order.without_qualities().take(rows))
    first = up_to(batches, LOOKED_AT_BASES)
    if _has_false_pairs(reference, first.span(0, _SAMPLED_READS)):
        listener.warn("most pairs are of two different oligos, so they are no mates; their reads count singly")
        first, batches = Reads.of(first.sequences), (Reads.of(batch.sequences) for batch in batches)
    if (trimmed := _trimmed_like_reads(reference, first.span(0, _SAMPLED_READS))) is not None:
        del reference  # Two indexes at once would not fit in the memory that `check_size` allows for.
        reference = Reference.of(trimmed)
    counted, sampler = RunCounts(reference), Sampler(reference.lengths)
    listener.stage("placing", None, "reads")
    counted.add(chain([first], batches), executor, listener, sampler)
    _warn_if_too_alike(reference, counted, listener)
    if (placed := int(counted.depths.sum())) < _FEWEST_READS:
        raise InputError(
            f"{'only ' * bool(placed)}{placed} of the {counted.totals['molecules']:,} reads are of these oligos, and "
            f"{_FEWEST_READS} are needed; check that the order and the run belong together"
        )
    listener.stage("learning the errors", None, "")
    fit = fit_channel(reference, counted, error_model_of(reference, first), executor, listener)
    if 2 * placed < counted.totals["molecules"] and 2 * np.count_nonzero(counted.depths) < len(rows):
        listener.warn(
            "most reads are of none of these oligos, and most oligos have no read; unless the order and the run belong "
            "together, these figures mean nothing"
        )
    channel = replace(fit.channel, sample=sampler.sample(fit.channel))
    if channel.sample is not None and _looks_dereplicated(channel.sample):
        listener.warn(
            "no read comes twice, so these seem dereplicated, and without their counts the depths are too low and the "
            "edits too many; give the raw reads, or FASTA with titles such as >read1;size=20"
        )
    return Measurement(order, rows, counted, fit._replace(channel=channel), trimmed is not None)
