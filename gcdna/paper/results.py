"""Error rates as plain values, measured and in theory. These are public, so this module imports nothing heavy."""

import math
from dataclasses import dataclass
from typing import NamedTuple


def wilson_interval(events: int, trials: int) -> tuple[float, float]:
    """Return a 95% confidence interval for a probability (Wilson, 1927).

    >>> [round(bound, 4) for bound in wilson_interval(10, 100)]
    [0.0552, 0.1744]
    """
    z = 1.959964
    centre, half = events + z * z / 2, z * math.sqrt(events * (trials - events) / trials + z * z / 4)
    low, high = (centre - half) / (trials + z * z), (centre + half) / (trials + z * z)
    return low if events else 0.0, high if events < trials else 1.0


@dataclass(frozen=True)
class FrameErrors:
    """The counts of an experiment, in which each trial sends one word."""

    trials: int
    failures: int  # The decoder gave no message.
    miscorrections: int  # It gave a wrong one.
    seed: int  # This repeats the experiment.

    @property
    def rate(self) -> float:
        """The frame error rate, which counts failures and miscorrections alike."""
        return (self.failures + self.miscorrections) / self.trials

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval of the rate."""
        return wilson_interval(self.failures + self.miscorrections, self.trials)


class Theory(NamedTuple):
    """The chances of the paper's three error events, whose sum bounds the classic decoder's frame error rate."""

    beyond_code: float  # Pr(E1): erasures + 2 × errors exceed the guess parities
    beyond_search: float  # Pr(E2): the offset pattern is not searched
    check_lost: float  # Pr(E3): the check parities are misread

    @property
    def total(self) -> float:
        return min(1.0, sum(self))
