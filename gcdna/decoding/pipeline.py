"""The decoder's rounds of rising effort. After each, the outer code tries to close and the digest is checked.

1. Spool all reads, and survey a sample.
2. Trim; take exact reads, and search the others cheaply.
3. Consensus of the reads that remain, if oligos have several.
4. Ever deeper searches of single reads.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..channel.model import EditRates
from ..errors import InputError, ParameterError, RecoveryError
from ..events import SILENT, Listener
from ..executor import SERIAL, Executor
from ..inner.classic import ClassicDecoder
from ..inner.code import Code
from ..inner.likelihood import LikelihoodDecoder
from ..inner.suffix import CLEAR_LEAD, compare_strands
from ..pool.design import Design
from ..pool.primers import Primers
from ..pool.shape import searched_shape
from ..sequences import Sequences, rebatch
from ..spool import Spool
from .blocks import Assembly
from .noise import learn_noise
from .pending import Pending
from .report import Report
from .singles import Inner, Outcome, decode_pieces, trim_and_decode
from .store import Store
from .survey import PICK_ONE, find_code, survey
from .together import Generations, sample_consensus

# Work per read, in table look-ups.
_CHEAP, _MEDIUM, _DEEP, _LAST_RESORT = 4_000, 200_000, 3_000_000, 30_000_000
_WORK_PER_JOB = 400_000_000
_READS_PER_JOB = 16_384
_SAMPLE_READS, _NOISE_READS, _SHAPE_READS = 20_000, 4_000, 12_000
_CONSENSUS_RATES, _CONSENSUS_STRAY = EditRates(0.002, 0.003, 0.002), 0.1
_SECOND_POOL_COVERAGE = 0.5


@dataclass(frozen=True)
class Settings:
    primers: Primers = Primers()
    decoder: str = "likelihood"
    thorough: bool = False  # run the usual rounds even if fewer suffice, so that the counts are complete
    measure: bool = False  # count edits by kind and position
    trial_code: Code | None = None  # the planner's: skip the search for the shape, and the last search

    def __post_init__(self) -> None:
        if self.decoder not in ("likelihood", "classic"):
            raise ParameterError("the decoder is 'likelihood' or 'classic'")


class Decoding:
    """`run` raises unless the file matches its digest. `report` is filled either way."""

    def __init__(self, settings: Settings, spool: Spool, executor: Executor = SERIAL, listener: Listener = SILENT):
        self.report = Report()
        self.assembly: Assembly | None = None
        self.sample = Sequences.join([])
        self._settings, self._spool, self._executor, self._listener = settings, spool, executor, listener
        self._pending = Pending(spool)

    def run(self, reads: Iterable[Sequences]) -> Iterator[memoryview]:
        """Returns the file's bytes, which last as long as the spool."""
        self._take_in(reads)
        code = self.report.code = self._survey()
        self.store = Store(code, self._spool)
        for name in self._rounds(code):
            self.report.rounds += [name] * (name not in self.report.rounds)
            self.report.undecoded = self._pending.count
            if self._settings.thorough and name != "deep search" and self._pending.count:
                self._find_descriptor()
            elif self._attempt():
                break
        if not self.report.recovered and not self._attempt():
            raise self._failure()
        assert self.assembly is not None
        if len(self.store.descriptors.geometries()) > 1:
            self._listener.warn("ignored a trace of another pool")
        return self.assembly.chunks()

    def _take_in(self, reads: Iterable[Sequences]) -> None:
        self._listener.stage("reading", None, "reads")
        for batch in reads:
            self._spool.add_sequences("reads", batch)
            self.report.reads += len(batch)
            self._listener.advance(len(batch))
        if not self.report.reads:
            raise InputError("the input is empty: it holds no reads")
        step = 1 + self._spool.count("reads") // 32
        stride = 1 + self.report.reads // (step * _SAMPLE_READS)
        batches = (Sequences(*arrays) for arrays in self._spool.read("reads", step))
        self.sample = Sequences.join(batch.take(np.arange(0, len(batch), stride)) for batch in batches)

    def _survey(self) -> Code:
        code, certain, trimmer = survey(self.sample, self._settings.primers, self._listener)
        if self._settings.trial_code is not None:
            code = self._settings.trial_code
        elif not certain:  # Hardly a read is exact, so look at consensus sequences, and at last search single reads.
            self._listener.stage("finding the inner code", None, "reads")
            for arrays in self._spool.read("reads"):
                self._pending.add(trimmer.cut(Sequences(*arrays))[0])
            pieces = next(self._pending.groups(), Sequences.join([]))
            self._pending.clear()
            polished = sample_consensus(pieces, _SHAPE_READS)
            code = find_code(polished, self._listener) or code
            if code is None:
                pieces = Sequences.join([polished.span(0, 200), pieces.span(0, 400)])
                code = searched_shape(pieces.take(np.arange(len(pieces)), compare_strands(pieces)[0] < 0))
        if code is None:
            raise RecoveryError(
                f"cannot recover the file: the {self.report.reads:,} reads look like a gcdna pool, but no oligo can be "
                "read from them. More sequencing is likely to help; use --paired if the reads are pairs"
            )
        self.report.trimmer = replace(trimmer, typical=code.length)
        return code

    def _inner(self, code: Code, rates: EditRates, stray: float, budget: int) -> Inner:
        classic = self._settings.decoder == "classic"
        decoder = ClassicDecoder(code) if classic else LikelihoodDecoder(code, rates, budget, stray, 0.05)
        return Inner(decoder, self.report.trimmer.open_start, self._settings.measure)

    def _rounds(self, code: Code) -> Iterator[str]:
        """Does a round's work, then yields its name."""
        trimmer = self.report.trimmer
        pieces, _ = trimmer.cut(self.sample.take(np.arange(0, len(self.sample), 1 + len(self.sample) // _NOISE_READS)))
        if trimmer.open_start:
            pieces = pieces.cut(np.maximum(pieces.offsets[1:] - code.length, pieces.offsets[:-1]), pieces.offsets[1:])
        classic = self._settings.decoder == "classic"
        rates, stray = (EditRates.of(0.01), 0.0) if classic else learn_noise(code, pieces, _CHEAP)
        if trimmer.open_start:  # Only substitutions can be counted when the start is unknown.
            rates = EditRates(*(max(rate, rates.substitution) for rate in rates))
        inner = partial(self._inner, code, rates, stray)
        jobs = (job for batch in self._spool.drain_sequences("reads") for job in batch.split(_READS_PER_JOB))
        self._listener.stage("decoding", self.report.reads, "reads")
        self._collect(self._executor.map(partial(trim_and_decode, trimmer, inner(_CHEAP)), jobs))
        yield "cheap search"
        several = self.assembly is None or self.report.reads > 1.2 * Design(code, self.assembly.geometry).oligos
        together = self._consensus(self._inner(code, _CONSENSUS_RATES, _CONSENSUS_STRAY, _DEEP))
        yield from together if several or self._settings.thorough else ()
        for name, budget, hope in [
            ("medium search", _MEDIUM, 1),
            ("deep search", _DEEP, 1),
            ("last search", _LAST_RESORT, 0.3),
        ]:
            if budget == _LAST_RESORT and self._settings.trial_code is not None:
                return
            if budget == _LAST_RESORT:
                yield from together
            shortfall = 0 if self._settings.thorough and budget <= _DEEP else self._shortfall()
            if not classic and self._pending.count and shortfall <= hope * self._pending.count:
                self._listener.stage(name, self._pending.count, "reads")
                batches = rebatch(self._pending.drain(), min(_WORK_PER_JOB // budget, self._pending.count // 8 + 1))
                self._collect(self._executor.map(partial(decode_pieces, inner(budget)), batches))
                yield name

    def _shortfall(self) -> float:
        """Without a descriptor, there is hope in all but the last search."""
        return 0.5 * self._pending.count if self.assembly is None else self.assembly.shortfall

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

    def _consensus(self, inner: Inner) -> Iterator[str]:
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
                yield "consensus"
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
        self._listener.stage("outer code", None, "blocks")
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
