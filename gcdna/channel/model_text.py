"""An error model as JSON, with a line for each context. docs/measuring.md describes it."""

import json
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import InputError
from .error_model import COLUMNS, QUALITIES, QUALITY_KINDS, ErrorModel, Table, context_names

_SHIPPED = Path(__file__).parent / "data"
_MOST_GOING_ON = 0.9


def _as_lines(names: list[str], rows: Table) -> str:
    lines = (
        f'      "{name}": [{", ".join(f"{value:g}" for value in row)}]' for name, row in zip(names, rows, strict=True)
    )
    return "{\n" + ",\n".join(lines) + "\n    }"


def model_as_json(model: ErrorModel) -> str:
    """Indented as the value of a key of the channel file."""
    values = {
        "turned": json.dumps(model.turned),
        "insertion_goes_on": json.dumps(model.insertion_goes_on),
        "qualities": _as_lines(list(QUALITY_KINDS), model.qualities) if model.qualities else "null",
        "contexts": _as_lines(context_names(), model.contexts),
    }
    return "{\n" + ",\n".join(f'    "{key}": {value}' for key, value in values.items()) + "\n  }"


def _is_chance(value: Any, most: float = 1) -> bool:
    return type(value) in (int, float) and 0 <= value <= most


def _table(rows: Any, names: list[str], width: int) -> Table | None:
    if not isinstance(rows, dict) or rows.keys() != set(names):
        return None
    if not all(isinstance(row, list) and len(row) == width and all(map(_is_chance, row)) for row in rows.values()):
        return None
    return tuple(tuple(map(float, rows[name])) for name in names)


def parse_model(values: Any, name: str) -> ErrorModel:
    """`values` is what JSON made of it, in the file `name`."""
    values = values if isinstance(values, dict) else {}
    contexts, qualities = _table(values.get("contexts"), context_names(), COLUMNS), values.get("qualities")
    shares = () if qualities is None else _table(qualities, list(QUALITY_KINDS), QUALITIES)
    goes_on, turned = values.get("insertion_goes_on"), values.get("turned", False)
    for is_sound, need in [
        (contexts is not None, f'"contexts", with {COLUMNS} chances for every 5-mer'),
        (shares is not None and all(map(any, shares)), f'"qualities" with {QUALITIES} shares for each kind of base'),
        (_is_chance(goes_on, _MOST_GOING_ON), f'an "insertion_goes_on" from 0 to {_MOST_GOING_ON}'),
        (isinstance(turned, bool), '"turned" as true or false'),
        (values.keys() <= set(ErrorModel._fields), f"no other keys than {', '.join(ErrorModel._fields)}"),
    ]:
        if not is_sound:
            raise InputError(f'the error model in {name} needs {need}; measure the run again, or remove "error_model"')
    assert contexts is not None and shares is not None
    return ErrorModel(contexts, float(goes_on), shares, turned)


@cache
def shipped_model(profile: str) -> ErrorModel | None:
    path = _SHIPPED / f"{profile}.json"
    return parse_model(json.loads(path.read_bytes()), profile) if path.exists() else None
