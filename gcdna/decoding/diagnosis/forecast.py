"""How many oligos more reads would give, with a low and a high estimate. `benchmarks/advice.py` chose the constants.

Two things are estimated: how many oligos the sample holds, from how many were seen once and twice (Chao, 1984);
and how fast the share that decodes grows with depth.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...base.arrays import Counts
from ..progress import Progress
from ..tube.pools import Pool
from .census import Census

_DEVIATIONS = 1.0  # of sampling error, on each side
# Chao's estimate is a lower bound. Oligos of uneven abundance hide more: so many times as many, low and high.
_SKEW_ALLOWANCE = (1.1, 1.5)
# The spread of the logarithm of the depth that oligos lack for decoding: in a skewed pool, and in an even one.
_SPREADS = (0.7, 0.5)
_BLURRED = 0.17  # Above this edit rate the reads of an oligo that did not decode fall into several clusters.
_DEEPER_WHEN_FOUND = 1.1  # There, the oligos that decoded have at least so many times the mean of reads.
_REPEATS_EXPECTED = 0.25  # A random sample has at least this share of the oligos read twice that Poisson gives.


def _unseen(once: float, twice: float) -> tuple[float, float]:
    """Chao's estimate of the kinds that were never seen, low and high."""
    estimate, error = once**2 / (2 * twice + 2), _DEVIATIONS * math.sqrt(4 / (once + 1) + 1 / (twice + 1))
    return estimate * math.exp(-error) * _SKEW_ALLOWANCE[0], (estimate + 1) * math.exp(error) * _SKEW_ALLOWANCE[1]


def _newly_seen(unseen: float, once: float, times: float) -> float:
    """Of the unseen, those that `times` as many reads would show (Shen, Chao and Lin, 2003)."""
    return unseen * -math.expm1(-(times - 1) * once / unseen) if unseen > 0 else 0.0


class Outlook(NamedTuple):
    """One estimate."""

    found: int
    present: float  # oligos in the sample that enough reads would decode
    once: float  # if single reads decode: the oligos that one read alone gave
    spread: float | None  # if they do not
    piece_counts: Counts | None

    def at(self, times: float) -> float:
        """The oligos found with so many times the reads."""
        lacking, normal = self.present - self.found, NormalDist()
        if lacking <= 0:
            return self.found
        if self.spread is None:
            return self.found + _newly_seen(lacking, self.once, times)
        if self.piece_counts is not None:  # Only pieces not yet read can close a gap, and there are only so many.
            _, once, twice, *_ = self.piece_counts.tolist()
            times = 1 + _newly_seen(_unseen(once, twice)[0], once, times) / self.piece_counts.sum()
        now = normal.inv_cdf((self.found + 0.5) / (self.present + 1))
        return self.present * normal.cdf(now + math.log(times) / self.spread)


def is_a_random_sample(pool: Pool) -> bool:
    """Drawing at random, one meets some oligos twice. An order sheet, or reads without their duplicates, does not."""
    _, once, twice, *_ = pool.coverage.tolist()
    return bool(pool.coverage[2:].any() and twice + 1 >= _REPEATS_EXPECTED * once**2 / (2 * (pool.found + pool.lost)))


def outlooks(pool: Pool, census: Census, share: float, by_single_reads: bool) -> list[Outlook]:
    """The low and the high estimate. `share` is this pool's among those that the census counted."""
    found, most, scale = pool.found, pool.found + pool.lost, census.scale * share
    others, of_found = census.of_others * scale, census.of_found * scale
    stuck, seen = census.stuck * scale, found + others.sum()
    if by_single_reads:
        unseen = _unseen(*pool.coverage[1:3] + others[1:3]) if is_a_random_sample(pool) else (0.0, most)
        present = [seen + more for more in unseen]
    elif (census.edit_rate or 0) > _BLURRED:  # The found oligos have at least their share of all reads.
        reads = [histogram @ np.arange(len(histogram)) for histogram in (of_found, others)]
        present = [_DEEPER_WHEN_FOUND * found * (sum(reads) + 1) / (reads[0] + 1), most]
    else:
        counted = others.sum() + of_found.sum()
        present = [max(counted + more, seen) for more in _unseen(*others[1:3] + of_found[1:3])]
    usable = 1 - stuck / (seen + 1)
    return [
        Outlook(
            found,
            min(oligos, most) * usable,
            pool.coverage[1],
            None if by_single_reads else spread,
            census.piece_counts,
        )
        for oligos, spread in zip(present, _SPREADS, strict=True)
    ]


def oligos_needed(pool: Pool) -> float:
    """Every block needs its own oligos, so the total must exceed their sum by the spread among the blocks."""
    geometry = pool.geometry
    spread = math.sqrt(geometry.data * geometry.redundancy * 2 * math.log(geometry.blocks))
    return geometry.blocks * (geometry.data + spread)


def reads_to_go(progress: Progress) -> tuple[int, int, int | None]:
    """Return the oligos found and needed, and the further reads that takes if all are there and fall at random."""
    pools = progress.open_pools
    if not pools:
        return 0, 0, None
    pool = max(pools, key=lambda pool: pool.depth)
    most = pool.found + pool.lost
    if not 0 < pool.found < most:
        return pool.found, pool.needed, None
    times = math.log1p(-min(oligos_needed(pool), most - 1) / most) / math.log1p(-pool.found / most)
    return pool.found, pool.needed, max(round(progress.ledger.count * (times - 1)), 1)
