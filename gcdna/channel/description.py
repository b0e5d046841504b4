"""The channel file, which `gcdna measure` writes, and `simulate` and `plan` read. docs/measuring.md describes it."""

import json
from collections.abc import Sequence
from dataclasses import fields, replace
from difflib import get_close_matches
from typing import Any, NamedTuple

from ..errors import InputError, ParameterError
from ..text import printable
from .model import Channel
from .model_text import model_as_json, parse_model

FORMAT, VERSION = "gcdna channel", 1
MOST_BYTES = 1 << 20  # A real one has some 100,000.
_KEYS = ("format", "version", "channel", "errors", "run", "error_model")
_SETTINGS = [field.name for field in fields(Channel) if field.name != "error_model"]
_SWITCHES = {field.name for field in fields(Channel) if isinstance(field.default, bool)}
_WHOLE_NUMBERS, _MIXES = {"window", "flanks", "read_length"}, {"mix", "synthesis_mix"}
_OPTIONAL = {field.name for field in fields(Channel) if field.default is None}
_LARGEST = 1e12
_WAY_OUT = "give the file that `gcdna measure -o` wrote"


class Pilot(NamedTuple):
    """What a plan must know of the run that a channel was measured on."""

    oligos: int
    oligo_length: int
    reads: int
    coverage: float
    dropout_error: float

    def for_depth(self, channel: Channel) -> Channel:
        """In a deeper run it shows whether the oligos that the pilot did not read were absent, so suppose they were."""
        unknown = self.dropout_error * max(1 - self.coverage / channel.coverage, 0)
        return replace(channel, dropout=min(channel.dropout + unknown, 1))


class Description(NamedTuple):
    channel: Channel
    pilot: Pilot | None  # None in a file that was written by hand


def as_json(channel: Channel, errors: dict[str, float | None], run: dict[str, Any]) -> str:
    settings = {name: getattr(channel, name) for name in _SETTINGS}
    text = json.dumps(
        {"format": FORMAT, "version": VERSION, "channel": settings, "errors": errors, "run": run}, indent=2
    )
    if channel.error_model is not None:
        text = text.removesuffix("\n}") + f',\n  "error_model": {model_as_json(channel.error_model)}\n}}'
    return text + "\n"


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < _LARGEST


def _wanted(key: str, value: Any) -> str | None:
    """What the value should be, if it is not."""
    if value is None and key in _OPTIONAL:
        return None
    if key in _SWITCHES:
        return None if isinstance(value, bool) else "true or false"
    if key in _MIXES:
        is_mix = isinstance(value, list) and len(value) == 3 and all(map(_is_number, value))
        return None if is_mix else "three shares, as in [0.53, 0.45, 0.02]"
    if key in _WHOLE_NUMBERS:
        return None if _is_number(value) and value % 1 == 0 else "a whole number"
    return None if _is_number(value) else "a number, as in 0.01"


def _check_keys(values: dict[str, Any], known: Sequence[str], name: str) -> None:
    for key in values:
        if key not in known:
            near = get_close_matches(key.lower(), known, 1)
            way_out = f"did you mean {near[0]}?" if near else "remove it"
            way_out = 'put it inside "channel"' if key in _SETTINGS else way_out
            raise InputError(f"{name} has the unknown setting '{printable(key):.40}'; {way_out}")


def _channel(values: dict[str, Any], name: str) -> Channel:
    _check_keys(values, _SETTINGS, name)
    settings = dict[str, Any]()
    for key, value in values.items():
        if wanted := _wanted(key, value):
            raise InputError(f"{name} has {printable(json.dumps(value)):.40} for {key}; make it {wanted}")
        settings[key] = value if value is None else _typed(key, value)
    try:
        return Channel(**settings)
    except ParameterError as error:
        raise InputError(f"{name} describes no possible channel: {error}; correct it, or {_WAY_OUT}") from None


def _typed(key: str, value: Any) -> Any:
    if key in _MIXES:
        return tuple(value)
    return int(value) if key in _WHOLE_NUMBERS else value


def _pilot(described: dict[str, Any], channel: Channel, name: str) -> Pilot | None:
    run, errors = described.get("run"), described.get("errors") or {}
    if run is None:
        return None
    if isinstance(run, dict) and isinstance(errors, dict):
        sizes = [run.get(key, 0) for key in ("oligos", "oligo_length", "placed")]
        dropout_error = errors.get("dropout") or 0
        if all(_is_number(size) and size >= 1 for size in sizes) and _is_number(dropout_error):
            oligos, oligo_length, reads = map(int, sizes)
            return Pilot(oligos, oligo_length, reads, channel.coverage, abs(dropout_error))
    raise InputError(f'{name} does not say how large its run was; remove "run" from it, or {_WAY_OUT}')


def parse(content: bytes, name: str) -> Description:
    """Any setting may be left out, and then has its default."""
    if len(content) > MOST_BYTES:
        raise InputError(f"{name} is too large for a channel file; {_WAY_OUT}")
    try:
        described = json.loads(content)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name} is not JSON, at line {error.lineno} ({error.msg}); correct it, or {_WAY_OUT}"
        ) from None
    except (ValueError, RecursionError):
        raise InputError(f"{name} is not JSON; {_WAY_OUT}") from None
    if not isinstance(described, dict) or described.get("format") != FORMAT:
        raise InputError(f'{name} lacks "format": "{FORMAT}", so it is no channel file; {_WAY_OUT}')
    version = described.get("version")
    if _is_number(version) and described["version"] > VERSION:
        raise InputError(f"{name} has version {version}, and this gcdna reads up to {VERSION}; upgrade gcdna")
    if not _is_number(version) or version != VERSION or not isinstance(described.get("channel"), dict):
        raise InputError(f'{name} needs "version": {VERSION} and a "channel"; {_WAY_OUT}')
    _check_keys(described, _KEYS, name)
    channel = _channel(described["channel"], name)
    if described.get("error_model") is not None:
        channel = replace(channel, error_model=parse_model(described["error_model"], name))
    return Description(channel, _pilot(described, channel, name))
