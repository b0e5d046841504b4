"""Facts about a pool, from its oligos or its reads."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..decoding.pipeline import Decoding, Settings
from ..decoding.report import Report
from ..errors import RecoveryError
from ..events import Listener
from ..executor import Executor
from ..jit import Array
from ..pool.primers import Primers
from ..sequences import Sequences, to_codes
from ..spool import Spool


class Inspection(NamedTuple):
    report: Report
    strong: Array  # how many decoded codewords have 0, 1, 2, ... G or C
    longest_run: int
    problem: str | None  # why the file cannot be recovered

    def as_json(self) -> dict[str, Any]:
        counts = np.flatnonzero(self.strong) * 100 / (len(self.strong) - 1)
        gc = [float(counts.min()), float(counts.max())] if len(counts) else None
        return self.report.as_json() | {"gc_percent": gc, "longest_run": self.longest_run, "problem": self.problem}


def _longest_run(rows: Array) -> int:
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
