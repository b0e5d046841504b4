"""Poisson counts whose mean is log-normal, as the reads of an oligo are, and the edits of a read.

They are fitted by the mean of log(1 + count). Unlike the variance, that follows the low counts, on which a pool's fate
depends, and a few very high ones do not sway it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Scores

MOST_SIGMA = 3.0
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(32)
_WEIGHTS /= _WEIGHTS.sum()
_BISECTIONS = 14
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


def is_even(mean: float, mean_square: float) -> bool:
    """Whether counts of 1 or more are far nearer to their mean than random sampling leaves them.

    >>> is_even(3, 9), is_even(3.16, 12.6)
    (True, False)
    """
    least_variance = mean % 1 * (1 - mean % 1)
    rate = _first_where(lambda rate: rate > 0 and rate >= -mean * math.expm1(-rate), mean)
    return mean_square - mean**2 <= (3 * least_variance + mean * (1 + rate - mean)) / 4
