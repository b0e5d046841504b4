"""An error model as JSON, with a line for each context. docs/measuring.md describes it."""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from ..base.text import printable
from .error_model import COLUMNS, QUALITIES, QUALITY_KINDS, ErrorModel, Table, context_names
from .values import CHANCE, OBJECT, SWITCH, BadValue, check, check_list, number_up_to

_SHIPPED = Path(__file__).parent / "data"
_MOST_GOING_ON = 0.9  # the highest `insertion_goes_on` that a file may give


def _as_lines(names: list[str], rows: Table) -> str:
    """Format a table as a JSON object with one row on each line."""
    lines = (
        f'      "{name}": [{", ".join(f"{value:g}" for value in row)}]' for name, row in zip(names, rows, strict=True)
    )
    return "{\n" + ",\n".join(lines) + "\n    }"


def model_as_json(model: ErrorModel) -> str:
    """Return the model as JSON, indented to be the value of a top-level key of the channel file."""
    values = {
        "turned": json.dumps(model.turned),
        "insertion_goes_on": json.dumps(model.insertion_goes_on),
        "qualities": _as_lines(list(QUALITY_KINDS), model.qualities) if model.qualities else "null",
        "contexts": _as_lines(context_names(), model.contexts),
    }
    return "{\n" + ",\n".join(f'    "{key}": {value}' for key, value in values.items()) + "\n  }"


def _check_object(key: str, values: Any, known: Sequence[str], known_in_words: str) -> None:
    check(key, values, OBJECT)
    if unknown := sorted(values.keys() - set(known)):
        raise BadValue(
            key, f"has the unknown key '{printable(unknown[0]):.40}'; give it no other keys than {known_in_words}"
        )


def _table(key: str, rows: Any, names: Sequence[str], width: int, names_in_words: str) -> Table:
    """Read a table that has a row of `width` chances for each name."""
    _check_object(key, rows, names, f"one for {names_in_words}")
    wanted = f"a list of {width} chances, which {names_in_words} needs"
    for name in names:
        check_list(f"{key}.{name}", rows.get(name), width, CHANCE, wanted)
    return tuple(tuple(map(float, rows[name])) for name in names)


def _qualities(rows: Any) -> Table:
    if rows is None:
        return ()
    table = _table("error_model.qualities", rows, QUALITY_KINDS, QUALITIES, "each kind of base")
    for kind, shares in zip(QUALITY_KINDS, table, strict=True):
        if not any(shares):
            raise BadValue(f"error_model.qualities.{kind}", "has only zeros; give some quality a share above 0")
    return table


def parse_model(values: Any) -> ErrorModel:
    """Build an error model from the JSON value of the key `error_model`, or raise `BadValue`."""
    _check_object("error_model", values, ErrorModel._fields, ", ".join(ErrorModel._fields))
    contexts = _table("error_model.contexts", values.get("contexts"), context_names(), COLUMNS, "every 5-mer")
    goes_on, turned = values.get("insertion_goes_on"), values.get("turned", False)
    check("error_model.insertion_goes_on", goes_on, number_up_to(_MOST_GOING_ON))
    check("error_model.turned", turned, SWITCH)
    return ErrorModel(contexts, float(goes_on), _qualities(values.get("qualities")), turned)


@cache
def shipped_model(profile: str) -> ErrorModel | None:
    """Return the error model that comes with a profile, or None if the profile has none."""
    path = _SHIPPED / f"{profile}.json"
    return parse_model(json.loads(path.read_bytes())) if path.exists() else None
