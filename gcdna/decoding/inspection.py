"""Facts about a pool, from its oligos or its reads."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Bases, Counts
from ..base.events import Listener
from ..base.executor import Executor
from ..base.figures import new_figure, rendered
from ..base.reads import Reads
from ..base.sequences import to_codes
from ..base.spool import Spool
from ..inner.kinds import InnerCode
from ..pool.primers import Primers
from ..reconstruction.edit_counts import BASES
from .diagnosis.report import Report
from .driver import decode_reads
from .goal import NamedFile, OneFile
from .work import Settings


class Inspection(NamedTuple):
    facts: dict[str, Any]  # the keys of the JSON report, and a few more
    strong: Counts  # how many decoded codewords have 0, 1, 2, ... G or C
    coverage: Counts
    edits: Counts


def _longest_run(rows: Bases) -> int:
    run, same = 1, rows[:, 1:] == rows[:, :-1]
    while same.any():
        run, same = run + 1, same[:, 1:] & same[:, :-1]
    return run


def _composition(report: Report, code: InnerCode, flanks: tuple[str, str]) -> tuple[Counts, int]:
    """Return the histogram of GC counts and the longest run. The decoded oligos give them, free of read errors."""
    strong, longest = np.zeros(code.length + 1, np.int64), 0
    for messages in report.tube.sure_messages(code, report.known.finder(code).trusted_weight):
        codewords = code.encode(messages)
        strong += np.bincount(((codewords == 1) | (codewords == 2)).sum(axis=1), minlength=len(strong))
        left, right = (np.tile(to_codes(flank), (len(codewords), 1)) for flank in flanks)
        longest = max(longest, _longest_run(np.hstack([left, codewords, right])))
    return strong, longest


def inspect(
    reads: Iterable[Reads], primers: Primers, pick: str | None, executor: Executor, listener: Listener
) -> Inspection:
    """All pools are listed. The picked one, or the only one that is no mere trace, is described in full."""
    goal = OneFile(thorough=True) if pick is None else NamedFile(pick, thorough=True)
    counting = Settings(goal, primers, counts_edits=True)
    with Spool() as spool:
        report = decode_reads(reads, counting, spool, executor, listener)
        if report.failure is not None and not report.known.codes:
            raise report.failure
        main = report.tube.main_pools if pick is None else [report.choose(pick)]
        pool = main[0] if len(main) == 1 else None
        code = main[0].design.data_code if main else report.known.codes[0]
        strong, longest = _composition(report, code, report.flanks(pool))
        shares = np.flatnonzero(strong) * 100 / code.length
        problems = [report.problem(each) for each in main] if main else [str(report.failure)]
        problems += [str(other.error) for other in report.unknown if not other.is_trace]
        facts = report.as_json(pool) | {
            "gc_percent": [float(shares.min()), float(shares.max())] if len(shares) else None,
            "longest_run": longest,
            "problem": next(filter(None, problems), None),
        }
        return Inspection(facts, strong, pool.coverage if pool else np.zeros(0, np.int64), report.tally.edits)


def plot_inspection(inspection: Inspection, form: str) -> bytes:
    figure, (gc, coverage, errors) = new_figure(3)
    length = len(inspection.strong) - 1
    present = np.flatnonzero(inspection.strong)
    gc.bar(100 * present / length, inspection.strong[present], 90 / length)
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
