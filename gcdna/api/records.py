"""The keys that every JSON output has."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from ..base.errors import GcdnaError


def _plain(value: Any) -> Any:
    """Turn a value of numpy's, or any other that JSON lacks, into one that it has."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


def stamped(
    facts: Mapping[str, Any], inputs: Mapping[str, Any], warnings: Iterable[str], error: GcdnaError | None = None
) -> dict[str, Any]:
    """Add gcdna's version, the inputs, the warnings and the cause of any failure to a result's facts."""
    from .. import __version__

    outcome = {"cause": facts.get("cause")} if error is None else {"error": str(error), "cause": error.cause}
    record = {**facts, **outcome, "gcdna_version": __version__, "inputs": dict(inputs), "warnings": list(warnings)}
    return dict(json.loads(json.dumps(record, default=_plain)))
