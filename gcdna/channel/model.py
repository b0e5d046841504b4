"""Noise as plain values: the paper's edit model, and a whole channel from pool to reads."""

import math
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from ..base.errors import ParameterError
from .error_model import ErrorModel
from .model_text import shipped_model

if TYPE_CHECKING:
    from .traces import Sample

MIXES = {"asymmetric": (0.53, 0.45, 0.02), "symmetric": (1.0, 1.0, 1.0)}
MAX_COVERAGE, MAX_BREAKS, MAX_ADDED = 100_000, 0.2, 10_000
MOST_USEFUL_COVERAGE = 60  # A plan counts on no more reads than this, since more hardly change it.
MIX_SETTINGS = ("mix", "synthesis_mix")
_SUBSTITUTIONS_ONLY = (1.0, 0.0, 0.0)
_MIX_RULE = "three shares, none negative and not all zero"
SHARES = ("edit_rate", "burst_share", "synthesis_rate", "dropout", "ragged", "pcr_rate", "chimeras")
# The least and the most that each setting of a channel may be.
_RANGES: dict[str, tuple[float, float]] = {
    **dict.fromkeys(SHARES, (0, 1)),
    "burst_length": (2, 1000),
    "read_spread": (0, 5),
    "molecules": (1, 10**9),
    "skew": (0, 5),
    "breaks": (0, MAX_BREAKS),  # More breaks leave no piece to read.
    "flanks": (0, MAX_ADDED),
    "read_length": (1, MAX_ADDED),
}


class ImpossibleSetting(ParameterError):
    """A channel cannot have this setting. The command line and the reader of a file each name it in their own way."""

    def __init__(self, setting: str, wanted: str) -> None:
        super().__init__(setting, wanted)
        self.setting, self.wanted = setting, wanted

    def __str__(self) -> str:
        return f"{self.setting} must be {self.wanted}"


def _is_mix(mix: tuple[float, float, float]) -> bool:
    return min(mix) >= 0 and 0 < sum(mix) < math.inf


def mix_name(mix: tuple[float, float, float]) -> str:
    """Return the name of a mix in `MIXES`, or else its shares with colons between them."""
    return next((name for name, shares in MIXES.items() if shares == mix), ":".join(f"{share:g}" for share in mix))


class EditRates(NamedTuple):
    """The chances of each kind of edit, per symbol (P_s, P_d and P_i in section IV-A of the paper).

    >>> round(EditRates.of(0.03, MIXES["symmetric"]).deletion, 6)
    0.01
    """

    substitution: float
    deletion: float
    insertion: float

    @classmethod
    def of(cls, total: float, mix: tuple[float, float, float] = MIXES["asymmetric"]) -> "EditRates":
        """Split a total edit rate in the proportions of `mix`."""
        if not 0 <= total <= 1:
            raise ParameterError("an edit rate lies between 0 and 1 (100%)")
        if not _is_mix(mix):
            raise ParameterError(f"a mix needs {_MIX_RULE}")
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
    synthesis_mix: tuple[float, float, float] | None = None  # None means the same as `mix`.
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
    sample: "Sample | None" = field(default=None, repr=False)  # reads of a measured run, to replay

    def __post_init__(self) -> None:
        for name in MIX_SETTINGS:
            if (mix := getattr(self, name)) is not None and not _is_mix(mix):
                raise ImpossibleSetting(name, _MIX_RULE)
        if not 0 < self.coverage <= MAX_COVERAGE:
            raise ImpossibleSetting("coverage", f"above 0 and at most {MAX_COVERAGE:,}")
        if self.window is not None and self.window < 1:
            raise ImpossibleSetting("window", "1 or more")
        for name, (least, most) in _RANGES.items():
            if (value := getattr(self, name)) is not None and not least <= value <= most:
                raise ImpossibleSetting(name, f"between {least:,} and {most:,}")

    @property
    def rates(self) -> EditRates:
        return EditRates.of(self.edit_rate, self.mix)

    @property
    def total_rates(self) -> EditRates:
        """The edits of synthesis, PCR and sequencing together."""
        shared, own = EditRates.of(self.synthesis_rate, self.synthesis_mix or self.mix), self.rates
        return EditRates(
            own.substitution + shared.substitution + self.pcr_rate,
            own.deletion + shared.deletion,
            own.insertion + shared.insertion,
        )

    def mean_rates(self, length: int) -> EditRates:
        """Return the edit rates over a whole word of this length, of which a window may cover only a part."""
        share = min((self.window or length) / length, 1.0)
        return replace(self, edit_rate=self.edit_rate * share, synthesis_rate=self.synthesis_rate * share).total_rates

    @property
    def is_even(self) -> bool:
        """Whether every oligo that is present gets the same number of reads, give or take one."""
        return not (self.skew or self.samples_molecules)

    @property
    def samples_molecules(self) -> bool:
        """Whether the molecules are drawn first, and the reads from those. Otherwise the reads are drawn first."""
        return self.bottleneck or self.breaks > 0

    @property
    def gives_bare_oligos(self) -> bool:
        """Whether every read is one whole oligo and nothing else."""
        partial_oligos = self.breaks or self.chimeras or self.read_length or self.paired
        added_bases = self.tails or self.flanks or self.adapters
        return not (partial_oligos or added_bases)

    @property
    def keeps_qualities(self) -> bool:
        """Whether the reads reach the decoder with qualities. Those of a pair are used up when its mates are merged."""
        if self.sample is not None:
            return self.sample.traces.scripts.has_qualities and not self.paired
        return self.error_model is not None and bool(self.error_model.qualities) and not self.paired

    def worse(self, margin: float) -> "Channel":
        """Return the channel with the odds of all damage higher by the share `margin`.

        A coverage that is drawn at random is lowered by the same factor. A sample can only be given more dropout and
        more edits of each read, so those edits stand for all others too.
        """
        harms = ("edit_rate", "synthesis_rate", "dropout", "pcr_rate", "ragged", "breaks", "chimeras")
        changes: dict[str, Any] = {name: (p := getattr(self, name)) * (1 + margin) / (1 + p * margin) for name in harms}
        changes["breaks"] = min(changes["breaks"], MAX_BREAKS)
        if self.sample is not None:
            edit_rate = min(self.edit_rate + margin * self.total_rates.total, 1)
            changes = {"dropout": changes["dropout"], "edit_rate": edit_rate}
        return replace(self, **changes, coverage=self.coverage / (1 + margin) if self.skew else self.coverage)


SETTINGS = [each.name for each in fields(Channel) if each.name not in ("error_model", "sample")]
SWITCHES = {each.name for each in fields(Channel) if isinstance(each.default, bool)}
OPTIONAL_SETTINGS = {each.name for each in fields(Channel) if each.default is None}
WHOLE_NUMBERS = {"window", "flanks", "read_length"}


def settings_of(channel: Channel) -> dict[str, Any]:
    return {name: getattr(channel, name) for name in SETTINGS}


_CHALLENGE_READS = Channel(
    edit_rate=0.0018, mix=_SUBSTITUTIONS_ONLY, pcr_rate=0.0016, adapters=True, read_length=150, paired=True
)
# `gcdna measure` gave the first two profiles from public runs, and the others follow ETH Zurich's challenges; see
# docs/planning.md. The nanopore reads had been turned to one strand, but a raw run has both, and so has the profile.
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


def profile(name: str) -> Channel:
    """Return a profile with its error model. The model is read only now, so that other commands start sooner."""
    return replace(PROFILES[name], error_model=shipped_model(name))


def with_molecules_for_breaks(channel: Channel) -> Channel:
    """Give a channel with breaks as many molecules as reads, since one broken molecule can never be reassembled."""
    return (
        replace(channel, molecules=max(math.ceil(channel.coverage), channel.molecules)) if channel.breaks else channel
    )
