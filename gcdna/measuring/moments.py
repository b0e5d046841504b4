"""The *moments* of a run, and the channel that they imply.

A moment is a figure, mostly a ratio of two sums, that follows one property of the channel.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..channel.model import MAX_ADDED, MAX_BREAKS, MAX_COVERAGE, Channel
from .counting import GROUPS, KIND_NAMES, Sums
from .spread import MOST_SIGMA, Depth, depth_for, mean_inverse, poisson_mean_for, sigma_for

Moments = dict[str, float]
_DEPTH_RATIOS = ("depth", "squared_depth", "log_depth", "unread")
DEPTH_MOMENTS = (*_DEPTH_RATIOS, "squared_skew", "dropout")
# For each moment, these are the sums that are its numerator and its denominator.
_RATIOS = {
    **{kind: (kind, "bases") for kind in KIND_NAMES},
    **{f"pair_{kind}": (f"pair_{kind}", "pair_bases") for kind in KIND_NAMES},
    **{f"unshared_{kind}": (f"unshared_{kind}", "twin_bases") for kind in KIND_NAMES},
    **{name: (name, "oligos") for name in _DEPTH_RATIOS},
    "burst_share": ("bursts", "gaps"),
    "burst_length": ("burst_bases", "bursts"),
    "events": ("events", "bases"),
    "span": ("bases", "placements"),
    "pair_events": ("pair_events", "pair_bases"),
    "deep_pair_events": ("deep_pair_events", "deep_pair_bases"),
    "triple_events": ("triple_events", "triple_bases"),
    "twin_events": ("twin_events", "pair_bases"),
    "twins": ("twins", "telling"),
    "broken_twins": ("broken_twins", "broken_pairs"),
    "mate_substitution": ("mate_substitution", "mate_bases"),
    "chimeras": ("chimeras", "placed"),
    "broken": ("broken", "placed"),
    "broken_ends": ("broken_ends", "bases"),
    "ragged": ("ragged_ends", "ends"),
    "stray_bases": ("end_insertion", "ends"),
}
_LEAST_SKEW = 0.001  # To the simulator, a skew of 0 means that there is no random sampling either.
_LEAST_READ_SHARE = 0.25  # If a smaller share of all edits is the reads' own, their spread among reads does not show.
MOST_SPREAD, _LONGEST_BURSTS, _MOST_MOLECULES = 2.5, 1000, 100_000
_LEAST_COVERAGE, _MOST_DROPOUT = 1e-6, 0.999
_DIGITS = 4


def _of_totals(totals: dict[str, float]) -> Moments:
    moments = {
        name: totals[numerator] / totals[denominator] if totals[denominator] else 0.0
        for name, (numerator, denominator) in _RATIOS.items()
    }
    placements = max(totals["placements"], 1)
    moments["spread"] = math.expm1(sigma_for(totals["events"] / placements, totals["log_events"] / placements) ** 2)
    moments["thin_sharing"] = moments["pair_events"] - moments["deep_pair_events"]
    _, skew, dropout = depth_for(moments["depth"], moments["log_depth"], min(moments["unread"], _MOST_DROPOUT))
    return moments | {"squared_skew": skew**2, "dropout": dropout}


def moments_of(sums: Sums) -> Moments:
    return _of_totals({name: float(values.sum()) for name, values in sums.items()})


def without_each_group(sums: Sums) -> Iterator[Moments]:
    """Yield the jackknife replicates: the moments with each group of oligos left out in turn."""
    for group in range(GROUPS):
        yield _of_totals({name: float(values.sum() - values[group]) for name, values in sums.items()})


def jackknife_errors(replicates: list[dict[str, float]]) -> dict[str, float]:
    """Return the standard error of each figure, from its values with each group left out (Tukey, 1958)."""
    scale = math.sqrt(len(replicates) - 1)
    return {name: scale * float(np.std([figures[name] for figures in replicates])) for name in replicates[0]}


@dataclass(frozen=True)
class Form:
    """The yes-or-no choices that say what kind of channel a run has.

    Once the form is fixed, the channel's numbers are continuous functions of the moments.
    """

    base: Channel  # how the molecules were read: pairs, read length, adapters, tails, strands
    even: bool  # Every oligo that was read has the same number of reads, give or take one.
    broken: bool  # The channel has breaks.
    in_pieces: bool  # So many reads are broken that ragged ends, uneven reads and long bursts do not show.
    overlapping_mates: bool  # Mates overlap, which tells the errors of PCR from the sequencer's.
    shared: bool = False  # Reads of one oligo share errors.
    twins: bool = False  # Most of that sharing is between twins, which are two reads of one molecule.
    bottleneck: bool = False  # Thin oligos share more errors than deep ones, so the molecules were few.
    least_triples: float = 0.0  # The run could not tell a lower rate of errors that three reads share from none.

    @property
    def samples_molecules(self) -> bool:
        return self.broken or self.bottleneck


def rounded(value: float) -> float:
    """Round a value to `_DIGITS` significant digits."""
    return float(f"{value:.{_DIGITS}g}")


def _depth(moments: Moments, form: Form) -> Depth:
    """The coverage always gives the run's own mean depth, since a replay is thinned in proportion to it."""
    dropout = min(moments["unread"], 1 if form.even else moments["dropout"], _MOST_DROPOUT)
    skew = 0.0 if form.even else min(max(math.sqrt(moments["squared_skew"]), _LEAST_SKEW), MOST_SIGMA)
    return Depth(max(moments["depth"] / (1 - dropout), _LEAST_COVERAGE), skew, dropout)


def _molecules(moments: Moments, form: Form, most: float) -> float:
    """Estimate M, the number of molecules of each oligo.

    Two reads are of one molecule with the chance 1/M, and three with 1/M². `most` caps an estimate from triples.
    """
    if form.broken or form.twins:
        molecules, power = 1 / max(moments["broken_twins" if form.broken else "twins"], 1 / _MOST_MOLECULES), 1
    elif form.shared:
        molecules, power = min(moments["pair_events"] / max(moments["triple_events"], form.least_triples), most), 2
    else:
        return 1
    return max(poisson_mean_for(molecules, power) if form.samples_molecules else molecules, 1)


def _shared_rates(moments: Moments, form: Form, rates: list[float]) -> tuple[list[float], float]:
    """Return the rates, by kind, of the edits that all reads of a molecule share; and the molecules of each oligo.

    More molecules imply higher shared rates, so their number is capped where every edit would be a shared one.
    """
    pair_rates = [moments[f"pair_{kind}"] * form.shared for kind in KIND_NAMES]
    molecules = _molecules(moments, form, min(sum(rates) / sum(pair_rates), _MOST_MOLECULES) if sum(pair_rates) else 1)
    if form.twins:
        unshared = [moments[f"unshared_{kind}"] for kind in KIND_NAMES]
        return [max(rate - unshared_rate, 0) for rate, unshared_rate in zip(rates, unshared, strict=True)], molecules
    same_molecule = mean_inverse(molecules) if form.samples_molecules else 1 / molecules
    return [min(pair_rate / same_molecule, rate) for pair_rate, rate in zip(pair_rates, rates, strict=True)], molecules


def _mix(rates: list[float]) -> tuple[float, float, float] | None:
    if not sum(rates):
        return None
    substitution, deletion, insertion = (rounded(rate / sum(rates)) for rate in rates)
    return substitution, deletion, insertion


def channel_of(moments: Moments, form: Form) -> Channel:
    """Return the channel that would have these moments if the measurement had no bias."""
    rates = [min(moments[kind], 1 / len(KIND_NAMES)) for kind in KIND_NAMES]
    shared, molecules = _shared_rates(moments, form, rates)
    own = [rate - shared_rate for rate, shared_rate in zip(rates, shared, strict=True)]
    pcr_rate = max(own[0] - moments["mate_substitution"], 0) if form.overlapping_mates else 0.0
    own[0] -= pcr_rate
    read_share = sum(own) / sum(rates) if sum(own) else 0.0
    shows_spread = read_share >= _LEAST_READ_SHARE and not form.in_pieces
    spread = math.sqrt(math.log1p(moments["spread"] / read_share**2)) if shows_spread else 0.0
    coverage, skew, dropout = _depth(moments, form)
    numbers = {
        "edit_rate": sum(own), "synthesis_rate": sum(shared), "molecules": molecules, "pcr_rate": pcr_rate,
        "burst_share": min(moments["burst_share"], 1), "read_spread": min(spread, MOST_SPREAD),
        "burst_length": min(max(moments["burst_length"], 2), _LONGEST_BURSTS),
        "coverage": min(coverage, MAX_COVERAGE), "skew": skew, "dropout": dropout,
        "ragged": 0 if form.in_pieces else min(moments["ragged"], 1), "chimeras": min(moments["chimeras"], 1),
        "breaks": min(moments["broken_ends"], MAX_BREAKS) * form.broken,
    }  # fmt: skip
    changes: dict[str, Any] = {name: rounded(value) for name, value in numbers.items()}
    return replace(
        form.base, **changes, mix=_mix(own) or form.base.mix, synthesis_mix=_mix(shared), bottleneck=form.bottleneck,
        flanks=min(round(2 * moments["stray_bases"]), MAX_ADDED),
    )  # fmt: skip
