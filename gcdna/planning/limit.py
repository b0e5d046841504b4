"""The density that no code can pass on a channel.

No code stores more than the information in the reads, less the cost of their lost order, which is log2(M/e) bits for
each of the M oligos that are read. Several reads of an oligo hold at most the sum of what each holds, and at most two
bits a base.
"""

import math
from functools import lru_cache

import numpy as np

from ..base.sequences import LONGEST_POLISHED, Sequences
from ..channel.model import Channel
from ..channel.replay import for_length
from ..channel.sequencing import sequence
from ..channel.simulate import draw_depths
from ..pool.options import Options
from ..reconstruction.learnt.examples import Examples
from ..reconstruction.learnt.training import log_odds

_BITS_PER_BASE = 2
_BASES, _OLIGOS = 300_000, 50_000  # These give a read's information, and the mean over depths, to about 0.005 bit/nt.
_ROUNDS = 3  # The number of oligos enters only by its logarithm, so it settles at once.


def _one_read(channel: Channel) -> Channel:
    """Return a channel that gives one read of a whole oligo, with all the edits that this channel's reads have."""
    model = channel.error_model and channel.error_model._replace(turned=False)
    return Channel(
        min(channel.total_rates.total, 1), channel.total_rates, burst_share=channel.burst_share,
        burst_length=channel.burst_length, read_spread=channel.read_spread, error_model=model,
    )  # fmt: skip


@lru_cache(4)
def _bits_per_base(channel: Channel, length: int) -> float:
    """Estimate the mean of log2 Pr(read | oligo) / Pr(read) for each base of a random oligo.

    Pr(read | oligo) comes from the forward algorithm, under the error model that suits these reads best, with their
    qualities. Pr(read) is that of its length, times a quarter for each base.
    """
    rng = np.random.default_rng(0)
    oligos = Sequences.from_rows(rng.integers(4, size=(_BASES // length, length)))
    reads = sequence(oligos, channel, rng)
    kept = np.flatnonzero((reads.lengths > 0) & (reads.lengths <= LONGEST_POLISHED))
    if not len(kept):
        return 0.0
    nats = log_odds(Examples(oligos.take(kept), reads.take(kept), np.zeros(len(kept), np.bool_), kept))
    shares = np.unique(reads.lengths, return_counts=True)[1] / len(reads)
    bits = nats / math.log(2) / len(reads) - float(shares @ np.log2(shares))
    return min(max(bits / length, 0), _BITS_PER_BASE)


def _limit_at(channel: Channel, size: int, room: int, primers: int) -> float:
    """Return the limit for oligos that have `room` bases between their primers."""
    is_clean = not channel.total_rates.total or channel.window is not None  # A window leaves most bases alone.
    per_base = _BITS_PER_BASE if is_clean else _bits_per_base(_one_read(channel), room)
    bases_read = min(room, channel.read_length or room) * (2 if channel.paired else 1)
    depths = draw_depths(for_length(channel, room + primers), _OLIGOS, np.random.default_rng(0))
    bits, order_bits = np.minimum(depths * bases_read * per_base, _BITS_PER_BASE * room), 0.0
    for _ in range(_ROUNDS):
        if not (net := float(np.maximum(bits - order_bits, 0).mean())):
            return 0.0
        oligos_read = 8 * size / net * np.count_nonzero(depths) / _OLIGOS
        order_bits = math.log2(max(oligos_read / math.e, 1))
    return net / room


def limit(channel: Channel, size: int, longest: Options) -> float:
    """Return the net bit/nt that no code can pass with a file of `size` bytes, in oligos no longer than `longest`.

    The longest oligos are best, unless the reads are too short for them.
    """
    spanned = (channel.read_length or longest.room) * (2 if channel.paired else 1)
    rooms = {longest.room, min(longest.room, spanned)}
    return max(_limit_at(channel, size, room, longest.primers.length) for room in rooms)
