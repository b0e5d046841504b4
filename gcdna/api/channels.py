"""The public form of a channel. It keeps the simulator's own `Channel` free to change."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple

from ..base.errors import ParameterError
from ..channel import model
from .checks import check_names, checked_seed, is_number
from .records import stamped
from .targets import Target, checked_target, path_of

if TYPE_CHECKING:
    from ..channel.description import Description, Pilot

Mix = str | Sequence[float]


class _Origin(NamedTuple):
    """What a channel has besides its settings, if it comes from a profile, a file or a measurement."""

    start: model.Channel = model.Channel()  # It has any error model, and any sample of reads.
    pilot: "Pilot | None" = None
    errors: dict[str, float | None] | None = None  # of the measured settings
    run: dict[str, Any] | None = None
    knows_molecules: bool = True  # Otherwise `molecules` is a guess, which breaks may raise.


def _plain(name: str, value: Any) -> Any:
    """Check the type of a setting, and return it as a plain value, since JSON cannot hold numpy's numbers."""
    if value is None and name in (*model.OPTIONAL_SETTINGS, "molecules"):
        return None
    if name in model.MIX_SETTINGS:
        shares = model.MIXES.get(value, ()) if isinstance(value, str) else value
        if not hasattr(shares, "__len__") or len(shares) != 3 or not all(map(is_number, shares)):
            raise ParameterError(
                f'{name} is "asymmetric", "symmetric", or the shares of substitutions, deletions and insertions'
            )
        return tuple(map(float, shares))
    if name in model.SWITCHES:
        if value not in (True, False):
            raise ParameterError(f"{name} is True or False")
        return bool(value)
    if name in model.WHOLE_NUMBERS and not (is_number(value) and value % 1 == 0):
        raise ParameterError(f"{name} is a whole number")
    if not is_number(value):
        raise ParameterError(f"{name} is a number, as in 0.01")
    return int(value) if name in model.WHOLE_NUMBERS or isinstance(value, Integral) else float(value)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Channel:
    """What happens to DNA between the order and the reads. The settings are explained by `gcdna simulate --help`.

    Rates and shares lie between 0 and 1. By default every oligo gets one read with 1% edits, as in the GC+ paper.

    >>> Channel(edit_rate=0.03, coverage=8).replace(skew=0.3)
    Channel(edit_rate=0.03, coverage=8, skew=0.3)
    """

    edit_rate: float = 0.01  # the sequencer's errors for each base
    mix: Mix = "asymmetric"  # or "symmetric", or the shares of substitutions, deletions and insertions
    window: int | None = None  # Each read's errors lie within so many bases.
    burst_share: float = 0.0  # of the deletions, that take several bases
    burst_length: float = 4.0
    read_spread: float = 0.0  # the sigma of the log-normal edit rate among reads
    synthesis_rate: float = 0.0  # errors for each base that all reads of a molecule share
    synthesis_mix: Mix | None = None  # None means the same as `mix`.
    pcr_rate: float = 0.0  # substitutions for each base that both reads of a pair share
    coverage: float = 1.0  # reads of each oligo, on average
    skew: float = 0.0  # the sigma of the log-normal abundance among oligos. With 0, all get the same reads.
    dropout: float = 0.0  # the share of the oligos that are absent
    molecules: float | None = None  # of each oligo. None means one, or with `breaks` as many as there are reads.
    bottleneck: bool = False  # The molecules are so few that some oligos have none.
    breaks: float = 0.0  # strand breaks for each base
    ragged: float = 0.0  # the share of molecules' ends that lack a few bases
    chimeras: float = 0.0
    both_strands: bool = False
    paired: bool = False
    read_length: int | None = None
    adapters: bool = False  # A read of a short molecule runs on into Illumina's adapter.
    flanks: int = 0  # Up to so many stray bases are added on each side.
    tails: bool = False  # Each piece gets 6 to 8 C or T, as from a kit for single-stranded DNA.
    _origin: _Origin = field(default_factory=_Origin)

    def __post_init__(self) -> None:
        for name, value in self._settings.items():
            object.__setattr__(self, name, _plain(name, value))
        model_of(self)  # This checks the ranges.

    @property
    def _settings(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self) if each.name != "_origin"}

    @cached_property
    def _model(self) -> model.Channel:
        settings = self._settings
        if self.molecules is None:
            settings["molecules"] = 1
            return model.with_molecules_for_breaks(replace(self._origin.start, **settings))
        return replace(self._origin.start, **settings)

    @classmethod
    def profile(cls, name: str) -> "Channel":
        """Return a known channel: "illumina", "nanopore", "decay" or "photolithography"."""
        if str(name) not in model.PROFILES:
            raise ParameterError(f"there is no profile {name!r}; choose one of {', '.join(model.PROFILES)}")
        return _starting_from(_Origin(model.profile(name), knows_molecules=False))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Channel":
        """Read a channel file, as `save` and `gcdna measure -o` write it. Raises `InputError` if it is none."""
        if (text := path_of(path)) is None:
            raise ParameterError("give the path of a channel file")
        return read_channel(text)

    def save(self, path: Target) -> None:
        """Write a channel file, with any measured run, for `load` and for the option `--channel`."""
        with checked_target(path, is_text=True) as stream:
            stream.write(channel_text(self, stamped({}, {}, [])).encode())

    def replace(self, **changes: Any) -> "Channel":
        """Return a copy with other settings. A measured run is still replayed, if the changes allow that."""
        check_names(changes, self._settings, "a channel has no setting")
        if "molecules" in changes:
            return replace(self, **changes, _origin=self._origin._replace(knows_molecules=True))
        changed = replace(self, **changes)
        if self.breaks or self._origin.knows_molecules:
            return changed
        return replace(changed, molecules=model.with_molecules_for_breaks(changed._model).molecules)

    def read_once(self, words: Iterable[str], seed: int | None = None) -> list[str]:
        """Return one read of each word of bases or of bits, with the edits alone, as `frame_errors` makes them."""
        import numpy as np

        from ..paper.any_code import noise_of_channel

        if isinstance(words, str):
            raise ParameterError("give a list of words, even if there is only one")
        return noise_of_channel(self._model)(list(words), np.random.default_rng(checked_seed(seed)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Channel):
            return NotImplemented
        return bool(json.loads(channel_text(self)) == json.loads(channel_text(other)))

    def __hash__(self) -> int:
        return hash((self.edit_rate, self.coverage))

    def __repr__(self) -> str:
        usual = Channel()._settings
        settings = ", ".join(f"{name}={value!r}" for name, value in self._settings.items() if value != usual[name])
        return f"Channel({settings})" + (" with a measured run" if self._model.sample is not None else "")


def _starting_from(origin: _Origin) -> Channel:
    return Channel(**model.settings_of(origin.start), _origin=origin)


def described(description: "Description") -> Channel:
    """Return the channel of a file or a measurement. Only shared errors or a bottleneck show its molecules."""
    start = description.channel
    return _starting_from(_Origin(*description, knows_molecules=start.bottleneck or start.synthesis_rate > 0))


def read_channel(path: str) -> Channel:
    """Read a channel file, which may be compressed. The path "-" is stdin."""
    from ..channel.description import MOST_BYTES, parse
    from ..runs.entries import open_input, shown
    from ..runs.streams import decompressed

    with open_input(path) as stream:
        return described(parse(decompressed(stream).read(MOST_BYTES + 1), shown(path)))


def channel_text(channel: Channel, stamp: Mapping[str, Any] | None = None) -> str:
    """Return the text of a channel's file. `stamp` has the keys that every JSON output has."""
    from ..channel.description import as_json

    return as_json(channel._model, channel._origin.errors, channel._origin.run, stamp)


def model_of(channel: Channel) -> model.Channel:
    """Return a public channel in the form that the simulator takes."""
    if not isinstance(channel, Channel):
        raise ParameterError(
            f"this {type(channel).__name__} is no channel; give gcdna.Channel(edit_rate=...), Channel.profile(name), "
            "Channel.load(path), or the .channel of a measurement"
        )
    return channel._model


def pilot_of(channel: Channel) -> "Pilot | None":
    return channel._origin.pilot


def dropout_was_measured(channel: Channel) -> bool:
    """Tell whether the channel has the dropout of its pilot run, and not one that the user has set."""
    return channel._origin.pilot is not None and channel.dropout == channel._origin.start.dropout
