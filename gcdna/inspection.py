"""Facts about a pool, from its oligos or its reads."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .arrays import Bases, Counts
from .decoding.driver import Decoding, Settings
from .decoding.report import Report
from .errors import RecoveryError
from .events import Listener
from .executor import Executor
from .figures import new_figure, rendered
from .pool.primers import Primers
from .reads.edit_counts import BASES
from .sequences import Sequences, to_codes
from .spool import Spool


class Inspection(NamedTuple):
    report: Report
    strong: Counts  # how many decoded codewords have 0, 1, 2, ... G or C
    longest_run: int
    problem: str | None  # why the file cannot be recovered

    def as_json(self) -> dict[str, Any]:
        counts = np.flatnonzero(self.strong) * 100 / (len(self.strong) - 1)
        gc = [float(counts.min()), float(counts.max())] if len(counts) else None
        return self.report.as_json() | {"gc_percent": gc, "longest_run": self.longest_run, "problem": self.problem}


def _longest_run(rows: Bases) -> int:
    run, same = 1, rows[:, 1:] == rows[:, :-1]
    while same.any():
        run, same = run + 1, same[:, 1:] & same[:, :-1]
    return run


def inspect(reads: Iterable[Sequences], primers: Primers, executor: Executor, listener: Listener) -> Inspection:
    """GC and runs are those of the decoded oligos, so read errors do not distort them."""
    with Spool() as spool:
        decoding, problem = Decoding(Settings(primers, thorough=True, measure=True), spool, executor, listener), None
        try:
            decoding.run(reads)
        except RecoveryError as error:
            if decoding.report.code is None:
                raise
            problem = str(error)
        code, flanks = decoding.report.code, decoding.report.trimmer.flanks
        assert code is not None
        strong, longest = np.zeros(code.length + 1, np.int64), 0
        for messages in decoding.store.sure_messages():
            codewords = code.encode(messages)
            strong += np.bincount(((codewords == 1) | (codewords == 2)).sum(axis=1), minlength=len(strong))
            left, right = (np.tile(to_codes(flank), (len(codewords), 1)) for flank in flanks[:2])
            longest = max(longest, _longest_run(np.hstack([left, codewords, right])))
        return Inspection(decoding.report, strong, longest, problem)


def plot_inspection(inspection: Inspection, form: str) -> bytes:
    figure, (gc, coverage, errors) = new_figure(3)
    report, length = inspection.report, len(inspection.strong) - 1
    present = np.flatnonzero(inspection.strong)
    gc.bar(100 * present / length, inspection.strong[present], 90 / length)
    gc.set(title="GC content", xlabel="G and C in the codeword, %", ylabel="Decoded sequences")
    counts = report.coverage if report.geometry else np.zeros(0)
    coverage.bar(np.arange(len(counts)), counts, color=["C3"] + ["C0"] * len(counts))
    coverage.set(title="Coverage", xlabel="Decoded reads of the oligo (0: lost)", ylabel="Oligos")
    coverage.locator_params(axis="x", integer=True)
    edits = report.edits[:, :length]
    for name, row in zip(("substitutions", "deletions", "insertions"), edits, strict=False):
        errors.plot(np.arange(1, length + 1), 100 * row / np.maximum(edits[BASES], 1), lw=1, label=name)
    errors.set(title="Errors by position", xlabel="Position in the codeword", ylabel="Edits, % of reads")
    errors.set_ylim(0, None if edits[:BASES].any() else 1)
    errors.legend(fontsize=8)
    return rendered(figure, form)
