"""The fitting of a channel to a run, by indirect inference (Gouriéroux, Monfort and Renault, 1993).

A measurement is biased: an alignment hides some edits, the worst reads are not placed, and two reads share an error by
chance. So the channel is simulated on the same oligos and measured in the same way, and corrected until it looks like
the run. The biases then cancel, and none of them needs a formula.

A real run may be unlike any that the model can make. So no correction goes beyond what a measurement could hide, and a
number that the last simulations do not bear out is taken as it was seen, and marked as unknown.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Counts
from ..base.events import SILENT, Listener
from ..base.executor import Executor
from ..base.reads import Reads
from ..base.sequences import Sequences
from ..channel.error_model import ErrorModel
from ..channel.model import SHARES, Channel
from ..channel.simulate import simulate
from .counting import GROUPS, KIND_NAMES, RunCounts, Sums
from .moments import (
    DEPTH_MOMENTS,
    MOST_SPREAD,
    Form,
    Moments,
    channel_of,
    jackknife_errors,
    moments_of,
    rounded,
    without_each_group,
)
from .reference import Reference
from .spread import is_even

DEVIATIONS = 2.86  # Student's t for twenty groups: the stated errors hold 99 times in 100.
# The plain rounds simulate no shared errors. Of the rounds that follow them, the last few are averaged.
_PLAIN_ROUNDS, _ROUNDS, _AVERAGED_ROUNDS = 2, 5, 3
_FEWEST_READS, _MOST_READS, _TIMES_THE_RUN = 10_000, 30_000, 3  # the reads that one round simulates
_MOST_BASES = 12_000_000  # of those, if the reads are long
_MOST_COVERAGE = 60  # Depth beyond this changes no bias, and would leave a simulation too few oligos.
_MOST_GAIN = 8  # A moment that shows only a small share of its cause is corrected by up to so many times its misfit.
# These moments are the numbers that a lab reads off a channel. In the profiles, whose edits reach 12%, an alignment
# hides up to a fifth of each, so a correction by over a half is no longer one of bias.
_CHECKED, _MOST_BIAS = (*KIND_NAMES, "burst_share", "spread"), 1.5
_SETTING_OF = {"spread": "read_spread", "span": "breaks"}
_MOST_MISFIT = 0.2  # A simulation bears out a moment if it is within this share of the run's, or within their errors.
# A replay has the run's own depths. Real bursts have a long tail, which no correction of their mean could match.
_AS_SEEN = ("depth", "unread", "burst_length")
_SKEW_GAIN = 2  # Where molecules are drawn, half of a change in the skew shows as dropout.
# Above the first share of broken reads, a run has breaks without further test. Below the second, the broken reads are
# counted as lost.
_PLAINLY_BROKEN_SHARE, _NOTABLY_BROKEN_SHARE = 0.15, 0.01
# Above these shares of its ends or reads, a run has tails, adapters or both strands. By chance, one end in 16 with
# stray bases looks tailed.
_TAILED_SHARE, _ADAPTER_SHARE, _OTHER_STRAND_SHARE = 0.3, 0.1, 0.1
_CHANCE_MISFIT = 0.25  # Real errors cluster more than simulated ones, so chance may share this much more of them.
_LEAST_OVERLAP = 0.02  # Mates count as overlapping if their overlaps exceed this share of the bases read.
_FEWEST_FLANKS = 3  # Flanks of up to so many bases count as none.
# These settings are taken as absent unless they exceed their error, since they would only slow down a plan.
_ONLY_IF_SHOWN = ("chimeras", "ragged", "pcr_rate", "flanks", "burst_share")
_NUMBERS = (
    "edit_rate", "burst_length", "read_spread", "synthesis_rate", "molecules", "coverage", "skew",
    "dropout", "breaks", *_ONLY_IF_SHOWN,
)  # fmt: skip


class Fit(NamedTuple):
    """A fitted channel, with its errors and the run's sums that it was fitted to."""

    channel: Channel
    rates: dict[str, float]  # by kind: the edits of synthesis, PCR and sequencing together
    errors: dict[str, float | None]  # of the rates and the channel's numbers; None where the run cannot show one
    sums: Sums
    absent: tuple[float, float]  # the share of the oligos that no depth would find, whatever the cause, and its error
    misfits: list[str]  # the moments in which the channel's reads are unlike the run's


def _figures(channel: Channel) -> dict[str, float]:
    """Return the channel's total edit rates by kind, and its numeric settings."""
    return channel.total_rates._asdict() | {name: getattr(channel, name) for name in _NUMBERS}


def _sequencing_setup(run: RunCounts, totals: dict[str, float], is_broken: bool, lengths: Counts) -> Channel:
    """Return a channel that says only how the run was read: pairs, read length, adapters, tails and strands."""
    placed, paired = totals["placed"], 2 * run.totals["pairs"] > run.totals["molecules"]
    adapters = run.totals["adapters"] > _ADAPTER_SHARE * placed
    ((length, _),) = run.run_lengths.most_common(1)
    if length is not None and (paired or length > lengths.max()):  # A short insert is then followed by the adapter.
        adapters = True
    elif length is not None and not (adapters or length < lengths.min()):
        length = None
    tails = totals["tails"] > _TAILED_SHARE * totals["ends"]
    both_strands = min(totals["flipped"], placed - totals["flipped"]) > _OTHER_STRAND_SHARE * placed
    # Broken pieces come from both strands anyway. `both_strands` turns them once more, which shows only as tails at the
    # starts of reads.
    if is_broken:
        both_strands = tails and not paired and totals["closing_tails"] < (1 - _TAILED_SHARE) * totals["tails"]
    return Channel(paired=paired, read_length=length, adapters=adapters, tails=tails, both_strands=both_strands)


def _as_sequenced(reads: Sequences, paired: bool) -> Reads:
    """Wrap simulated reads as a run's reads. If they are `paired`, mates alternate."""
    return Reads.of(reads.without_qualities(), mated=(np.arange(len(reads)) % 2 == 0) & paired)


class _Fitter:
    """The state of one fit, which has three sets of moments.

    `_seen` are the run's moments, and `_simulated` those of the last simulation. `_ideal` are the moments that a
    measurement without bias would show, and the channel is made from them.
    """

    _form: Form
    _seen: Moments
    _replicates: list[Moments]  # the run's moments with each group left out
    _simulated: Moments
    _simulated_sums: Sums
    _shows_molecules = False

    def __init__(
        self, reference: Reference, run: RunCounts, model: ErrorModel | None, executor: Executor, listener: Listener
    ) -> None:
        self._model = model
        self._reference, self._run, self._executor, self._listener = reference, run, executor, listener
        self._seeds = iter(range(1 << 30))
        self.sums = run.sums(np.arange(len(reference.oligos)), count_broken=False)
        self._set_form(moments_of(self.sums)["broken"] > _PLAINLY_BROKEN_SHARE)
        self._ideal = self._seen | {name: 0.0 for name in ("ragged", "spread")}

    def _set_form(self, is_broken: bool) -> None:
        """Take the run's sums and moments, and a first form, for a channel with or without breaks."""
        self.sums = self._run.sums(np.arange(len(self._reference.oligos)), is_broken)
        self._seen, self._replicates = moments_of(self.sums), list(without_each_group(self.sums))
        totals = {name: float(values.sum()) for name, values in self.sums.items()}
        even = not is_broken and is_even(*(totals[name] for name in ("oligos", "unread", "depth", "squared_depth")))
        setup = _sequencing_setup(self._run, totals, is_broken, self._reference.lengths)
        self._form = Form(
            replace(setup, error_model=self._model),
            even,
            is_broken,
            self._seen["broken"] > _PLAINLY_BROKEN_SHARE,
            setup.paired and totals["mate_bases"] > _LEAST_OVERLAP * totals["bases"],
        )

    def _simulations(self, channel: Channel) -> Iterator[Sums]:
        """Yield the sums of one round's simulations: one of a sample of a large pool, or several of a small pool."""
        count = len(self._reference.oligos)
        reads = min(max(_TIMES_THE_RUN * self.sums["placed"].sum(), _FEWEST_READS), _MOST_READS)
        reads = min(reads, _MOST_BASES / (self._reference.lengths.max() + channel.flanks))
        wanted = reads / (channel.coverage * (1 - channel.dropout))
        for _ in range(min(math.ceil(wanted / count), GROUPS)):
            seed = next(self._seeds)
            oligos = np.sort(np.random.default_rng(seed).permutation(count)[: max(math.ceil(wanted), GROUPS)])
            batches = simulate([self._reference.oligos.take(oligos)], channel, seed, False, self._executor)
            counted = RunCounts(self._reference)
            counted.add((_as_sequenced(batch, channel.paired) for batch in batches), self._executor, SILENT)
            yield counted.sums(oligos, self._form.broken)

    def _gain(self, name: str) -> float:
        """Return the factor by which a misfit in this moment is multiplied to correct its ideal value."""
        if name == "squared_skew" and self._form.samples_molecules:
            return _SKEW_GAIN
        if name in DEPTH_MOMENTS or not self._simulated[name]:
            return 1
        return min(max(self._ideal[name] / self._simulated[name], 1), _MOST_GAIN)

    def _correct(self) -> None:
        """Simulate the current channel, and move the ideal moments by the misfit between the run and the simulation."""
        channel = channel_of(self._ideal, self._form)
        if not self._form.samples_molecules:
            channel = replace(channel, coverage=min(channel.coverage, _MOST_COVERAGE))
        simulations = list(self._simulations(channel))
        self._simulated_sums = {name: np.zeros(GROUPS) for name in self.sums}
        for sums in simulations:  # A simulation in which no read was placed has only the sums over its oligos.
            for name, values in sums.items():
                self._simulated_sums[name] += values
        self._simulated = moments_of(self._simulated_sums)
        self._ideal = {name: self._corrected(name) for name in self._ideal}
        self._listener.advance(1)

    def _corrected(self, name: str) -> float:
        seen = self._seen[name]
        if not self._is_corrected(name):
            return seen
        moved = max(self._ideal[name] + self._gain(name) * (seen - self._simulated[name]), 0)
        return moved if name in DEPTH_MOMENTS else min(moved, seen * (_MOST_BIAS if name in _CHECKED else _MOST_GAIN))

    def _is_corrected(self, name: str) -> bool:
        """Tell whether a moment is corrected by simulation.

        Where reads are drawn straight from the oligos, the depths have no bias, and a correction would only add noise.
        """
        return name not in _AS_SEEN and (self._form.samples_molecules or name not in DEPTH_MOMENTS)

    def _choose_form(self) -> None:
        """Decide on breaks, shared errors, twins and a bottleneck.

        The evidence is what the run has in excess of the last simulation, which had no shared errors.
        """
        own, simulated = map(jackknife_errors, (self._replicates, list(without_each_group(self._simulated_sums))))
        excess = {name: value - self._simulated[name] for name, value in self._seen.items()}
        shown = {name: value > DEVIATIONS * math.hypot(own[name], simulated[name]) for name, value in excess.items()}
        if not self._form.broken and excess["broken"] > _NOTABLY_BROKEN_SHARE and shown["broken"]:
            self._set_form(True)
            self._ideal |= {name: self._seen[name] for name in DEPTH_MOMENTS} | {"broken_ends": excess["broken_ends"]}
        sure_sharing = excess["pair_events"] - _CHANCE_MISFIT * self._simulated["pair_events"]
        twins = not self._form.broken and shown["twins"] and 2 * excess["twin_events"] > sure_sharing
        shared = twins or shown["pair_events"]
        bottleneck = shared and shown["thin_sharing"] and not self._form.broken and not self._form.even
        one_triple = 1 / max(self.sums["triple_bases"].sum(), 1)
        least_triples = max(math.hypot(own["triple_events"], simulated["triple_events"]), one_triple)
        self._form = replace(self._form, shared=shared, twins=twins, bottleneck=bottleneck, least_triples=least_triples)
        self._shows_molecules = self._form.broken or twins or (shared and shown["triple_events"])
        for name in ("pair_events", "triple_events", "twins", *(f"pair_{kind}" for kind in KIND_NAMES)):
            self._ideal[name] = max(excess[name], 0)
        for name in ("mate_substitution", *(f"unshared_{kind}" for kind in KIND_NAMES)):
            self._ideal[name] = self._seen[name]

    def _errors_from(self, replicates: list[Moments], centre: Moments, names: list[str]) -> dict[str, float]:
        """Return the jackknife errors of the channel's figures, as the named moments vary about `centre`."""
        moved = (
            self._ideal
            | {name: max(self._ideal[name] + self._gain(name) * (each[name] - centre[name]), 0) for name in names}
            for each in replicates
        )
        return jackknife_errors([_figures(channel_of(moments, self._form)) for moments in moved])

    def _errors(self) -> dict[str, float]:
        """Return the ± of each figure, from the sampling errors of both the run and the simulations.

        A figure that is stuck at 0 does not vary, so it gets at least the error of its moment.
        """
        own = self._errors_from(self._replicates, self._seen, list(self._ideal))
        corrected = list(filter(self._is_corrected, self._ideal))
        simulated = self._errors_from(list(without_each_group(self._simulated_sums)), self._simulated, corrected)
        errors = {name: math.hypot(own[name], simulated[name] / math.sqrt(_AVERAGED_ROUNDS)) for name in own}
        of_moments, totals = jackknife_errors(self._replicates), {name: self.sums[name].sum() for name in self.sums}
        for name, moment, trials in [
            ("dropout", "unread", "oligos"), ("dropout", "dropout", "oligos"), ("ragged", "ragged", "ends"),
            ("chimeras", "chimeras", "placed"), ("breaks", "broken_ends", "bases"),
            *((kind, kind, "bases") for kind in KIND_NAMES),
        ]:  # fmt: skip
            errors[name] = max(errors[name], of_moments[moment], 1 / max(totals[trials], 1))
        errors = {name: DEVIATIONS * error for name, error in errors.items()}
        if self._form.even:
            return errors
        squared = self._ideal["squared_skew"]
        squared_error = DEVIATIONS * self._gain("squared_skew") * of_moments["squared_skew"]
        if self._form.samples_molecules:
            # Drawing M molecules adds about 1/M to the squared skew, and e^-M to the loss.
            molecules = channel_of(self._ideal, self._form).molecules
            squared_error = math.hypot(squared_error, errors["molecules"] / molecules**2)
            errors["dropout"] = math.hypot(errors["dropout"], errors["molecules"] * math.exp(-molecules))
        lowest, highest = (math.sqrt(max(squared + sign * squared_error, 0)) for sign in (-1, 1))
        errors["skew"] = max(errors["skew"], highest - math.sqrt(squared), math.sqrt(squared) - lowest)
        return errors

    def _misfits(self) -> list[str]:
        """Name the moments that the last simulation does not bear out, and that no further correction could mend.

        Those are the checked ones that are at their bound, and the mean span of a read, which follows from the others.
        """
        own, simulated = map(jackknife_errors, (self._replicates, list(without_each_group(self._simulated_sums))))
        at_bound = [name for name in _CHECKED if self._corrected(name) == _MOST_BIAS * self._seen[name] > 0]
        return [
            name
            for name in [*at_bound, "span"]
            if abs(self._seen[name] - self._simulated[name])
            > max(_MOST_MISFIT * self._seen[name], DEVIATIONS * math.hypot(own[name], simulated[name]))
        ]

    def _absent(self) -> tuple[float, float]:
        """Return the share of the oligos that chance and skew do not explain as unread, and its error."""
        unread, errors = self._seen["unread"], jackknife_errors(self._replicates)
        absent = unread if self._form.even else min(self._seen["dropout"], unread)
        error = DEVIATIONS * max(errors["dropout"], errors["unread"], 1 / self.sums["oligos"].sum())
        return rounded(absent), rounded(min(error, max(absent, 1 - absent)))

    def fit(self) -> Fit:
        self._listener.stage("fitting the channel", _PLAIN_ROUNDS + _ROUNDS, "simulations")
        for _ in range(_PLAIN_ROUNDS):
            self._correct()
        self._choose_form()
        rounds = []
        for _ in range(_ROUNDS):
            self._correct()
            rounds.append(self._ideal)
        self._ideal = {
            name: float(np.mean([each[name] for each in rounds[-_AVERAGED_ROUNDS:]])) for name in self._ideal
        }
        misfits = self._misfits()
        self._ideal |= {name: self._seen[name] for name in misfits}
        channel, errors = channel_of(self._ideal, self._form), self._errors()
        rates = {kind: rounded(_figures(channel)[kind]) for kind in KIND_NAMES}
        errors["flanks"] = max(errors["flanks"], _FEWEST_FLANKS)
        for name in _ONLY_IF_SHOWN:
            if (value := getattr(channel, name)) <= errors[name]:
                channel, errors[name] = _without_setting(channel, name), errors[name] + value
                errors["edit_rate"] += value if name == "pcr_rate" else 0
        unknown = self._unknown(channel) | {_SETTING_OF.get(name, name) for name in misfits}
        if unknown & set(KIND_NAMES):
            unknown.add("edit_rate")
        for name in SHARES:
            errors[name] = min(errors[name], max(share := getattr(channel, name), 1 - share))
        stated = {name: None if name in unknown else rounded(errors[name]) for name in errors}
        return Fit(channel, rates, stated, self.sums, self._absent(), misfits)

    def _unknown(self, channel: Channel) -> set[str]:
        """Return the names of the settings that this run cannot show."""
        unknown = {"ragged", "read_spread", "burst_length"} if self._form.in_pieces else set()
        if not self._shows_molecules:
            unknown.add("molecules")
        if not (self._shows_molecules and self._form.shared):
            unknown.add("synthesis_rate")
        if channel.read_spread >= MOST_SPREAD:
            unknown.add("read_spread")
        if not channel.burst_share:
            unknown.add("burst_length")
        if not self._form.overlapping_mates:
            unknown.add("pcr_rate")
        return unknown


def _without_setting(channel: Channel, name: str) -> Channel:
    """Return the channel with one setting at 0. Substitutions that are taken from PCR become the reads' own."""
    if name != "pcr_rate" or not channel.pcr_rate:
        return replace(channel, **{name: type(getattr(channel, name))(0)})
    substitution, deletion, insertion = channel.rates
    total = channel.edit_rate + channel.pcr_rate
    mix = rounded((substitution + channel.pcr_rate) / total), rounded(deletion / total), rounded(insertion / total)
    return replace(channel, pcr_rate=0.0, edit_rate=rounded(total), mix=mix)


def fit_channel(
    reference: Reference, run: RunCounts, model: ErrorModel | None, executor: Executor, listener: Listener
) -> Fit:
    """Fit a channel to the counts of a run.

    The error `model` is taken as it is. Errors that reads share because of it are not put down to their molecules.
    """
    return _Fitter(reference, run, model, executor, listener).fit()
