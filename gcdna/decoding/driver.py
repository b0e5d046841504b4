"""The decoder's driver: one loop that picks the next pass, runs it, and files what it found.

Reads come in waves. Within a wave the driver runs the first pass that is due, again and again, until none is.
`_next_pass` says which sections of the schedule it asks. Then the decode ends if the input has ended or the goal is
met, and otherwise it takes the next wave. Under `--all` a wave is all the input that there is, so only a live run has
a second one.

A pass changes nothing. Only the driver writes to the ledger, the open pieces, the tube and what is known.
"""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..base.errors import InputError
from ..base.events import SILENT, Listener
from ..base.executor import SERIAL, Executor
from ..base.reads import Reads
from ..base.sequences import Sequences
from ..base.spool import Spool
from ..base.store import Job, Stored, store_for
from .codewords.kinds import kinds_for
from .diagnosis.forecast import reads_to_go
from .diagnosis.report import PassResult, Report
from .diagnosis.verdict import make_report
from .findings import Finding, Strangers, Tally
from .known import Known
from .ledger import UNDECODED, Ledger
from .open_pieces import OpenPieces
from .passes.single_reads import Effort
from .schedule import SCHEDULE, Pass, Schedule, Takes, wave_growth
from .tube.tube import Tube
from .work import History, LastRun, Settings, Work

_EVIDENCE_PER_JOB, _MOST_EVIDENCE = 2000, 200_000  # sequences. These bound the memory that evidence takes.
_FEW_REPEATED = 0.02  # This share of the reads may count twice, since to start afresh doubles the cost of a clean run.


class _Driver:
    def __init__(
        self, reads: Iterable[Reads | Stored], settings: Settings, schedule: Schedule, known: Known, spool: Spool,
        executor: Executor, listener: Listener,
    ) -> None:  # fmt: skip
        self._settings, self._schedule, self._known = settings, schedule, known
        self._spool, self._executor, self._listener = spool, executor, listener
        self._store = store_for(executor, spool)
        self._ledger = Ledger(reads, self._store, listener, keeps_all=settings.goal.lists_every_pool)
        self._ledger.roomy_length = known.roomy_length
        self._open_pieces, self._tube = OpenPieces(self._store), Tube(spool)
        self._tally, self._strangers, self._history = Tally(), Strangers(), History()
        self._results: list[PassResult] = []
        self._shown_status: object = None

    def _work(self) -> Work:
        return Work(
            self._ledger, self._open_pieces, self._tube, self._known, self._tally, self._strangers, self._settings,
            self._history, self._executor, self._store, self._listener,
        )  # fmt: skip

    def run(self) -> Report:
        ledger, is_live = self._ledger, False
        while True:
            # A plain decode that is ready to search spares the spool: the first search takes the wave from the input.
            is_ready_to_search = ledger.count > 0 and bool(self._known.noise)
            if ledger.keeps_all or is_live or not is_ready_to_search:
                ledger.take_wave()
            if ledger.ended and not ledger.count:
                raise InputError("the input is empty: it holds no reads")
            while ledger.count and (step := self._next_pass()):
                self._run(step)
            if ledger.ended or self._settings.goal.is_met(self._work()):
                self._tube.solve_pools(self._executor)
                untried = self._open_pieces.with_less_effort(Effort.DEEPER)
                return make_report(self._work(), self._results, not ledger.has_more(), untried)
            if ledger.count:
                self._show_status()
            is_live = is_live or ledger.paused
            ledger.next_wave(wave_growth(self._work()))
            self._history.runs_in_wave.clear()

    def _show_status(self) -> None:
        status = self._ledger.count, *reads_to_go(self._work()), sum(pool.recovered for pool in self._tube.pools)
        if status != self._shown_status:
            self._listener.status(*status)
            self._shown_status = status

    def _next_pass(self) -> Pass | None:
        """Return the pass to run next, or None if nothing more can be done with the reads so far.

        While a wanted file is not back, or a known code proves a pool that no descriptor has announced, the decoding
        passes come first and then the search for further pools. After that the search comes first, and the decoding
        passes run again only if strangers make a further pool likely. The known pools' reads then no longer hide it.
        """
        schedule, work = self._schedule, self._work()
        if not self._known.finders:
            return _first_due(schedule.discovery, work)
        if step := _first_due(schedule.first + (schedule.usual if self._settings.goal.thorough else ()), work):
            return step
        self._try_the_outer_code(work)
        decoding, looking_further = schedule.usual + schedule.last_resorts, schedule.closing + schedule.discovery
        if not work.has_files or work.unclaimed_finders:
            return _first_due(decoding + looking_further, work)
        return _first_due(looking_further + (decoding if self._strangers.likely else ()), work)

    def _try_the_outer_code(self, work: Work) -> None:
        if self._ledger.is_caught_up or not work.surely_short:
            self._listener.stage("outer code", None, "")
            self._tube.solve_pools(self._executor)

    def _work_for(self, step: Pass) -> Work:
        """Nothing is taken out until the pass asks for a batch, so it can count the pieces first."""

        def take_reads() -> Iterator[Job]:
            yield from self._ledger.fresh()

        def take_pieces() -> Iterator[Stored]:
            yield from self._open_pieces.drain()

        if step.takes is Takes.FRESH_READS:
            return replace(self._work(), take_reads=take_reads)
        return replace(self._work(), take_pieces=take_pieces) if step.takes is Takes.OPEN_PIECES else self._work()

    def _run(self, step: Pass) -> None:
        """Run a pass, file each finding as it comes, and at the end take on what the pass has learnt."""
        history, started = self._history, time.monotonic()
        tally, known, evidence, explained = Tally(), None, list[Sequences](), [np.zeros(0, np.int64)]
        for finding in step.run(self._work_for(step)):
            self._file(finding)
            tally += finding.tally
            known = finding.known or known
            if step.takes is Takes.NOTHING:
                explained.append(finding.explained[~self._ledger.are_open(finding.explained)])
            if finding.evidence is not None and sum(map(len, evidence)) < _MOST_EVIDENCE:
                evidence.append(finding.evidence.thinned(_EVIDENCE_PER_JOB) if step.decodes else finding.evidence)
        self._open_pieces.drop_those_of(np.concatenate(explained))
        if step.decodes or evidence:
            history.evidence, history.evidence_shows_flanks = Sequences.join(evidence), step.shows_flanks
        if step.decodes:
            self._tube.read_descriptors()
            self._tally += tally
            self._results.append(PassResult(step.name, tally))
            self._strangers = Strangers()
            history.rounds += 1
        if known is not None:
            self._take_on(known)
        ended = time.monotonic()
        self._log(step, tally, ended - started)
        history.last_runs[step.name] = LastRun(self._ledger.count, self._ledger.ended, ended + (ended - started))
        history.runs_in_wave[step.name] += 1
        history.rounds_seen[step.name] = history.rounds

    def _log(self, step: Pass, tally: Tally, seconds: float) -> None:
        result = f"knows {len(self._known.finders)} inner code(s)"
        if step.decodes:
            result = f"decoded {tally.decoded:,} reads, of {self._ledger.count:,} so far"
        name = f"{step.name} {step.occasion}".strip()
        self._listener.log(f"Pass '{name}' took {seconds:.2f} s, and {result}.")

    def _file(self, finding: Finding) -> None:
        for messages in finding.messages:
            self._tube.add(messages)
        self._ledger.mark(finding.explained, finding.fate)
        if finding.open_pieces is not None:
            self._open_pieces.add(finding.open_pieces)
            self._ledger.mark(finding.open_pieces.origins, UNDECODED)
        if finding.shelves is not None:
            self._ledger.put_back(*finding.shelves)
        if finding.strangers is not None:
            self._strangers = finding.strangers
        self._listener.advance(finding.progress)

    def _take_on(self, known: Known) -> None:
        """Adopt new knowledge. If it changes a code or a flank, the unexplained reads go through all passes again.

        If all reads were kept, the decode starts afresh where the earlier findings would mislead: if a known code may
        have taken a new code's reads, or if many concatemers would give their messages a second time.
        """
        old, self._known = self._known, known
        self._ledger.roomy_length = known.roomy_length
        if (known.finders, known.trimmer) == (old.finders, old.trimmer):
            return
        new_finders = set(known.finders) - set(old.finders)
        were_robbed = any(finder.may_take_reads_of(new) for finder in old.finders for new in new_finders)
        would_repeat = self._ledger.half_explained_count > _FEW_REPEATED * self._ledger.count
        if (were_robbed or would_repeat) and self._ledger.keeps_all:
            self._ledger.start_afresh()
            self._tube, self._tally, self._results = Tube(self._spool), Tally(), []
        else:
            self._ledger.search_again()
        self._open_pieces.clear()
        self._history.last_runs.clear()


def _first_due(agenda: Iterable[Pass], work: Work) -> Pass | None:
    return next((step for step in agenda if step.is_due(step.name, work)), None)


def decode_reads(
    reads: Iterable[Reads | Stored],
    settings: Settings,
    spool: Spool,
    executor: Executor = SERIAL,
    listener: Listener = SILENT,
    schedule: Schedule = SCHEDULE,
    known: Known | None = None,
) -> Report:
    """Decode the reads, and report which files are back and why the others are not.

    Batches may lie in the executor's store already. The report holds for as long as the spool does.
    `known` is what the caller knows of the run beforehand.
    """
    known = known or Known(kinds_for(settings.decoder))
    return _Driver(reads, settings, schedule, known, spool, executor, listener).run()
