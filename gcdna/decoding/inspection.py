"""The facts and plots of `gcdna inspect`, which describes a pool from its oligos or its reads."""

from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Bases, Counts
from ..base.figures import new_figure, rendered
from ..base.outcome import CauseName
from ..base.sequences import to_codes
from ..inner.kinds import InnerCode
from ..reconstruction.edit_counts import BASES
from .diagnosis.report import Report
from .tube.pools import Pool


class Inspection(NamedTuple):
    """The facts about a pool, and the histograms that `plot_inspection` draws."""

    facts: dict[str, Any]  # the keys of the JSON report, and a few more
    gc_counts: Counts  # how many decoded codewords have 0, 1, 2, ... G or C
    coverage: Counts  # how many oligos have 0, 1, 2, ... decoded reads
    edits: Counts  # by kind of edit and position in the codeword


def _longest_run(rows: Bases) -> int:
    """Return the length of the longest run of one base in any row."""
    run, same = 1, rows[:, 1:] == rows[:, :-1]
    while same.any():
        run, same = run + 1, same[:, 1:] & same[:, :-1]
    return run


def _composition(report: Report, code: InnerCode, flanks: tuple[str, str]) -> tuple[Counts, int]:
    """Return the histogram of the codewords' GC counts, and the longest run of one base in an oligo with its flanks.

    Both are measured on decoded messages that are encoded again, and so are free of read errors.
    """
    gc_counts, longest = np.zeros(code.length + 1, np.int64), 0
    for messages in report.tube.sure_messages(code, report.known.finder(code).trusted_weight):
        codewords = code.encode(messages)
        gc_counts += np.bincount(((codewords == 1) | (codewords == 2)).sum(axis=1), minlength=len(gc_counts))
        left, right = (np.tile(to_codes(flank), (len(codewords), 1)) for flank in flanks)
        longest = max(longest, _longest_run(np.hstack([left, codewords, right])))
    return gc_counts, longest


def _first_problem(report: Report, pools: list[Pool]) -> tuple[str | None, CauseName | None]:
    """Say why one of these pools, or an unknown one that is no mere trace, cannot be recovered."""
    if report.failure is not None:
        return str(report.failure), report.failure.cause
    if failed := [pool for pool in pools if not pool.recovered]:
        return report.problem(failed[0]), report.cause(failed[0])
    errors = [other.error for other in report.unknown if not other.is_trace]
    return (str(errors[0]), errors[0].cause) if errors else (None, None)


def inspection_of(report: Report, pick: str | None) -> Inspection:
    """List all pools of a thorough decode. Describe in full the picked one, or the only one that is no mere trace."""
    if report.failure is not None and not report.known.codes:
        raise report.failure
    main = report.tube.main_pools if pick is None else [report.choose(pick)]
    pool = main[0] if len(main) == 1 else None
    code = main[0].design.data_code if main else report.known.codes[0]
    gc_counts, longest = _composition(report, code, report.flanks(pool))
    gc_percents = np.flatnonzero(gc_counts) * 100 / code.length
    problem, cause = _first_problem(report, main)
    facts = report.as_json(pool) | {
        "gc_percent": [float(gc_percents.min()), float(gc_percents.max())] if len(gc_percents) else None,
        "longest_run": longest,
        "problem": problem,
        "cause": cause,
    }
    return Inspection(facts, gc_counts, pool.coverage if pool else np.zeros(0, np.int64), report.tally.edits)


def plot_inspection(inspection: Inspection, form: str) -> bytes:
    """Draw the GC content, the coverage and the errors by position, and return the image in the format `form`."""
    figure, (gc, coverage, errors) = new_figure(3)
    length = len(inspection.gc_counts) - 1
    present = np.flatnonzero(inspection.gc_counts)
    gc.bar(100 * present / length, inspection.gc_counts[present], 90 / length)
    gc.set(title="GC content", xlabel="G and C in the codeword, %", ylabel="Decoded sequences")
    counts = inspection.coverage
    coverage.bar(np.arange(len(counts)), counts, color=["C3"] + ["C0"] * len(counts))
    coverage.set(title="Coverage", xlabel="Decoded reads of the oligo (0: lost)", ylabel="Oligos")
    coverage.locator_params(axis="x", integer=True)
    edits = inspection.edits[:, :length]
    for name, row in zip(("substitutions", "deletions", "insertions"), edits, strict=False):
        errors.plot(np.arange(1, length + 1), 100 * row / np.maximum(edits[BASES], 1), lw=1, label=name)
    errors.set(title="Errors by position", xlabel="Position in the codeword", ylabel="Edits, % of reads")
    errors.set_ylim(0, None if edits[:BASES].any() else 1)
    errors.legend(fontsize=8)
    return rendered(figure, form)
