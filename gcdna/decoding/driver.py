"""The decoder's driver: which passes run, in what order, and when it stops.

Reads come in waves, each a few times the last. On each wave the `USUAL_PASSES` and then the `LAST_RESORTS`
run in order, cheapest for its yield first, as far as each is worth running.
After every pass the outer code tries to close, and the digest is checked.

Decoding stops as soon as the wanted files match their digests. Otherwise it goes on to the next wave, and when
the input ends, to any pool of another shape that the unexplained reads show. It stops when they show none.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ..errors import InputError, RecoveryError
from ..events import SILENT, Listener
from ..executor import SERIAL, Executor
from ..pool.primers import Primers
from ..reads.candidates import Candidates
from ..spool import Spool
from . import passes
from .codewords.recognition import Recogniser
from .codewords.survey import Framing
from .diagnosis.advice import explain_failure, explain_no_descriptor, explain_no_pool, reads_to_go
from .diagnosis.report import PassResult, Report, Unknown
from .findings import Finding, Tally
from .ledger import DECODED, IGNORED, UNDECODED, Ledger
from .open_pieces import OpenPieces
from .tube.names import named
from .tube.pools import Pool
from .tube.tube import Tube, is_trace
from .work import Settings, Work

_SEVERAL_READS = 1.2  # Up to this depth most oligos have one read, and a consensus adds little.
# While more reads are coming, they are the cheaper remedy below these depths.
_CONSENSUS_DEPTH, _ASSEMBLY_DEPTH, _DEEP_CONSENSUS_DEPTH = 3, 5, 10
_LAST_SEARCH_YIELD = 0.3  # the most of the remaining reads that the last search is likely to add


def _could_close(work: Work) -> bool:
    """Whether the unexplained reads may hold enough new oligos. Those of a run sorted by oligo do not."""
    return work.shortfall <= work.novelty * work.ledger.unexplained_count


def _no_more_to_wait_for(work: Work) -> bool:
    return work.ledger.ended or (work.ledger.paused and _could_close(work))


def _deep_enough(work: Work, depth: float) -> bool:
    return _no_more_to_wait_for(work) or (work.depth >= depth and _could_close(work))


def _has_fresh_reads(work: Work) -> bool:
    return work.ledger.has_fresh


def _reads_are_broken(work: Work) -> bool:
    return work.framing.broken and _deep_enough(work, _ASSEMBLY_DEPTH)


def _oligos_have_several_reads(least_depth: float, work: Work) -> bool:
    return work.open_pieces.count > 1 and work.depth > _SEVERAL_READS and _deep_enough(work, least_depth)


def _reads_await(search: str, work: Work) -> bool:
    return passes.unsearched(search, work) > 0 and work.settings.decoder != "classic" and _no_more_to_wait_for(work)


def _consensus_untried(work: Work) -> bool:
    return work.open_pieces.count > 1 and "deep consensus" not in work.passes_run and _no_more_to_wait_for(work)


def _assembly_untried(work: Work) -> bool:
    return work.ledger.unexplained_count > 0 and "assembly" not in work.passes_run and _no_more_to_wait_for(work)


def _gap_is_small(work: Work) -> bool:
    within_reach = 0 < work.shortfall <= _LAST_SEARCH_YIELD * work.novelty * work.open_pieces.count
    return within_reach and work.ledger.ended and _reads_await("last search", work) and not work.settings.trial


class Pass(NamedTuple):
    name: str
    is_worth_running: Callable[[Work], bool]
    run: Callable[[Work], Iterator[Finding]]
    repeats: bool = False  # it may take only a part of its reads, and then runs again while it is worth running


def _search(name: str) -> Pass:
    return Pass(name, partial(_reads_await, name), partial(passes.search, name), repeats=True)


# A thorough decode runs all of these before it tries the outer code, so that its counts are complete.
USUAL_PASSES = (
    # Trim each read, take it if it is exact, and else search it for an edit or two. Most runs need no more.
    Pass("first search", _has_fresh_reads, passes.first_search),
    # Where few reads hold a whole codeword, the passes below would have little to work on.
    Pass("assembly", _reads_are_broken, passes.assembly),
    # A consensus costs a read about as much as the first search did, and takes any amount of independent noise.
    Pass("consensus", partial(_oligos_have_several_reads, _CONSENSUS_DEPTH), passes.quick_consensus),
    # Again on what is left, in several generations and with long searches: for small clusters and extreme noise.
    Pass("deep consensus", partial(_oligos_have_several_reads, _DEEP_CONSENSUS_DEPTH), passes.deep_consensus),
    # Single reads with three edits, then four, then five. Each search costs some ten times the one before.
    _search("medium search"),
    _search("deep search"),
    _search("deeper search"),
)
LAST_RESORTS = (
    # The run looked like one read of each oligo, or like whole reads. That may have been wrong for a part of it.
    Pass("deep consensus", _consensus_untried, passes.deep_consensus),
    Pass("assembly", _assembly_untried, passes.assembly),
    # Ten times the deeper search again, for a few more reads.
    _search("last search")._replace(is_worth_running=_gap_is_small),
)


class _Driver:
    def __init__(
        self, reads: Iterable[Candidates], settings: Settings, spool: Spool, executor: Executor, listener: Listener
    ) -> None:
        self._settings, self._spool, self._executor, self._listener = settings, spool, executor, listener
        self._ledger = Ledger(reads, spool, listener, in_waves=not (settings.thorough or settings.every_pool))
        self._tube = Tube(spool)
        self._results: list[PassResult] = []
        self._works: list[Work] = []

    def run(self) -> Report:
        framing, recogniser = self._first_framing()
        while framing is not None:
            work = Work(
                framing,
                self._settings,
                self._ledger,
                OpenPieces(self._spool),
                self._tube,
                self._executor,
                self._listener,
            )
            self._works.append(work)
            self._decode_waves(work)
            work.open_pieces.clear()
            self._ledger.start_over()
            framing = self._with_lean_codes(framing) or self._other_framing()
        return self._report(recogniser)

    def _first_framing(self) -> tuple[Framing | None, Recogniser]:
        while True:
            self._ledger.take_wave()
            if self._ledger.ended and not self._ledger.count:
                raise InputError("the input is empty: it holds no reads")
            recogniser = Recogniser(self._ledger, self._settings.primers, self._listener)
            framing = self._settings.framing or recogniser.by_any_means()
            if framing is not None or self._ledger.ended:
                return framing, recogniser
            self._listener.status(self._ledger.count, 0, 0, None)
            self._ledger.next_wave()

    def _decode_waves(self, work: Work) -> None:
        while not self._run_passes(work) and not self._ledger.ended:
            self._listener.status(self._ledger.count, *reads_to_go(work))
            self._ledger.next_wave()
            work.passes_run.clear()

    def _run_passes(self, work: Work) -> bool:
        """True if this framing needs no more work."""
        for step in USUAL_PASSES:
            if self._run_while_worthwhile(step, work, try_to_close=not self._settings.thorough):
                return True
        if self._settings.thorough and self._closes(work):
            return True
        return any(self._run_while_worthwhile(step, work, try_to_close=True) for step in LAST_RESORTS)

    def _run_while_worthwhile(self, step: Pass, work: Work, try_to_close: bool) -> bool:
        while step.is_worth_running(work):
            self._run(step, work)
            self._tube.read_descriptors()
            if self._with_lean_codes(work.framing) or (try_to_close and self._closes(work)):
                return True
            if not step.repeats:
                break
        return False

    def _closes(self, work: Work) -> bool:
        if not (self._ledger.ended or self._ledger.paused) and work.surely_short:
            return False
        self._listener.stage("outer code", None, "")
        self._tube.attempt(self._executor)
        return self._is_finished(work)

    def _run(self, step: Pass, work: Work) -> None:
        tally = Tally()
        for finding in step.run(work):
            for found in finding.messages:
                self._tube.add(found)
            self._ledger.mark(finding.explained, DECODED)
            if finding.open_pieces is not None:
                work.open_pieces.add(finding.open_pieces)
                self._ledger.mark(finding.open_pieces.origins, UNDECODED)
            if finding.unexplained is not None:
                self._ledger.put_back(finding.unexplained)
            self._listener.advance(finding.progress)
            tally += finding.tally
        work.passes_run.append(step.name)
        work.tally += tally
        self._results.append(PassResult(step.name, tally))

    def _has_wanted_file(self) -> bool:
        """Whether the one file that the user wants is back."""
        if self._settings.pick is not None:
            return any(pool.recovered for pool in named(self._tube.pools, self._settings.pick))
        pools = self._tube.main_pools
        return not self._settings.every_pool and len(pools) == 1 and pools[0].recovered

    def _is_finished(self, work: Work) -> bool:
        """With several pools, or one to pick, all reads are read, so that every pool is listed."""
        if self._has_wanted_file():
            return True
        all_back = bool(work.pools) and all(pool.recovered for pool in work.pools)
        all_read = self._ledger.ended or self._ledger.paused
        return all_back and all_read and not any(map(self._tube.orphans, work.codes))

    def _with_lean_codes(self, framing: Framing) -> Framing | None:
        """If descriptors have announced lean oligos that the framing lacks: one that starts over with them."""
        codes = {pool.design.data_code for pool in self._tube.described_in(framing.code) if pool.geometry.lean}
        if codes <= set(framing.lean):
            return None
        return replace(framing, lean=tuple(sorted(codes, key=lambda code: -code.guess_parities)))

    def _other_framing(self) -> Framing | None:
        """Of a pool among the unexplained reads. The user's primers, and a picked file that is back, rule that out."""
        settings, first = self._settings, self._works[0].framing
        picked = settings.pick is not None and self._has_wanted_file() and not settings.thorough
        if first.trimmer.exclusive or settings.trial or picked or not self._ledger.unexplained_count:
            return None
        known = [work.framing for work in self._works]
        everywhere = settings.every_pool or settings.pick is not None or not self._has_wanted_file()
        return Recogniser(self._ledger, Primers(), self._listener).besides(known, everywhere, self._works[0].tally)

    def _unknown(self) -> list[Unknown]:
        tube = self._tube
        main = next(iter(tube.main_pools), None)
        unknown = [
            Unknown(
                f"pool-{pool.identifier}", pool.identifier, pool.version, InputError(pool.problem),
                main is not None and is_trace(depth, main),
            )
            for pool, depth in tube.unreadable.items()
        ]  # fmt: skip
        orphans = sum(map(tube.orphans, list(tube.messages)))
        if orphans and main is not None and not unknown:
            error = RecoveryError(f"{orphans:,} reads are of a pool whose descriptor is not among them")
            unknown.append(Unknown("pool-unknown", "unknown", None, error, orphans < main.reads))
        return unknown

    def _report(self, recogniser: Recogniser) -> Report:
        ledger, tube = self._ledger, self._tube
        problems: dict[Pool, Callable[[], str]] = {
            pool: partial(explain_failure, pool, work)
            for work in self._works
            for pool in work.pools
            if not pool.recovered
        }
        failure = None
        if not self._works:
            failure = explain_no_pool(recogniser, ledger)
        elif tube.unreadable and not tube.pools:
            failure = InputError(next(iter(tube.unreadable)).problem)
        elif not tube.pools:
            failure = explain_no_descriptor(self._works[0])
        framings = [work.framing for work in self._works]
        counts = ledger.count, ledger.number(IGNORED), ledger.number(UNDECODED)
        return Report(*counts, self._results, framings, tube, problems, failure, self._unknown(), not ledger.has_more())


def decode_reads(
    reads: Iterable[Candidates],
    settings: Settings,
    spool: Spool,
    executor: Executor = SERIAL,
    listener: Listener = SILENT,
) -> Report:
    """The report says which files are back, and why the others are not. It holds for as long as the spool does."""
    return _Driver(reads, settings, spool, executor, listener).run()
