"""Poisson counts whose mean is log-normal, as the reads of an oligo are, and the edits of a read.

They are fitted by the mean of log(1 + count). Unlike the variance, that follows the low counts, on which a pool's fate
depends, and a few very high ones do not sway it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Scores

MOST_SIGMA = 3.0
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(32)
_WEIGHTS /= _WEIGHTS.sum()
_BISECTIONS = 14
_TELLING_COUNT = 15  # Where so many are expected, chance hardly ever gives under half of them.
# The mean of log(1 + count) is tabulated for Poisson means up to this. Beyond, two terms of its series will do.
_TABULATED = 60
_MEANS, _COUNTS = np.geomspace(1e-4, _TABULATED, 1500), np.arange(3 * _TABULATED)
_LOG_FACTORIALS = np.cumsum(np.log(np.maximum(_COUNTS, 1)))
_LOGS_PER_MEAN = (
    np.exp(np.log(_MEANS)[:, None] * _COUNTS - _MEANS[:, None] - _LOG_FACTORIALS) @ np.log1p(_COUNTS) / _MEANS
)


class Depth(NamedTuple):
    coverage: float
    skew: float
    dropout: float


def _means(mean: float, sigma: float) -> Scores:
    return np.asarray(mean * np.exp(sigma * _NODES - sigma**2 / 2))


def _mean_log(mean: float, sigma: float) -> float:
    means = _means(mean, sigma)
    series = np.log1p(means) - means / (2 * (1 + means) ** 2)
    return float(np.where(means < _TABULATED, means * np.interp(means, _MEANS, _LOGS_PER_MEAN), series) @ _WEIGHTS)


def _first_where(holds: Callable[[float], bool], high: float) -> float:
    """The least value from 0 up to `high` at which it holds, as it does for all greater ones."""
    low = 0.0
    if holds(low):
        return low
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return (low + high) / 2


def sigma_for(mean: float, mean_log: float) -> float:
    """
    >>> counts = np.random.default_rng(0).poisson(np.random.default_rng(1).lognormal(1, 0.7, 100_000))
    >>> round(sigma_for(counts.mean(), np.log1p(counts).mean()), 1)
    0.7
    """
    return _first_where(lambda sigma: _mean_log(mean, sigma) <= mean_log, MOST_SIGMA)


def depth_for(mean: float, mean_log: float, unread: float) -> Depth:
    """With the dropout that leaves this share of the oligos unread. The means are over all oligos."""

    def given(dropout: float) -> Depth:
        return Depth(mean / (1 - dropout), sigma_for(mean / (1 - dropout), mean_log / (1 - dropout)), dropout)

    def leaves_enough_unread(dropout: float) -> bool:
        coverage, skew, _ = given(dropout)
        return bool(dropout + (1 - dropout) * (np.exp(-_means(coverage, skew)) @ _WEIGHTS) >= unread)

    return given(_first_where(leaves_enough_unread, unread))


def mean_inverse(mean: float, power: int = 1) -> float:
    """Of 1 / count ** power, over the Poisson counts that are not 0."""
    if mean > _TABULATED:
        return float(mean**-power)
    chances = np.exp(math.log(mean) * _COUNTS[1:] - mean - _LOG_FACTORIALS[1:])
    return float(chances @ _COUNTS[1:] ** -float(power) / chances.sum())


def mean_for(count: float, power: int) -> float:
    """The Poisson mean whose counts act like this fixed one, in the ratio of two successive mean inverse powers.

    >>> round(mean_for(1 / mean_inverse(2.5), 1), 2), round(mean_for(mean_inverse(4) / mean_inverse(4, 2), 2), 2)
    (2.5, 4.0)
    """
    if count > _TABULATED / 2:
        return count + power
    return _first_where(
        lambda mean: mean > 0 and mean_inverse(mean, power - 1) >= count * mean_inverse(mean, power), 2 * count + 2
    )


def is_even(oligos: float, unread: float, reads: float, squared_depths: float) -> bool:
    """Whether the oligos that were read have depths far nearer to their mean than random sampling leaves them.

    In a shallow run nearly all have one read either way, and then random sampling is the likelier cause.

    >>> is_even(100, 0, 300, 900), is_even(100, 5, 300, 1200), is_even(500, 100, 400, 400), is_even(500, 450, 50, 50)
    (True, False, True, False)
    """
    read = oligos - unread
    if not read:
        return False
    mean, variance = reads / read, squared_depths / read - (reads / read) ** 2
    rate = _first_where(lambda rate: rate > 0 and rate >= -mean * math.expm1(-rate), mean)
    least_variance, random_variance = mean % 1 * (1 - mean % 1), mean * (1 + rate - mean)
    # At random, at least so many reads would be of an oligo that has another.
    fewest_repeats = reads + oligos * math.expm1(-reads / oligos)
    lacks_repeats = fewest_repeats >= _TELLING_COUNT and 2 * (reads - read) < fewest_repeats
    would_show = lacks_repeats or (random_variance - least_variance) * read >= 2 * _TELLING_COUNT
    return would_show and variance <= (3 * least_variance + random_variance) / 4
