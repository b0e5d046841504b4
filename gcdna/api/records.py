"""The keys that every JSON output has."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..base.errors import GcdnaError


def stamped(
    facts: Mapping[str, Any], inputs: Mapping[str, Any], warnings: Iterable[str], error: GcdnaError | None = None
) -> dict[str, Any]:
    """Add gcdna's version, the inputs, the warnings and the cause of any failure to a result's facts."""
    from .. import __version__

    outcome = {"cause": facts.get("cause")} if error is None else {"error": str(error), "cause": error.cause}
    return {**facts, **outcome, "gcdna_version": __version__, "inputs": dict(inputs), "warnings": list(warnings)}
