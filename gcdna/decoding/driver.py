"""The decoder's rounds of rising effort. After each, the outer code tries to close and the digest is checked.

1. Trim; take exact reads, and search the others cheaply.
2. Consensus of the reads that remain. If oligos seem to have one read each, this waits until after step 3.
3. Two deeper searches of single reads.
4. A last and deepest search, if it could close the gap.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..channel.model import EditRates
from ..errors import InputError, ParameterError, RecoveryError
from ..events import SILENT, Listener
from ..executor import SERIAL, Executor
from ..inner.check_words import CLEAR_LEAD, compare_strands
from ..inner.classic.decoder import ClassicDecoder
from ..inner.code import Code
from ..inner.likelihood.decoder import LikelihoodDecoder
from ..pool.design import Design
from ..pool.primers import Primers
from ..reads.trim import Trimmer
from ..sequences import Sequences, rebatch
from ..spool import Spool
from .blocks import Assembly
from .clusters import Generations
from .intake import READS, recognise, spool_reads
from .messages import Store
from .noise import Noise, learn_noise
from .pending import Pending
from .report import Report
from .single_reads import Inner, Outcome, decode_pieces, trim_and_decode
from .survey import PICK_ONE

# Work per read, in table look-ups.
_CHEAP, _MEDIUM, _DEEP, _DEEPEST = 4_000, 200_000, 3_000_000, 30_000_000
_DEEPEST_YIELD = 0.3  # the most of the remaining reads that the last search is likely to add
_WORK_PER_JOB = 600_000_000
_READS_PER_JOB = 8192
_CONSENSUS_NOISE = Noise(EditRates(0.002, 0.003, 0.002), 0.1)
_LEAST_CONFIDENCE = 0.05
_SECOND_POOL_COVERAGE = 0.5


@dataclass(frozen=True)
class Settings:
    primers: Primers = Primers()
    decoder: str = "likelihood"
    thorough: bool = False  # run steps 1 to 3 even if less suffices, so that the counts are complete
    measure: bool = False  # count edits by kind and position
    trial: tuple[Code, Trimmer] | None = None  # the planner knows these, and does not count on the last search

    def __post_init__(self) -> None:
        if self.decoder not in ("likelihood", "classic"):
            raise ParameterError("the decoder is 'likelihood' or 'classic'")


class Decoding:
    """`run` raises unless the file matches its digest. `report` is filled either way."""

    def __init__(
        self, settings: Settings, spool: Spool, executor: Executor = SERIAL, listener: Listener = SILENT
    ) -> None:
        self.report = Report()
        self.assembly: Assembly | None = None
        self._settings, self._spool, self._executor, self._listener = settings, spool, executor, listener
        self._pending = Pending(spool)

    def run(self, reads: Iterable[Sequences]) -> Iterator[memoryview]:
        """Returns the file's bytes, which last as long as the spool."""
        report, settings = self.report, self._settings
        report.reads, sample = spool_reads(reads, self._spool, self._listener)
        self._code, report.trimmer = settings.trial or recognise(sample, self._spool, settings.primers, self._listener)
        report.code, self.store = self._code, Store(self._code, self._spool)
        for _ in self._rounds(sample):
            if self._attempt():
                break
        else:
            raise self._failure()
        assert self.assembly is not None
        if len(self.store.descriptors.geometries()) > 1:
            self._listener.warn("ignored a trace of another pool")
        return self.assembly.chunks()

    def _rounds(self, sample: Sequences) -> Iterator[None]:
        """Yields whenever there is something new for the outer code."""
        noise = None if self._settings.decoder == "classic" else learn_noise(self._code, sample, self.report.trimmer)
        consensus = self._consensus(self._inner(noise and _CONSENSUS_NOISE, _DEEP))
        usual = self._usual_rounds(noise, consensus)
        yield from list(usual)[-1:] if self._settings.thorough else usual
        yield from consensus
        hopeful = self.assembly is not None and self.assembly.shortfall <= _DEEPEST_YIELD * self._pending.count
        if noise and hopeful and self._settings.trial is None:
            self._search("last search", noise, _DEEPEST)
            yield

    def _usual_rounds(self, noise: Noise | None, consensus: Iterator[None]) -> Iterator[None]:
        jobs = (job for batch in self._spool.drain_sequences(READS) for job in batch.split(_READS_PER_JOB))
        self._begin("first search", self.report.reads)
        decode = partial(trim_and_decode, self.report.trimmer, self._inner(noise, _CHEAP))
        self._collect(self._executor.map(decode, jobs))
        yield
        self._find_descriptor()
        if self.assembly is None or self.report.reads > 1.2 * Design(self._code, self.assembly.geometry).oligos:
            yield from consensus
        for name, budget in [("medium search", _MEDIUM), ("deep search", _DEEP)]:
            if noise and self._pending.count:
                self._search(name, noise, budget)
                yield

    def _inner(self, noise: Noise | None, budget: int) -> Inner:
        code, open_start, measure = self._code, self.report.trimmer.open_start, self._settings.measure
        if noise is None:
            return Inner(ClassicDecoder(code), open_start, measure)
        return Inner(LikelihoodDecoder(code, noise.rates, budget, noise.stray, _LEAST_CONFIDENCE), open_start, measure)

    def _begin(self, name: str, reads: int) -> None:
        self.report.rounds.append(name)
        self._listener.stage(name, reads, "reads")

    def _search(self, name: str, noise: Noise, budget: int) -> None:
        self._begin(name, self._pending.count)
        size = min(_WORK_PER_JOB // budget, self._pending.count // 8 + 16)
        jobs = rebatch(self._pending.drain(), size)
        self._collect(self._executor.map(partial(decode_pieces, self._inner(noise, budget)), jobs))

    def _collect(self, outcomes: Iterable[Outcome]) -> None:
        report = self.report
        for outcome in outcomes:
            self.store.add(outcome.found)
            self._pending.add(outcome.left)
            report.exact += outcome.exact
            report.corrected += outcome.corrected
            report.ignored += outcome.ignored
            report.edits += outcome.edits
            self._listener.advance(outcome.exact + outcome.corrected + outcome.ignored + len(outcome.left))

    def _consensus(self, inner: Inner) -> Iterator[None]:
        for pieces in self._pending.groups(regroup=True):
            generations = Generations(pieces, inner, self._executor, self._listener)
            self._pending.lent = len(pieces)
            for joints in generations:
                for joint in joints:
                    self.store.add(joint.found)
                    self.report.clusters += int(joint.sure.sum())
                    self.report.edits += joint.edits
                self.report.by_consensus += self._pending.lent - len(generations.pieces)
                self._pending.lent = len(generations.pieces)
                self.report.rounds += ["consensus"] * (self.report.rounds[-1] != "consensus")
                yield
            self._pending.lent = 0
            self._pending.add(generations.pieces)

    def _find_descriptor(self) -> None:
        pools = self.store.descriptors.geometries()
        if len(pools) > 1 and pools[1][1] >= _SECOND_POOL_COVERAGE * pools[0][1] > 0.25:
            raise self._two_pools()
        if pools and (self.assembly is None or self.assembly.geometry != pools[0][0]):
            self.assembly = Assembly(pools[0][0], self.store, self._spool)
            self.report.geometry, self.report.blocks = self.assembly.geometry, self.assembly.blocks

    def _attempt(self) -> bool:
        self._find_descriptor()
        self.report.undecoded = self._pending.count
        self._listener.stage("outer code", None, "")
        self.report.recovered = self.assembly is not None and self.assembly.attempt(self._executor)
        return self.report.recovered

    def _two_pools(self) -> InputError:
        first, second = (geometry.size for geometry, _ in self.store.descriptors.geometries()[:2])
        return InputError(f"the reads hold two gcdna pools, of files of {first:,} and {second:,} bytes; {PICK_ONE}")

    def _failure(self) -> Exception:
        report = self.report
        if len(self.store.descriptors.geometries()) > 1:
            return self._two_pools()
        if self.assembly is None:
            return RecoveryError(
                f"cannot recover the file: found {report.exact + report.corrected + report.clusters:,} oligos or "
                "fewer, but not the descriptor that tells how many it needs. More sequencing is likely to help"
            )
        damaged = sum(np.count_nonzero(abs(compare_strands(batch)[0]) == CLEAR_LEAD) for batch in self._pending.drain())
        return RecoveryError(report.shortfall_message(self.assembly.shortfall, int(damaged)))
