"""The decoder's driver: it runs the passes of the `schedule` on each wave of reads, and says when to stop.

All known shapes are sought at once. After every pass the catalogue takes in what the pass saw, and the outer code tries
to close. If the catalogue has grown, the passes start again on the reads that are left.

Decoding stops when the wanted files match their digests, and the reads that are left hide no pool that matters.
"""

import time
from collections.abc import Iterable
from enum import Enum, auto

from ..base.errors import InputError
from ..base.events import SILENT, Listener
from ..base.executor import SERIAL, Executor
from ..base.reads import Reads
from ..base.sequences import Sequences
from ..base.spool import Spool
from ..inner.anchors import chance_anchors, find_anchors
from ..inner.code import Code
from ..inner.kinds import InnerCode
from ..pool.shape import are_neighbours
from . import discovery
from .codewords.catalogue import Catalogue
from .codewords.noise import MOST_READS
from .diagnosis.advice import reads_to_go
from .diagnosis.report import PassResult, Report
from .diagnosis.strangers import NO_STRANGERS, count_strangers
from .diagnosis.verdict import make_report
from .findings import Tally
from .ledger import DECODED, SAMPLE_READS, UNDECODED, Ledger
from .open_pieces import OpenPieces
from .schedule import CLOSING_PASSES, LAST_RESORTS, USUAL_PASSES, Pass, wave_growth
from .tube.names import may_be_named, named
from .tube.orders import orders_in
from .tube.tube import Tube
from .work import Settings, Work

_EVIDENCE_PER_JOB = 2000
_WORDS_INTACT = 0.4  # of the check words, in reads that are noisy but whose pool would still be worth listing


class _Outcome(Enum):
    FINISHED = auto()
    RESTART = auto()  # More is known, of shapes, flanks or pools.
    OUT_OF_PASSES = auto()


def _may_take(code: InnerCode, other: InnerCode) -> bool:
    """Whether it may correct the other's codewords into its own: by an edit or two, or by zeros at the start."""
    if not (isinstance(code, Code) and isinstance(other, Code)):
        return False
    same_parities = (code.lean, code.guess_parities) == (other.lean, other.guess_parities)
    return are_neighbours(code, other) or (same_parities and code.length > other.length)


class _Driver:
    def __init__(
        self, reads: Iterable[Reads], settings: Settings, spool: Spool, executor: Executor, listener: Listener
    ) -> None:
        self._settings, self._spool = settings, spool
        self._ledger = Ledger(reads, spool, listener, keeps_all=settings.lists_every_pool)
        self._work = Work(settings, self._ledger, OpenPieces(spool), Tube(spool), executor, listener)
        self._results: list[PassResult] = []
        self._strangers, self._looked_after = 0, -1  # and the number of passes that had run when they were counted

    def run(self) -> Report:
        work, ledger, is_live, shown = self._work, self._ledger, False, None
        while True:
            if ledger.keeps_all or is_live or not work.catalogue.codes:
                ledger.take_wave()
            if ledger.ended and not ledger.count:
                raise InputError("the input is empty: it holds no reads")
            if ledger.count and not work.catalogue.codes and (ledger.ended or work.has_news_for("scouting")):
                started = time.monotonic()
                discovery.find_first_codes(work)
                work.record_run("scouting", started)
            if (work.catalogue.codes and self._decode_wave()) or ledger.ended:
                return make_report(work, self._results, self._strangers)
            if ledger.count and (status := (ledger.count, *reads_to_go(work))) != shown:
                work.listener.status(*(shown := status))
            is_live = is_live or ledger.paused
            ledger.next_wave(wave_growth(work))
            work.runs_in_wave.clear()

    def _decode_wave(self) -> bool:
        """True if no more reads are needed."""
        while True:
            outcome = self._run_passes()
            if outcome is _Outcome.RESTART:
                continue
            if (outcome is _Outcome.FINISHED or self._ledger.all_read) and self._look_for_other_pools():
                continue
            wants_any_pool = self._settings.every_pool and not self._settings.expected
            waits_for_strangers = self._strangers and wants_any_pool and not self._work.tube.unreadable
            return outcome is _Outcome.FINISHED and not waits_for_strangers

    def _run_passes(self) -> _Outcome:
        thorough = self._settings.thorough
        for step in USUAL_PASSES:
            if outcome := self._run_while_worthwhile(step, try_to_close=not thorough):
                return outcome
        if thorough and self._closes():
            return self._finish()
        for step in LAST_RESORTS:
            if outcome := self._run_while_worthwhile(step, try_to_close=True):
                return outcome
        return self._finish() if self._has_what_is_wanted() else _Outcome.OUT_OF_PASSES

    def _run_while_worthwhile(self, step: Pass, try_to_close: bool) -> _Outcome | None:
        while step.is_worth_running(self._work):
            evidence = self._run(step)
            if self._takes_in_codes(evidence):
                return _Outcome.RESTART
            if try_to_close and self._closes() and not self._work.unclaimed_codes:
                return self._finish()
            if step.shows_flanks and self._takes_in_flanks(evidence):
                return _Outcome.RESTART
            if not step.repeats:
                break
        return None

    def _run(self, step: Pass) -> Sequences:
        """Returns the evidence of shapes and flanks that the pass saw."""
        work, started, tally, evidence = self._work, time.monotonic(), Tally(), list[Sequences]()
        for finding in step.run(work):
            for messages in finding.messages:
                work.tube.add(messages)
            work.ledger.mark(finding.explained, DECODED)
            if finding.open_pieces is not None:
                work.open_pieces.add(finding.open_pieces)
                work.ledger.mark(finding.open_pieces.origins, UNDECODED)
            if finding.unexplained is not None:
                work.ledger.put_back(finding.unexplained)
            if finding.evidence is not None and sum(map(len, evidence)) < discovery.CLOSE_LOOK:
                evidence.append(finding.evidence.thinned(_EVIDENCE_PER_JOB))
            work.listener.advance(finding.progress)
            tally += finding.tally
        work.tube.read_descriptors()
        work.record_run(step.name, started)
        work.tally += tally
        self._results.append(PassResult(step.name, tally))
        return Sequences.join(evidence)

    def _grow(self, catalogue: Catalogue, strands: Sequences | None = None) -> None:
        """A known code may have taken reads of a new one, so then all is done again if that can be."""
        work, known = self._work, self._work.catalogue.codes
        new = [code for code in catalogue.codes if code not in known]
        if self._ledger.keeps_all and any(_may_take(old, code) for old in known for code in new):
            self._ledger.start_afresh()
            work.tube, work.tally, self._results = Tube(self._spool), Tally(), []
        else:
            self._ledger.search_again()
        work.open_pieces.clear()
        work.last_runs.clear()
        self._looked_after = -1
        discovery.adopt(work, catalogue, strands)

    def _takes_in_codes(self, evidence: Sequences, most: int = discovery.GLANCE) -> bool:
        work = self._work
        codes = discovery.announced_codes(work)
        if len(evidence) and not self._settings.trial:
            codes += discovery.codes_in(work, evidence, most)
        if codes:
            self._grow(work.catalogue.with_codes(codes), evidence.worth(discovery.GLANCE))
        return bool(codes)

    def _takes_in_flanks(self, evidence: Sequences) -> bool:
        known = self._work.catalogue
        if self._settings.catalogue is not None or not len(evidence):
            return False
        catalogue = known.with_flanks_in(evidence.worth(SAMPLE_READS))
        if catalogue.flanks == known.flanks:
            return False
        self._grow(catalogue)
        return True

    def _closes(self) -> bool:
        work = self._work
        if not self._ledger.all_read and work.surely_short:
            return False
        work.listener.stage("outer code", None, "")
        work.tube.attempt(work.executor)
        return self._has_what_is_wanted()

    def _has_what_is_wanted(self) -> bool:
        tube, pick, ledger = self._work.tube, self._settings.pick, self._ledger
        if pick is not None:
            namesakes = [pool for pool in tube.pools if may_be_named(pool, pick)] or named(tube.pools, pick)
            return bool(namesakes) and all(pool.recovered for pool in namesakes)
        main = tube.main_pools
        if len(main) == 1 and not self._settings.every_pool:
            return main[0].recovered and tube.orphans() < main[0].reads
        if self._settings.expected and not ledger.ended:
            return ledger.paused and self._settings.expected <= {pool.sha256 for pool in tube.pools}
        if not main or self._work.open_pools or not ledger.all_read or (tube.orphans() and not tube.unreadable):
            return False
        return ledger.ended or all(order.whole for order in orders_in(tube))

    def _others_matter(self) -> bool:
        """Whether a pool among the unexplained reads must be listed: if all must, or if it may have most reads.

        The first search takes few of a tough pool's reads, so until the next ones that pool may pass for a trace.
        """
        ledger = self._ledger
        unexplained, explained = ledger.unexplained_count, ledger.count - ledger.unexplained_count
        if self._settings.trial or not unexplained:
            return False
        if self._settings.lists_every_pool or any(pool.geometry.tough for pool in self._work.open_pools):
            return True
        if unexplained <= explained or self._work.unclaimed_codes:
            return unexplained > explained
        sample = ledger.sample(MOST_READS)
        anchored_share = (len(find_anchors(sample).owners) - chance_anchors(sample)) / max(len(sample), 1)
        return anchored_share * unexplained > _WORDS_INTACT * explained

    def _finish(self) -> _Outcome:
        for step in CLOSING_PASSES:
            if step.is_worth_running(self._work) and self._others_matter():
                if self._takes_in_codes(self._run(step)) or not self._closes():
                    return _Outcome.RESTART
        return _Outcome.FINISHED

    def _takes_in_tough_codes(self, others_matter: bool) -> bool:
        """Tough oligos have no check word to give them away. If they may be most of the reads, a glance shows them."""
        work, ledger = self._work, self._ledger
        if not others_matter and 2 * ledger.unexplained_count <= ledger.count:
            return False
        codes = discovery.tough_codes(work, closely=others_matter and ledger.all_read)
        if codes:
            self._grow(work.catalogue.with_codes(codes))
        return bool(codes)

    def _look_for_other_pools(self) -> bool:
        """True if the unexplained reads show another code, or a pool for which the other passes should run."""
        if self._looked_after == len(self._results):
            return False
        work, self._strangers, self._looked_after = self._work, 0, len(self._results)
        if self._settings.trial or not self._ledger.unexplained_count:
            return False
        matter = self._others_matter() or not self._has_what_is_wanted()
        most = discovery.CLOSE_LOOK if matter else discovery.GLANCE // 4
        reads = self._ledger.anchored(most) if matter else self._ledger.sample(most)
        if self._takes_in_codes(work.catalogue.visible(reads), most):
            return True
        if self._takes_in_tough_codes(matter):
            return True
        self._strangers, suspected = count_strangers(work, reads) if matter else NO_STRANGERS
        if suspected and (found := discovery.scouted(work)):
            self._grow(*found)
            return True
        return self._strangers > 0


def decode_reads(
    reads: Iterable[Reads],
    settings: Settings,
    spool: Spool,
    executor: Executor = SERIAL,
    listener: Listener = SILENT,
) -> Report:
    """The report says which files are back, and why the others are not. It holds for as long as the spool does."""
    return _Driver(reads, settings, spool, executor, listener).run()
