"""The forecast of how many oligos more reads would give, as a low and a high estimate.

Two things are estimated: how many oligos the sample holds, from how many were seen once and twice (Chao, 1984); and how
fast the share that decodes grows with depth. The constants were chosen with `benchmarks/advice.py`.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...base.arrays import Counts
from ..progress import Progress
from ..tube.pools import Pool
from .census import Census

_DEVIATIONS = 1.0  # The low and the high estimate each allow for so many standard deviations of sampling error.
# Chao's estimate is a lower bound, and oligos of uneven abundance hide more. These factors, low and high, allow for
# that.
_SKEW_ALLOWANCE = (1.1, 1.5)
# Where decoding takes a consensus, the depth of the run at which an oligo decodes is taken as log-normal. These are the
# standard deviations of its logarithm in a skewed pool, for the low estimate, and in an even pool, for the high one.
_SPREADS = (0.7, 0.5)
# Above this edit rate, the reads of an oligo that did not decode fall into several clusters.
_SPLITTING_EDIT_RATE = 0.17
_DEEPER_WHEN_FOUND = 1.1  # At such rates, the decoded oligos have at least so many times the mean number of reads.
# If one read in four decodes, each oligo that just one read gave stands for up to so many that were read and did not
# decode. Any more of those are ruined reads of the found oligos, which look like oligos of their own.
_UNDECODED_PER_SINGLE = 3
_REPEATS_EXPECTED = 0.25  # A random sample has at least this share of the oligos read twice that Poisson gives.


def _unseen(once: float, twice: float) -> tuple[float, float]:
    """Return a low and a high form of Chao's estimate of the kinds never seen, from those seen once and twice."""
    estimate, error = once**2 / (2 * twice + 2), _DEVIATIONS * math.sqrt(4 / (once + 1) + 1 / (twice + 1))
    return estimate * math.exp(-error) * _SKEW_ALLOWANCE[0], (estimate + 1) * math.exp(error) * _SKEW_ALLOWANCE[1]


def _newly_seen(unseen: float, once: float, times: float) -> float:
    """Return how many of the unseen kinds `times` as many reads would show (Shen, Chao and Lin, 2003)."""
    return unseen * -math.expm1(-(times - 1) * once / unseen) if unseen > 0 else 0.0


class Outlook(NamedTuple):
    """One estimate, low or high, of how the number of found oligos grows with the number of reads."""

    found: float  # oligos that the reads so far count for
    present: float  # oligos in the sample that enough reads would decode
    once: float  # oligos that exactly one read gave; used only if single reads decode
    spread: float | None  # one of `_SPREADS`; None if single reads decode
    piece_counts: Counts | None  # as in the census

    def at(self, times: float) -> float:
        """Return the number of oligos that would be found with so many times the reads."""
        lacking, normal = self.present - self.found, NormalDist()
        if lacking <= 0:
            return self.found
        if self.spread is None:
            return self.found + _newly_seen(lacking, self.once, times)
        if self.piece_counts is not None:  # Only pieces not yet read can close a gap, and there are only so many.
            _, once, twice, *_ = self.piece_counts.tolist()
            times = 1 + _newly_seen(_unseen(once, twice)[0], once, times) / self.piece_counts.sum()
        quantile_now = normal.inv_cdf((self.found + 0.5) / (self.present + 1))
        return self.present * normal.cdf(quantile_now + math.log(times) / self.spread)


def is_a_random_sample(pool: Pool) -> bool:
    """Say whether the pool's reads look like random draws from its oligos.

    Random draws meet some oligos twice. An order sheet, or a run whose duplicates were removed, does not.
    """
    _, once, twice, *_ = pool.coverage.tolist()
    return bool(pool.coverage[2:].any() and twice + 1 >= _REPEATS_EXPECTED * once**2 / (2 * (pool.found + pool.lost)))


def outlooks(pool: Pool, census: Census, share: float, by_single_reads: bool) -> list[Outlook]:
    """Return the low and the high outlook of a pool.

    `share` is the pool's share of the oligos that the census counted. `by_single_reads` says that most decoded reads
    needed no consensus.
    """
    found, ordered, scale = pool.found, pool.found + pool.lost, census.scale * share
    others, of_found = census.of_others * scale, census.of_found * scale
    stuck, seen = census.stuck * scale, found + others.sum()
    if by_single_reads:
        unseen = _unseen(*pool.coverage[1:3] + others[1:3]) if is_a_random_sample(pool) else (0.0, ordered)
        present = [seen + more for more in unseen]
    elif (census.edit_rate or 0) > _SPLITTING_EDIT_RATE:  # The found oligos have at least their share of all reads.
        reads = [histogram @ np.arange(len(histogram)) for histogram in (of_found, others)]
        present = [_DEEPER_WHEN_FOUND * found * (sum(reads) + 1) / (reads[0] + 1), ordered]
    else:
        counted = others.sum() + of_found.sum()
        present = [max(counted + more, seen) for more in _unseen(*others[1:3] + of_found[1:3])]
    usable_share = 1 - stuck / (seen + 1)
    low, high = (
        Outlook(
            found,
            min(oligos, ordered) * usable_share,
            pool.coverage[1],
            None if by_single_reads else spread,
            census.piece_counts,
        )
        for oligos, spread in zip(present, _SPREADS, strict=True)
    )
    if by_single_reads:  # Reads that fail alone may decode together, so at best every oligo that was read counts.
        hopeful = min(others.sum() - stuck, _UNDECODED_PER_SINGLE * high.once, max(high.present - found, 0))
        high = high._replace(found=found + hopeful, once=high.once + min(others[1], hopeful))
    return [low, high]


def oligos_needed(pool: Pool) -> float:
    """Estimate how many oligos must be found at random for every block to have enough.

    Every block needs its own oligos, so the total must exceed the sum of their needs by the spread among the blocks.
    """
    geometry = pool.geometry
    spread = math.sqrt(geometry.data * geometry.redundancy * 2 * math.log(geometry.blocks))
    return geometry.blocks * (geometry.data + spread)


def reads_to_go(progress: Progress) -> tuple[int, int, int | None]:
    """Return the oligos found, the oligos needed, and the further reads to expect, for the deepest unrecovered pool.

    The estimate assumes that all oligos are in the sample and are read at random. It is None if there is no basis for
    one.
    """
    pools = progress.open_pools
    if not pools:
        return 0, 0, None
    pool = max(pools, key=lambda pool: pool.depth)
    ordered = pool.found + pool.lost
    if not 0 < pool.found < ordered:
        return pool.found, pool.needed, None
    times = math.log1p(-min(oligos_needed(pool), ordered - 1) / ordered) / math.log1p(-pool.found / ordered)
    return pool.found, pool.needed, max(round(progress.ledger.count * (times - 1)), 1)
