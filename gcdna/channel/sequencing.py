"""The drawing of reads, and of their qualities, from an error model.

The model gives only the pattern. The channel's rates say how many edits of each kind a random sequence gets, so that
`--edit-rate` and the other options mean the same with a model as without.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, Mask, Offsets, Probabilities, Qualities, Seeds
from ..base.jit import helper, kernel, signed
from ..base.sequences import UNKNOWN, Sequences
from .edits import NEVER, apply_edits, below, failures, transmit, uniform, unit_lognormal
from .error_model import (
    BESIDE_A_GAP,
    CONTEXTS,
    INSERTED,
    INSERTED_BASE,
    LOSS_GOES_ON,
    LOST,
    REACH,
    RIGHT_BASE,
    SUBSTITUTED,
    WRONG_BASE,
)
from .model import Channel

_QUANTILES = 4096  # of the qualities of each kind of base
_LONGEST_INSERTION = 8
_EDITS = LOST + 1  # the number of columns that are edits; as a column, it stands for no edit


class _Pattern(NamedTuple):
    """An error model that is scaled to a channel's rates, in the form that the kernel takes."""

    limits: Probabilities  # by context: the cumulative chances of its edits, and then its share of bursts
    insertion_goes_on: float
    burst_end: float  # the chance that a burst takes no further base
    window: int


def _scaled(chances: Probabilities, wanted: float) -> Probabilities:
    """Scale the chances so that their sum in a context is `wanted` on average.

    A kind of edit that the model lacks is spread evenly over the contexts.
    """
    chances = chances if chances.any() else np.ones_like(chances)
    return np.asarray(chances * (wanted * CONTEXTS / chances.sum()))


@lru_cache(4)
def _pattern(channel: Channel) -> _Pattern:
    assert channel.error_model is not None
    rows, goes_on = np.array(channel.error_model.contexts), channel.error_model.insertion_goes_on
    substitution, deletion, insertion = channel.rates
    deletion_starts = deletion / (1 + channel.burst_share * (channel.burst_length - 1))
    is_wrong = np.not_equal.outer(np.arange(CONTEXTS) >> 2 * REACH & 3, range(4))
    wrong = rows[:, SUBSTITUTED:INSERTED] * is_wrong
    losses = _scaled(rows[:, LOST], 1)
    edits = np.column_stack([
        _scaled(wrong if wrong.any() else 1.0 * is_wrong, substitution),
        _scaled(rows[:, INSERTED:LOST], insertion * (1 - goes_on)),
        losses * deletion_starts,
    ])  # fmt: skip
    going_on = _scaled(rows[:, LOSS_GOES_ON], 1)
    bursts = going_on * channel.burst_share / max(float(np.mean(going_on * losses)), 1 / CONTEXTS)
    limits = np.column_stack([np.cumsum(edits, axis=1), bursts])
    return _Pattern(limits, float(goes_on), 1 / (channel.burst_length - 1), min(channel.window or NEVER, NEVER))


@lru_cache(4)
def _quantiles(channel: Channel) -> Qualities:
    """Return, for each kind of base, the Phred scores at evenly spaced quantiles of its distribution."""
    assert channel.error_model is not None
    sums = np.cumsum(channel.error_model.qualities, axis=1)
    steps = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    return np.array([np.searchsorted(row, steps * row[-1]) for row in sums], np.uint8)


@helper
def _context(template: Bases, at: int, state: Seeds) -> int:
    """Return the number of the 5-mer around position `at`. Bases beyond the template's ends are drawn at random."""
    context = 0
    for position in range(at - REACH, at + REACH + 1):
        context = context << 2 | (signed(template[position]) & 3 if 0 <= position < len(template) else below(state, 4))
    return context


@helper
def _misread(template: Bases, pattern: _Pattern, factor: float, state: Seeds, out: Bases, kinds: Qualities) -> int:
    """Write a read of `template` to `out`, and the kind of each of its bases to `kinds`. Return the read's length."""
    first = below(state, len(template) - pattern.window + 1) if pattern.window < len(template) else 0
    stop, at, count, next_kind = min(len(template), first + pattern.window), 0, 0, RIGHT_BASE
    while at < len(template):
        limits, chance, edit = pattern.limits[_context(template, at, state)], uniform(state) / factor, _EDITS
        if first <= at < stop and template[at] != UNKNOWN and chance <= limits[LOST]:
            edit = 0
            while chance > limits[edit]:
                edit += 1
        if edit == LOST:
            is_burst = uniform(state) <= limits[LOSS_GOES_ON]
            at, next_kind = min(stop, at + (2 + failures(state, pattern.burst_end) if is_burst else 1)), BESIDE_A_GAP
            if count and kinds[count - 1] == RIGHT_BASE:
                kinds[count - 1] = BESIDE_A_GAP
            continue
        if INSERTED <= edit < LOST:
            earlier = min(failures(state, 1 - pattern.insertion_goes_on), _LONGEST_INSERTION - 1)
            for k in range(earlier + 1):
                out[count], kinds[count] = below(state, 4) if k < earlier else edit - INSERTED, INSERTED_BASE
                count += 1
        out[count], kinds[count] = (edit, WRONG_BASE) if edit < INSERTED else (signed(template[at]), next_kind)
        at, count, next_kind = at + 1, count + 1, RIGHT_BASE
    return count


@kernel
def _misread_all(
    symbols: Bases, offsets: Offsets, pattern: _Pattern, factors: Probabilities, seeds: Seeds, out: Bases,
    kinds: Qualities, out_offsets: Offsets,
) -> None:  # fmt: skip
    for i in range(len(seeds)):
        template, start = symbols[offsets[i] : offsets[i + 1]], out_offsets[i]
        out_offsets[i + 1] = start + _misread(
            template, pattern, factors[i], seeds[i : i + 1], out[start:], kinds[start:]
        )


def _reads_with_kinds(
    templates: Sequences, channel: Channel, factors: Probabilities, seeds: Seeds, flips: Mask
) -> Sequences:
    """Return edited copies of the templates, in which each base has its kind in place of a quality.

    A template that `flips` marks is edited as its reverse complement, and then turned back.
    """
    all_rows = np.arange(len(templates))
    templates = templates.take(all_rows, flips)
    out, kinds = np.empty((2, (1 + _LONGEST_INSERTION) * len(templates.symbols)), np.uint8)
    offsets = np.zeros(len(templates) + 1, np.int64)
    _misread_all(
        templates.symbols, templates.offsets, _pattern(channel), factors, seeds.astype(np.uint64), out, kinds, offsets
    )
    return Sequences(out[: offsets[-1]], offsets, kinds[: offsets[-1]]).take(all_rows, flips)


def with_shared_errors(molecules: Sequences, channel: Channel, seeds: Seeds, alphabet: int = 4) -> Sequences:
    """Give the molecules their synthesis errors. Equal seeds give equal errors.

    These errors follow the error model too, since the model was learnt from all errors alike.
    """
    synthesis = replace(channel, edit_rate=channel.synthesis_rate, mix=channel.synthesis_mix or channel.mix)
    if channel.error_model is None:
        return apply_edits(molecules, synthesis, np.full(len(seeds), channel.synthesis_rate), seeds, alphabet)
    flips = (seeds % 2 == 1) & (channel.error_model.turned or channel.both_strands)
    return _reads_with_kinds(molecules, synthesis, np.ones(len(seeds)), seeds, flips).without_qualities()


def sequence(templates: Sequences, channel: Channel, rng: np.random.Generator) -> Sequences:
    """Return one independent read of each template, by the channel's error model if it has one."""
    model = channel.error_model
    if model is None:
        return transmit(templates, channel, rng)
    factors = unit_lognormal(rng, channel.read_spread, len(templates))
    seeds = rng.integers(1 << 63, size=len(templates))
    reads = _reads_with_kinds(templates, channel, factors, seeds, (rng.random(len(templates)) < 0.5) & model.turned)
    if not model.qualities:
        return reads.without_qualities()
    drawn = rng.integers(_QUANTILES, size=len(reads.symbols), dtype=np.uint16)
    return Sequences(reads.symbols, reads.offsets, _quantiles(channel)[reads.qualities, drawn])
