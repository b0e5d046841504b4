"""The edit channel of the paper (section IV-A), with deletion bursts, for any alphabet."""

import math

import numpy as np

from ..base.arrays import Bases, Offsets, Probabilities, Scores, Seeds
from ..base.bits import GOLDEN, mix
from ..base.jit import helper, kernel
from ..base.sequences import Sequences
from .model import Channel

NEVER = 10**9  # bases: further than any word is long


@helper
def uniform(state: Seeds) -> float:
    """A number in (0, 1]."""
    state[0] += GOLDEN
    return (float(mix(state[0]) >> np.uint64(11)) + 1.0) / 2.0**53


@helper
def below(state: Seeds, bound: int) -> int:
    return min(int(uniform(state) * bound), bound - 1)


@helper
def failures(state: Seeds, chance: float) -> int:
    """Trials before the first success."""
    if chance >= 1:
        return 0
    return int(min(math.log(uniform(state)) / math.log1p(-chance), NEVER)) if chance > 0 else NEVER


@helper
def _edit(word: Bases, alphabet: int, window: int, rate: float, shape: Probabilities, state: Seeds, out: Bases) -> int:
    """Write an edited copy of `word` and return its length. It jumps from one edit to the next."""
    substitution, deletion, burst_share, burst_end = shape[0], shape[1], shape[2], shape[3]
    first = below(state, len(word) - window + 1) if window < len(word) else 0
    stop = min(len(word), first + window)
    taken, written = 0, 0
    while True:
        at = max(taken, first) + failures(state, rate)
        at = at if at < stop else len(word)
        for i in range(at - taken):
            out[written + i] = word[taken + i]
        written += at - taken
        if at == len(word):
            return written
        taken = at + 1
        kind = uniform(state)
        if kind <= substitution:
            out[written] = (word[at] + 1 + below(state, alphabet - 1)) % alphabet
            written += 1
        elif kind > substitution + deletion:
            out[written], out[written + 1] = below(state, alphabet), word[at]
            written += 2
        elif uniform(state) <= burst_share:
            taken = min(stop, taken + 1 + failures(state, burst_end))


@kernel
def _edit_all(
    symbols: Bases, offsets: Offsets, alphabet: int, window: int, rates: Probabilities, shape: Probabilities,
    seeds: Seeds, out: Bases, out_offsets: Offsets,
) -> None:  # fmt: skip
    for i in range(len(seeds)):
        word, target = symbols[offsets[i] : offsets[i + 1]], out[out_offsets[i] :]
        out_offsets[i + 1] = out_offsets[i] + _edit(word, alphabet, window, rates[i], shape, seeds[i : i + 1], target)


def apply_edits(words: Sequences, channel: Channel, rates: Probabilities, seeds: Seeds, alphabet: int = 4) -> Sequences:
    """Edit word i at `rates[i]`, with the channel's mix, window and bursts. Equal seeds give equal edits."""
    substitution, deletion, insertion = channel.mix
    # A burst deletes several bases, so fewer must start for the rate of deleted bases to stay as asked.
    starts = deletion / (1 + channel.burst_share * (channel.burst_length - 1))
    events = substitution + starts + insertion
    shape = np.array([substitution / events, starts / events, channel.burst_share, 1 / (channel.burst_length - 1)])
    out, offsets = np.empty(2 * len(words.symbols), np.uint8), np.zeros(len(words) + 1, np.int64)
    window, scaled = min(channel.window or NEVER, NEVER), rates * (events / sum(channel.mix))
    _edit_all(words.symbols, words.offsets, alphabet, window, scaled, shape, seeds.astype(np.uint64), out, offsets)
    return Sequences(out[: offsets[-1]], offsets)


def transmit(words: Sequences, channel: Channel, rng: np.random.Generator, alphabet: int = 4) -> Sequences:
    """One independent read of each word."""
    rates = channel.edit_rate * unit_lognormal(rng, channel.read_spread, len(words))
    return apply_edits(words, channel, rates, rng.integers(1 << 63, size=len(words)), alphabet)


def unit_lognormal(rng: np.random.Generator, sigma: float, count: int) -> Scores:
    """Log-normal factors whose mean is 1."""
    return rng.lognormal(-(sigma**2) / 2, sigma, count) if sigma else np.ones(count)
