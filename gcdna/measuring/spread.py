"""The fitting of Poisson counts whose mean is log-normal, such as the reads of an oligo or the edits of a read.

The counts are fitted by the mean of log(1 + count). Unlike the variance, that mean follows the low counts, on which a
pool's recovery depends, and a few very high counts do not sway it.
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
_TELLING_COUNT = 15  # Where a count of so many is expected, chance hardly ever gives under half of it.
# The mean of log(1 + count) is tabulated for Poisson means up to this. Beyond it, two terms of its series suffice.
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
    """Return the values of a log-normal variable with this mean and sigma at the Gauss-Hermite nodes."""
    return np.asarray(mean * np.exp(sigma * _NODES - sigma**2 / 2))


def _mean_log(mean: float, sigma: float) -> float:
    """Return the expected log(1 + count) of a Poisson count whose mean is log-normal."""
    means = _means(mean, sigma)
    series = np.log1p(means) - means / (2 * (1 + means) ** 2)
    return float(np.where(means < _TABULATED, means * np.interp(means, _MEANS, _LOGS_PER_MEAN), series) @ _WEIGHTS)


def _bisect(holds: Callable[[float], bool], high: float) -> float:
    """Return the least value from 0 to `high` for which `holds` is true. It must be true for all greater values too."""
    low = 0.0
    if holds(low):
        return low
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return (low + high) / 2


def sigma_for(mean: float, mean_log: float) -> float:
    """Return the log-normal sigma at which counts with this mean have this mean of log(1 + count).

    >>> counts = np.random.default_rng(0).poisson(np.random.default_rng(1).lognormal(1, 0.7, 100_000))
    >>> round(sigma_for(counts.mean(), np.log1p(counts).mean()), 1)
    0.7
    """
    return _bisect(lambda sigma: _mean_log(mean, sigma) <= mean_log, MOST_SIGMA)


def depth_for(mean: float, mean_log: float, unread: float) -> Depth:
    """Fit coverage and skew, with the dropout that leaves the share `unread` of the oligos without a read.

    `mean` and `mean_log` are those of the depth and of log(1 + depth), over all oligos.
    """

    def given(dropout: float) -> Depth:
        return Depth(mean / (1 - dropout), sigma_for(mean / (1 - dropout), mean_log / (1 - dropout)), dropout)

    def leaves_enough_unread(dropout: float) -> bool:
        coverage, skew, _ = given(dropout)
        return bool(dropout + (1 - dropout) * (np.exp(-_means(coverage, skew)) @ _WEIGHTS) >= unread)

    return given(_bisect(leaves_enough_unread, unread))


def mean_inverse(mean: float, power: int = 1) -> float:
    """Return the mean of 1 / count ** power, over the Poisson counts that are not 0."""
    if mean > _TABULATED:
        return float(mean**-power)
    chances = np.exp(math.log(mean) * _COUNTS[1:] - mean - _LOG_FACTORIALS[1:])
    return float(chances @ _COUNTS[1:] ** -float(power) / chances.sum())


def poisson_mean_for(count: float, power: int) -> float:
    """Return the Poisson mean whose counts act like the fixed `count`.

    They act alike in that the ratio of their `mean_inverse` at `power - 1` to that at `power` is `count`.

    >>> round(poisson_mean_for(1 / mean_inverse(2.5), 1), 2)
    2.5
    >>> round(poisson_mean_for(mean_inverse(4) / mean_inverse(4, 2), 2), 2)
    4.0
    """
    if count > _TABULATED / 2:
        return count + power
    return _bisect(
        lambda mean: mean > 0 and mean_inverse(mean, power - 1) >= count * mean_inverse(mean, power), 2 * count + 2
    )


def is_even(oligos: float, unread: float, reads: float, squared_depths: float) -> bool:
    """Tell whether the oligos that were read have depths far nearer to their mean than random sampling leaves them.

    In a shallow run nearly all those oligos have one read either way, and then random sampling is the likelier cause.

    >>> is_even(100, 0, 300, 900), is_even(100, 5, 300, 1200), is_even(500, 100, 400, 400), is_even(500, 450, 50, 50)
    (True, False, True, False)
    """
    read_oligos = oligos - unread
    if not read_oligos:
        return False
    mean, variance = reads / read_oligos, squared_depths / read_oligos - (reads / read_oligos) ** 2
    rate = _bisect(lambda rate: rate > 0 and rate >= -mean * math.expm1(-rate), mean)
    least_variance, random_variance = mean % 1 * (1 - mean % 1), mean * (1 + rate - mean)
    # Under random sampling, at least so many reads would repeat an oligo that another read has.
    fewest_repeats = reads + oligos * math.expm1(-reads / oligos)
    lacks_repeats = fewest_repeats >= _TELLING_COUNT and 2 * (reads - read_oligos) < fewest_repeats
    would_show = lacks_repeats or (random_variance - least_variance) * read_oligos >= 2 * _TELLING_COUNT
    return would_show and variance <= (3 * least_variance + random_variance) / 4
