"""The channel file, which `gcdna measure` writes, and `simulate` and `plan` read. docs/measuring.md describes it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any, NamedTuple

from ..base.errors import InputError
from ..base.text import printable
from .model import (
    MIX_SETTINGS,
    OPTIONAL_SETTINGS,
    SETTINGS,
    SWITCHES,
    WHOLE_NUMBERS,
    Channel,
    ImpossibleSetting,
    settings_of,
)
from .model_text import model_as_json, parse_model
from .sample_text import oligos_as_json, parse_sample
from .traces import Sample
from .values import (
    CHANCE,
    NOT_NEGATIVE,
    NUMBER,
    OBJECT,
    SWITCH,
    WHOLE_NUMBER,
    BadValue,
    Kind,
    check,
    check_list,
    is_number,
    number_up_to,
    whole_number_from,
)

FORMAT, VERSION = "gcdna channel", 2  # Version 1 has no sample.
MOST_BYTES = 64 << 20  # A real channel file has a quarter of this at most.
_STAMP = ("cause", "gcdna_version", "inputs", "warnings")  # These are for people and pipelines, and are not read.
_KEYS = ("format", "version", *_STAMP, "channel", "errors", "run", "error_model", "sample")
_LARGEST_ERROR = 10**6  # No measured number exceeds 100,000, and its error is under ten times its range.
_RUN_SIZES = ("oligos", "oligo_length", "placed")  # A plan needs these three. The other facts are for people.
_RUN_SIZE = Kind(
    whole_number_from(1).holds, "a whole number from 1 to 10^12, since the file must say how large its run was"
)
_TEXTS = Kind(lambda value: isinstance(value, list) and all(isinstance(text, str) for text in value), "a list of texts")
_RUN_RATES = ("aligned_rates", "fitted_rates")
_RUN_FACTS = {
    **dict.fromkeys(("never_read", "reads", "foreign", "chimeras", "concatemers", "broken"), whole_number_from(0)),
    **dict.fromkeys(("mean_depth", "median_depth"), NOT_NEGATIVE),
    **dict.fromkeys(_RUN_RATES, OBJECT),
    **dict.fromkeys(("absent", "absent_error"), CHANCE),
    "primers_trimmed": SWITCH,
    **dict.fromkeys(("too_thin_for", "model_misfits"), _TEXTS),
}
_RUNAWAY = 3  # No alignment hides so many times the edits that it shows, but a file of version 1 may say so.
_WAY_OUT = "give the file that `gcdna measure -o` wrote"


class Pilot(NamedTuple):
    """What a plan must know of the run that a channel was measured on."""

    oligos: int
    oligo_length: int
    reads: int
    coverage: float
    dropout_error: float
    foreign_share: float = 0.0  # of the reads
    is_misfit: bool = False  # The channel's model gives other errors than the run had.

    def for_depth(self, channel: Channel) -> Channel:
        """Return the channel with more dropout, if its coverage is deeper than the pilot's.

        A deeper run shows whether the oligos that the pilot did not read were absent, so a plan supposes that they
        were. The dropout rises towards its upper error.
        """
        unknown = self.dropout_error * max(1 - self.coverage / channel.coverage, 0)
        return replace(channel, dropout=min(channel.dropout + unknown, 1))


class Description(NamedTuple):
    """The content of a channel file."""

    channel: Channel
    pilot: Pilot | None  # None in a file that was written by hand
    errors: dict[str, float | None] | None
    run: dict[str, Any] | None


def as_json(
    channel: Channel, errors: dict[str, float | None] | None, run: dict[str, Any] | None,
    stamp: Mapping[str, Any] | None = None,
) -> str:  # fmt: skip
    """Return the text of a channel file."""
    head = {"format": FORMAT, "version": VERSION, **(stamp or {})}
    head |= {"channel": settings_of(channel), "errors": errors, "run": run}
    sections = [json.dumps(head, indent=2).removesuffix("\n}")]
    if channel.error_model is not None:
        sections.append(f'  "error_model": {model_as_json(channel.error_model)}')
    if (sample := channel.sample) is not None:
        settings, oligos = json.dumps(settings_of(sample.channel)), oligos_as_json(sample)
        sections.append(f'  "sample": {{\n    "channel": {settings},\n    "oligos": {oligos}\n  }}')
    return ",\n".join(sections) + "\n}\n"


def _check_keys(values: dict[str, Any], known: Sequence[str], name: str) -> None:
    """Refuse any key that is not `known`, and suggest a near one. `name` is the file's name."""
    for key in values:
        if key not in known:
            near = get_close_matches(key.lower(), known, 1)
            way_out = f"did you mean {near[0]}?" if near else "remove it"
            way_out = 'put it inside "channel"' if key in SETTINGS else way_out
            raise InputError(f"{name} has the unknown setting '{printable(key):.40}'; {way_out}")


def _parse_setting(key: str, name: str, value: Any) -> Any:
    """Check that a setting's value has the right type, and return it as `Channel` holds it."""
    if value is None and name in OPTIONAL_SETTINGS:
        return None
    if name in MIX_SETTINGS:
        check_list(key, value, 3, NOT_NEGATIVE, "three shares, as in [0.53, 0.45, 0.02]")
        return tuple(value)
    if name in WHOLE_NUMBERS:
        check(key, value, WHOLE_NUMBER)
        return int(value)
    check(key, value, SWITCH if name in SWITCHES else NUMBER)
    return value


def _parse_channel(key: str, values: dict[str, Any]) -> Channel:
    try:
        return Channel(**{name: _parse_setting(f"{key}.{name}", name, value) for name, value in values.items()})
    except ImpossibleSetting as error:
        raise BadValue.instead_of(f"{key}.{error.setting}", values[error.setting], error.wanted) from None


def _parse_sample(values: Any) -> Sample:
    check("sample", values, OBJECT)
    check("sample.channel", settings := values.get("channel"), OBJECT)
    if values.keys() != {"channel", "oligos"} or not settings.keys() <= set(SETTINGS):
        raise BadValue("sample", f"has other keys than it should; remove it, or {_WAY_OUT}")
    return parse_sample(values["oligos"], _parse_channel("sample.channel", settings))


def _parse_errors(errors: Any) -> dict[str, float]:
    """Return the known errors of the channel's numbers. In version 1, the error of a share may exceed 1."""
    if errors is None:
        return {}
    check("errors", errors, OBJECT)
    known = {name: error for name, error in errors.items() if error is not None}
    for name, error in known.items():
        check(f"errors.{name}", error, number_up_to(_LARGEST_ERROR))
    return known


def _parse_pilot(run: Any, channel: Channel, dropout_error: float) -> Pilot | None:
    if run is None:
        return None
    check("run", run, OBJECT)
    for name in _RUN_SIZES:
        check(f"run.{name}", run.get(name), _RUN_SIZE)
    for name, kind in _RUN_FACTS.items():
        if name in run:
            check(f"run.{name}", run[name], kind)
    for name in _RUN_RATES:
        for edit, rate in run.get(name, {}).items():
            # Any number of bases may be inserted for each base of an oligo.
            check(f"run.{name}.{edit}", rate, NOT_NEGATIVE if edit == "insertion" else CHANCE)
    oligos, oligo_length, reads = (int(run[name]) for name in _RUN_SIZES)
    dropout_error = run.get("absent_error", dropout_error)
    if "never_read" in run:  # Only an oligo that was never read can be absent.
        dropout_error = min(
            dropout_error, max((run["never_read"] + 1) / oligos - run.get("absent", channel.dropout), 0)
        )
    if channel.sample is not None:
        oligos = min(oligos, len(channel.sample.depths))
    aligned, fitted = (sum(run.get(name, {}).values()) for name in _RUN_RATES)
    foreign_share = 1 - reads / max(run.get("reads", reads), reads)
    is_misfit = bool(run.get("model_misfits")) or fitted > _RUNAWAY * aligned > 0
    return Pilot(oligos, oligo_length, reads, channel.coverage, dropout_error, foreign_share, is_misfit)


def describe(channel: Channel, errors: dict[str, float | None] | None, run: dict[str, Any] | None) -> Description:
    """Check the figures of a measured run, and take from them what a plan must know."""
    return Description(channel, _parse_pilot(run, channel, _parse_errors(errors).get("dropout", 0)), errors, run)


def _parse_description(described: dict[str, Any]) -> Description:
    channel = _parse_channel("channel", described["channel"])
    if described.get("error_model") is not None:
        channel = replace(channel, error_model=parse_model(described["error_model"]))
    if described.get("sample") is not None:
        channel = replace(channel, sample=_parse_sample(described["sample"]))
    return describe(channel, described.get("errors"), described.get("run"))


def _integer(digits: str) -> float:
    """Read a JSON integer. One with too many digits for `int` becomes infinite, so that its key can be named."""
    try:
        return int(digits)
    except ValueError:
        return float(digits)


def parse(content: bytes, name: str) -> Description:
    """Read and check a channel file, or raise `InputError`. A setting that is left out has its default."""
    if len(content) > MOST_BYTES:
        raise InputError(f"{name} is too large for a channel file; {_WAY_OUT}")
    try:
        described = json.loads(content, parse_int=_integer)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name} is not JSON, at line {error.lineno} ({error.msg}); correct it, or {_WAY_OUT}"
        ) from None
    except (ValueError, RecursionError):
        raise InputError(f"{name} is not JSON; {_WAY_OUT}") from None
    if not isinstance(described, dict) or described.get("format") != FORMAT:
        raise InputError(f'{name} lacks "format": "{FORMAT}", so it is no channel file; {_WAY_OUT}')
    version = described.get("version")
    if is_number(version) and described["version"] > VERSION:
        raise InputError(f"{name} has version {version}, and this gcdna reads up to {VERSION}; upgrade gcdna")
    if not is_number(version) or version not in range(1, VERSION + 1) or not isinstance(described.get("channel"), dict):
        raise InputError(f'{name} needs "version": {VERSION} and a "channel"; {_WAY_OUT}')
    _check_keys(described, _KEYS, name)
    _check_keys(described["channel"], SETTINGS, name)
    try:
        return _parse_description(described)
    except BadValue as error:
        raise InputError(f"{name} describes no possible channel: {error}") from None
