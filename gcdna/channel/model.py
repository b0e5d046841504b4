"""Noise as plain values: the paper's edit model, and a whole channel from pool to reads."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ..errors import ParameterError
from .error_model import ErrorModel
from .model_text import shipped_model

MIXES = {"asymmetric": (0.53, 0.45, 0.02), "symmetric": (1.0, 1.0, 1.0)}
MAX_COVERAGE, MAX_BREAKS, MAX_ADDED = 100_000, 0.2, 10_000
_SUBSTITUTIONS_ONLY = (1.0, 0.0, 0.0)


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
    molecules: float = 1
    coverage: float = 1.0
    skew: float = 0.0
    dropout: float = 0.0
    both_strands: bool = False
    synthesis_mix: tuple[float, float, float] | None = None  # if not `mix`
    ragged: float = 0.0
    breaks: float = 0.0
    tails: bool = False
    pcr_rate: float = 0.0
    flanks: int = 0
    adapters: bool = False
    read_length: int | None = None
    paired: bool = False
    chimeras: float = 0.0
    bottleneck: bool = False
    error_model: ErrorModel | None = field(default=None, repr=False)  # the pattern of the edits

    def __post_init__(self) -> None:
        EditRates.of(self.edit_rate, self.mix)
        EditRates.of(0, self.synthesis_mix or self.mix)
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
            (
                0 <= self.breaks <= MAX_BREAKS,
                f"--breaks lies between 0 and {MAX_BREAKS:.0%}; more leave no piece to read",
            ),
            (0 <= self.chimeras <= 1, "--chimeras lies between 0 and 1"),
            (0 <= self.flanks <= MAX_ADDED, f"--flanks lies between 0 and {MAX_ADDED:,}"),
            (
                1 <= (1 if self.read_length is None else self.read_length) <= MAX_ADDED,
                f"--read-length lies between 1 and {MAX_ADDED:,}",
            ),
        ]:
            if not valid:
                raise ParameterError(rule)

    @property
    def rates(self) -> EditRates:
        return EditRates.of(self.edit_rate, self.mix)

    @property
    def samples_molecules(self) -> bool:
        """Whether the molecules are drawn first, and the reads from those. Otherwise the reads are drawn first."""
        return self.bottleneck or self.breaks > 0

    @property
    def gives_bare_oligos(self) -> bool:
        """Whether every read is one whole oligo and nothing else."""
        only_parts = self.breaks or self.chimeras or self.read_length or self.paired
        added_bases = self.tails or self.flanks or self.adapters
        return not (only_parts or added_bases)

    def worse(self, margin: float) -> "Channel":
        """With the odds of all damage higher by the share `margin`, and any random coverage that much lower."""
        harms = ("edit_rate", "synthesis_rate", "dropout", "pcr_rate", "ragged", "breaks", "chimeras")
        changes: dict[str, Any] = {name: (p := getattr(self, name)) * (1 + margin) / (1 + p * margin) for name in harms}
        changes["breaks"] = min(changes["breaks"], MAX_BREAKS)
        return replace(self, **changes, coverage=self.coverage / (1 + margin) if self.skew else self.coverage)


_CHALLENGE_READS = Channel(
    edit_rate=0.0018, mix=_SUBSTITUTIONS_ONLY, pcr_rate=0.0016, adapters=True, read_length=150, paired=True
)
# `gcdna measure` gave the first two from public runs, and the others follow ETH Zurich's challenges; see
# docs/planning.md. The nanopore reads had been turned to one strand, which a run's are not.
PROFILES = {
    "illumina": Channel(
        edit_rate=0.001791, mix=(0.6309, 0.3325, 0.0366), burst_share=0.2055, burst_length=15.01, read_spread=1.254,
        synthesis_rate=5.509e-05, synthesis_mix=(0.6845, 0.2925, 0.02299), molecules=7.147, ragged=0.02122,
        chimeras=0.001071, coverage=3.994, skew=0.4884, dropout=0.003548, both_strands=True,
    ),
    "nanopore": Channel(
        edit_rate=0.05171, mix=(0.3023, 0.3576, 0.3401), burst_share=0.1966, burst_length=2.176, read_spread=0.4393,
        synthesis_rate=0.006929, synthesis_mix=(0.1607, 0.6803, 0.159), molecules=5.355, ragged=0.01994,
        coverage=27.99, skew=0.5824, both_strands=True,
    ),
    "decay": replace(
        _CHALLENGE_READS, synthesis_rate=0.0028, synthesis_mix=(0.0016, 0.0012, 0.0), burst_share=0.14,
        burst_length=5.0, breaks=0.023, tails=True, molecules=10, coverage=30, skew=0.3,
    ),
    "photolithography": replace(
        _CHALLENGE_READS, synthesis_rate=0.123, synthesis_mix=(0.0254, 0.0821, 0.0151), burst_share=0.14,
        burst_length=2.4, ragged=0.37, molecules=200, coverage=50, skew=0.44,
    ),
}  # fmt: skip


def _profile(name: str) -> Channel:
    """Its error model is read only now, so that other commands start sooner."""
    return replace(PROFILES[name], error_model=shipped_model(name))


def make_channel(profile: str | Channel | None = None, **changes: Any) -> Channel:
    """A profile by its name, a given channel or the default one, with every given value that is not None changed."""
    base = _profile(profile) if isinstance(profile, str) else profile or Channel()
    channel = replace(base, **{name: value for name, value in changes.items() if value is not None})
    are_measured = isinstance(profile, Channel) and (base.bottleneck or base.synthesis_rate > 0)
    if channel.breaks and not base.breaks and changes.get("molecules") is None and not are_measured:
        # One broken molecule can never be put together. Unless told, there are as many as there are reads.
        return replace(channel, molecules=max(math.ceil(channel.coverage), channel.molecules))
    return channel
