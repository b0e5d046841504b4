"""Noise as plain values: the paper's edit model, and a whole channel from pool to reads."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..errors import ParameterError

MIXES = {"asymmetric": (0.53, 0.45, 0.02), "symmetric": (1.0, 1.0, 1.0)}
MAX_COVERAGE = 100_000


def mix_name(mix: tuple[float, float, float]) -> str:
    return next((name for name, shares in MIXES.items() if shares == mix), ":".join(f"{share:g}" for share in mix))


class EditRates(NamedTuple):
    """Chances per symbol (P_s, P_d and P_i in section IV-A of the paper).

    >>> round(EditRates.of(0.03, MIXES["symmetric"]).deletion, 6)
    0.01
    """

    substitution: float
    deletion: float
    insertion: float

    @classmethod
    def of(cls, total: float, mix: tuple[float, float, float] = MIXES["asymmetric"]) -> "EditRates":
        if not 0 <= total <= 1:
            raise ParameterError("an edit rate lies between 0 and 1 (100%)")
        if min(mix) < 0 or not 0 < sum(mix) < math.inf:
            raise ParameterError("a mix needs three shares, none negative and not all zero")
        return cls(*(total * share / sum(mix) for share in mix))

    @property
    def total(self) -> float:
        return self.substitution + self.deletion + self.insertion


@dataclass(frozen=True)
class Channel:
    """What happens to a pool between the order and the read file. docs/planning.md describes each field."""

    edit_rate: float = 0.01
    mix: tuple[float, float, float] = MIXES["asymmetric"]
    window: int | None = None
    burst_share: float = 0.0
    burst_length: float = 4.0
    read_spread: float = 0.0
    synthesis_rate: float = 0.0
    molecules: int = 1
    coverage: float = 1.0
    skew: float = 0.0
    dropout: float = 0.0
    both_strands: bool = False

    def __post_init__(self) -> None:
        EditRates.of(self.edit_rate, self.mix)
        for valid, rule in [
            (self.window is None or self.window >= 1, "--window must be 1 or more"),
            (0 <= self.burst_share <= 1, "--burst-share lies between 0 and 1"),
            (2 <= self.burst_length <= 1000, "--burst-length lies between 2 and 1000"),
            (0 <= self.read_spread <= 5, "--read-spread lies between 0 and 5"),
            (0 <= self.synthesis_rate <= 1, "--synthesis-rate lies between 0 and 1"),
            (1 <= self.molecules <= 10**9, "--molecules lies between 1 and a billion"),
            (0 < self.coverage <= MAX_COVERAGE, f"--coverage must be above 0 and at most {MAX_COVERAGE:,}"),
            (0 <= self.skew <= 5, "--skew lies between 0 and 5"),
            (0 <= self.dropout <= 1, "--dropout lies between 0 and 1"),
        ]:
            if not valid:
                raise ParameterError(rule)

    @property
    def rates(self) -> EditRates:
        return EditRates.of(self.edit_rate, self.mix)


# Fitted to two public runs by benchmarks/fit_profile.py; docs/planning.md names the runs.
PROFILES = {
    "illumina": Channel(
        edit_rate=0.00264,
        synthesis_rate=0.00011,
        molecules=2,
        mix=(0.00127, 0.00136, 0.00012),
        burst_share=0.25,
        burst_length=10.7,
        read_spread=1.57,
        coverage=4,
        skew=0.49,
        dropout=0.003,
        both_strands=True,
    ),
    "nanopore": Channel(
        edit_rate=0.04293,
        synthesis_rate=0.01502,
        molecules=5,
        mix=(0.01926, 0.02082, 0.01787),
        burst_share=0.28,
        burst_length=2.3,
        read_spread=0.31,
        coverage=28,
        skew=0.58,
        both_strands=True,
    ),
}


def make_channel(profile: str | None = None, **changes: object) -> Channel:
    """A profile, or the default channel, with every given value that is not None changed."""
    base = Channel() if profile is None else PROFILES[profile]
    return replace(base, **{name: value for name, value in changes.items() if value is not None})  # type: ignore[arg-type]
