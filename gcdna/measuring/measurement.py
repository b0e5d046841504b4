"""From a run and its oligos to what a lab wants to know of it."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.events import Listener
from ..base.executor import Executor
from ..base.reads import Reads, up_to
from ..base.sequences import Sequences
from .counting import KIND_NAMES, Counted
from .fitting import Fit, fit_channel
from .molecules import ends_of, sort_out
from .moments import rounded
from .pattern import LOOKED_AT_BASES, error_model_of
from .placing import place
from .reference import Reference, distinct_rows

_FEWEST_READS = 20
_GLANCED_READS = 4000
_MOST_CHIMERIC_PAIRS = 0.75  # PCR that has run far too long leaves about half.
_TRIMMED_SHARE, _TRIM_SLACK = 0.4, 3  # So many ends lie this near to the primer's inner edge only if it was cut off.
# Below these counts a figure is off by a fifth or more, one time in three.
_FEW_OLIGOS, _FEW_EVENTS = 30, 25
_SHALLOW, _UNCLEAR_DROPOUT = 5, 0.03


@dataclass(frozen=True)
class Measurement:
    oligos: Sequences  # those of the order, each once
    rows: list[int]  # where each stands in the order
    counted: Counted
    fit: Fit
    trimmed: bool  # The reads lack primers that the oligos have.

    def _total(self, name: str) -> int:
        return round(self.fit.sums[name].sum())

    @property
    def unread(self) -> list[int]:
        return list(map(int, np.flatnonzero(self.counted.depths == 0)))

    def _too_thin_for(self) -> list[str]:
        dropout_error, gaps = self.fit.errors["dropout"] or 0, []
        if self.unread and (self.fit.channel.coverage < _SHALLOW or dropout_error > _UNCLEAR_DROPOUT):
            gaps.append("which of the unread oligos are absent, and which were only not drawn")
        if self._total("read_twice") < _FEW_OLIGOS:
            gaps.append("errors that reads share, since few oligos were read twice")
        elif self.fit.channel.synthesis_rate and self.fit.errors["molecules"] is None:
            gaps.append("how many molecules an oligo has, since few errors are shared by three reads")
        if self._total("events") < len(KIND_NAMES) * _FEW_EVENTS:
            gaps.append(f"the edit rates by kind, since it has {self._total('events'):,} edits")
        if self._total("bursts") < _FEW_EVENTS:
            gaps.append(f"how long bursts are, since it has {self._total('bursts'):,}")
        if len(self.oligos) < _FEW_OLIGOS * _FEW_EVENTS // 2:
            gaps.append(
                f"a loss of under {3 / len(self.oligos):.0%} of the oligos, since it has only {len(self.oligos):,}"
            )
        return gaps

    def _aligned_rates(self) -> dict[str, float]:
        """End to end if the reads are whole oligos and no more. Otherwise only where read and oligo overlap."""
        channel = self.fit.channel
        has_ends = not (channel.breaks or channel.flanks or channel.tails)
        edits = {kind: self._total(kind) + has_ends * self._total(f"end_{kind}") for kind in KIND_NAMES}
        bases = self._total("bases") + has_ends * (self._total("end_substitution") + self._total("end_deletion"))
        return {kind: rounded(count / bases) for kind, count in edits.items()}

    def facts(self) -> dict[str, Any]:
        """The counts, as the channel file has them under "run"."""
        reads, placed, depths = self.counted.totals["molecules"], self._total("placed"), self.counted.depths
        return {
            "oligos": len(self.oligos), "oligo_length": int(self.oligos.lengths.max()), "never_read": len(self.unread),
            "reads": reads, "placed": placed,
            "foreign": reads - placed, **{name: self._total(name) for name in ("chimeras", "concatemers", "broken")},
            "mean_depth": rounded(float(depths.mean())), "median_depth": float(np.median(depths)),
            "primers_trimmed": self.trimmed,
            "aligned_rates": self._aligned_rates(),
            "fitted_rates": self.fit.rates, "too_thin_for": self._too_thin_for(),
        }  # fmt: skip


def _as_the_reads_have_it(reference: Reference, reads: Reads) -> Reference:
    """Without the primers, if those were trimmed off the reads or served to prime the sequencing."""
    parts = place(reference.index, reads.sequences)
    ends = ends_of(reads, parts, sort_out(reads, parts, reference.lengths), reference.lengths)
    oligos = parts.oligos[ends.parts]
    core_starts, core_stops = reference.index.cores[oligos].T
    shared = np.where(ends.at_oligo_start, core_starts, reference.lengths[oligos] - core_stops)
    is_trimmed = (shared > _TRIM_SLACK) & (abs(ends.lacking - shared) <= _TRIM_SLACK)
    left, right = (
        bool(np.count_nonzero(is_trimmed & side) > _TRIMMED_SHARE * max(int(side.sum()), _FEWEST_READS))
        for side in (ends.at_oligo_start, ~ends.at_oligo_start)
    )
    return reference.without_shared_ends(left, right) if left or right else reference


def _has_false_pairs(reference: Reference, reads: Reads) -> bool:
    """Tell whether most pairs join two oligos, as they do if two runs were taken for the mates of one."""
    parts = place(reference.index, reads.sequences)
    molecules = sort_out(reads, parts, reference.lengths)
    pairs = molecules.leading & reads.mated[parts.reads]
    return bool(np.count_nonzero(molecules.chimeric[pairs]) > _MOST_CHIMERIC_PAIRS * max(pairs.sum(), _FEWEST_READS))


def measure(reads: Iterable[Reads], order: Sequences, executor: Executor, listener: Listener) -> Measurement:
    """The reads are as they were sequenced, with mates in turns."""
    listener.stage("indexing the oligos", None, "")
    rows, batches = distinct_rows(order), iter(reads)
    as_ordered = Reference.of(order.take(rows))
    first = up_to(batches, LOOKED_AT_BASES)
    if _has_false_pairs(as_ordered, first.span(0, _GLANCED_READS)):
        listener.warn("most pairs are of two different oligos, so they are no mates; their reads count singly")
        first, batches = Reads.of(first.sequences), (Reads.of(batch.sequences) for batch in batches)
    reference = _as_the_reads_have_it(as_ordered, first.span(0, _GLANCED_READS))
    counted, oligos, trimmed = Counted(reference), as_ordered.oligos, reference is not as_ordered
    del as_ordered
    listener.stage("placing", None, "reads")
    counted.add(map(Reads.without_qualities, chain([first], batches)), executor, listener)
    if (placed := int(counted.depths.sum())) < _FEWEST_READS:
        raise InputError(
            f"{'only ' * bool(placed)}{placed} of the {counted.totals['molecules']:,} reads are of these oligos, and "
            f"{_FEWEST_READS} are needed; check that the order and the run belong together"
        )
    listener.stage("learning the errors", None, "")
    fit = fit_channel(reference, counted, error_model_of(reference, first), executor, listener)
    if 2 * placed < counted.totals["molecules"] and 2 * np.count_nonzero(counted.depths) < len(oligos):
        listener.warn(
            "most reads are of none of these oligos, and most oligos have no read; unless the order and the run belong "
            "together, these figures mean nothing"
        )
    return Measurement(oligos, rows.tolist(), counted, fit, trimmed)
