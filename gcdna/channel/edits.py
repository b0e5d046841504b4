"""The edit channel of the paper (section IV-A), with deletion bursts, for any alphabet."""

import math

import numpy as np

from ..base.arrays import Bases, Offsets, Probabilities, Scores, Seeds
from ..base.bits import GOLDEN, mix
from ..base.jit import helper, kernel
from ..base.sequences import Sequences
from .model import Channel

NEVER = 10**9  # a distance in bases that is longer than any sequence


@helper
def uniform(state: Seeds) -> float:
    """Draw a number from (0, 1], and advance the generator whose state is `state[0]`."""
    state[0] += GOLDEN
    return (float(mix(state[0]) >> np.uint64(11)) + 1.0) / 2.0**53


@helper
def below(state: Seeds, bound: int) -> int:
    """Draw a whole number from 0 up to, but not including, `bound`."""
    return min(int(uniform(state) * bound), bound - 1)


@helper
def failures(state: Seeds, chance: float) -> int:
    """Draw the number of failed trials before the first success, if each trial succeeds with this chance."""
    if chance >= 1:
        return 0
    return int(min(math.log(uniform(state)) / math.log1p(-chance), NEVER)) if chance > 0 else NEVER


@helper
def _edit(
    template: Bases, alphabet: int, window: int, rate: float, shape: Probabilities, state: Seeds, read: Bases
) -> int:
    """Write an edited copy of `template` to `read`, and return its length. The loop jumps from one edit to the next.

    `shape` holds the shares of the events that are substitutions and deletions, the share of the deletions that are
    bursts, and the chance that a burst takes no further base.
    """
    substitution, deletion, burst_share, burst_end = shape[0], shape[1], shape[2], shape[3]
    first = below(state, len(template) - window + 1) if window < len(template) else 0
    stop = min(len(template), first + window)
    taken, written = 0, 0
    while True:
        at = max(taken, first) + failures(state, rate)
        at = at if at < stop else len(template)
        for i in range(at - taken):
            read[written + i] = template[taken + i]
        written += at - taken
        if at == len(template):
            return written
        taken = at + 1
        kind = uniform(state)
        if kind <= substitution:
            read[written] = (template[at] + 1 + below(state, alphabet - 1)) % alphabet
            written += 1
        elif kind > substitution + deletion:
            read[written], read[written + 1] = below(state, alphabet), template[at]
            written += 2
        elif uniform(state) <= burst_share:
            taken = min(stop, taken + 1 + failures(state, burst_end))


@kernel
def _edit_all(
    symbols: Bases, offsets: Offsets, alphabet: int, window: int, rates: Probabilities, shape: Probabilities,
    seeds: Seeds, out: Bases, out_offsets: Offsets,
) -> None:  # fmt: skip
    for i in range(len(seeds)):
        template, target = symbols[offsets[i] : offsets[i + 1]], out[out_offsets[i] :]
        out_offsets[i + 1] = out_offsets[i] + _edit(
            template, alphabet, window, rates[i], shape, seeds[i : i + 1], target
        )


def apply_edits(
    templates: Sequences, channel: Channel, rates: Probabilities, seeds: Seeds, alphabet: int = 4
) -> Sequences:
    """Edit template i at `rates[i]`, with the channel's mix, window and bursts. Equal seeds give equal edits."""
    substitution, deletion, insertion = channel.mix
    # A burst deletes several bases, so fewer must start for the rate of deleted bases to stay as asked.
    deletion_starts = deletion / (1 + channel.burst_share * (channel.burst_length - 1))
    events = substitution + deletion_starts + insertion
    shape = np.array(
        [substitution / events, deletion_starts / events, channel.burst_share, 1 / (channel.burst_length - 1)]
    )
    out, offsets = np.empty(2 * len(templates.symbols), np.uint8), np.zeros(len(templates) + 1, np.int64)
    window, scaled = min(channel.window or NEVER, NEVER), rates * (events / sum(channel.mix))
    _edit_all(
        templates.symbols, templates.offsets, alphabet, window, scaled, shape, seeds.astype(np.uint64), out, offsets
    )
    return Sequences(out[: offsets[-1]], offsets)


def transmit(templates: Sequences, channel: Channel, rng: np.random.Generator, alphabet: int = 4) -> Sequences:
    """Return one independent read of each template, with edits that do not depend on the sequence."""
    rates = channel.edit_rate * unit_lognormal(rng, channel.read_spread, len(templates))
    return apply_edits(templates, channel, rates, rng.integers(1 << 63, size=len(templates)), alphabet)


def unit_lognormal(rng: np.random.Generator, sigma: float, count: int) -> Scores:
    """Draw log-normal factors whose mean is 1."""
    return rng.lognormal(-(sigma**2) / 2, sigma, count) if sigma else np.ones(count)
