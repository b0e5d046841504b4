"""How a piece of work ended, as plain values for programs."""

from dataclasses import dataclass, field
from typing import Any, Literal

# Programs depend on these names, so none may change. docs/reference.md says what to do about each.
CauseName = Literal[
    "too_few_reads",
    "oligos_absent",
    "dna_damaged",
    "reads_too_short",
    "chimeras",
    "pools_confused",
    "undetermined",
    "file_absent",
    "not_a_pool",
    "several_pools",
    "no_such_pool",
    "unsupported_pool",
    "bad_input",
    "bad_options",
    "no_plan",
    "cannot_write",
    "no_temporary_space",
    "out_of_memory",
    "cluster_failed",
    "self_check_failed",
    "other",
]


@dataclass(frozen=True)
class Report:
    """What a decode found. `found`, `needed` and `margin` are None if not even the pool's size could be read."""

    recovered: bool
    cause: CauseName | None  # why the file was not recovered
    reads: int  # how many were looked at
    found: int | None  # oligos
    needed: int | None
    margin: int | None  # how many more oligos the weakest block could lose; negative if it lacks some
    details: dict[str, Any] = field(repr=False, hash=False)  # all that `gcdna decode --report` writes as JSON
