"""The oligos of a run of any size. A run that does not fit in memory is reconstructed part by part.

The primers are learnt once, from a sample of the whole run. Each part is then a run of its own to the `Reconstructor`.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import Indices, Integers, Selection
from ..base.batches import batched
from ..base.errors import InputError
from ..base.events import SILENT, Listener
from ..base.executor import SERIAL
from ..base.memory import Memory
from ..base.sequences import Sequences
from ..base.spool import Spool
from ..base.store import store_for
from .oligos import Reconstruction, Reconstructor, merged
from .payloads import LONGEST_PAYLOAD, SAMPLE_READS, Payloads, Primers, learn_primers
from .splitting import Splitter, part_bases

_BYTES_PER_BASE = 8  # the memory that a reconstruction takes
_FEW_LEFT_OUT = 0.01  # Every run has this share of primer dimers and other debris, so it gets no warning.
_BASES_PER_JOB = 4_000_000  # So many reads show the usual length of a payload.


class _Molecules(NamedTuple):
    """Reads of one oligo each, as `splitting` takes them."""

    sequences: Sequences  # their keys, which have no primers
    reads: Sequences
    origins: Indices  # the number of the whole read

    @property
    def first_mates(self) -> Indices:
        return self.origins[:0]

    def take(self, chosen: Selection) -> "_Molecules":
        return _Molecules(self.sequences.take(chosen), self.reads.take(chosen), self.origins[chosen])

    @classmethod
    def join(cls, batches: Iterable["_Molecules"]) -> "_Molecules":
        keys, reads, origins = zip(*batches, strict=True)
        return cls(Sequences.join(keys), Sequences.join(reads), np.concatenate(origins))


def _molecules(primers: Primers, job: tuple[int, Sequences]) -> _Molecules:
    first, reads = job
    payloads = Payloads(reads, True, primers)
    return _Molecules(payloads.keys.without_qualities(), payloads.molecules(), first + payloads.origins)


class _Warnings(Listener):
    """A listener that only collects warnings."""

    def __init__(self) -> None:
        self.messages: list[str] = []

    def warn(self, message: str) -> None:
        self.messages.append(message)


def _reconstruct_part(
    reconstructor: Reconstructor, molecules: _Molecules, components: Integers
) -> tuple[Reconstruction, list[str]]:
    """Also return the part's warnings."""
    warnings = _Warnings()
    part = replace(reconstructor, listener=warnings).of_reads(molecules.reads)
    part.support[:, 1] = molecules.origins[part.support[:, 1]]
    return part, warnings.messages


@dataclass(eq=False)
class SpooledRun:
    """The reads of a run, which wait in a spool to be reconstructed once."""

    reconstructor: Reconstructor
    spool: Spool
    memory: Memory
    count: int = 0
    bases: int = 0
    _with_bases: int = 0  # reads

    def read(self, batches: Iterable[Sequences]) -> None:
        self.reconstructor.listener.stage("reading", None, "reads")
        for batch in batches:
            self.spool.add_sequences(self, batch)
            self.count, self.bases = self.count + len(batch), self.bases + len(batch.symbols)
            self._with_bases += int(np.count_nonzero(batch.lengths))
            self.reconstructor.listener.advance(len(batch))

    @property
    def _fits(self) -> bool:
        return self.bases <= self.memory.bases(_BYTES_PER_BASE)

    def _learn_primers(self) -> Primers:
        self.reconstructor.listener.stage("learning the primers", None, "")
        batches = (Sequences(*arrays).without_qualities() for arrays in self.spool.read(self))
        return learn_primers(
            Sequences.join(each.thinned(1 + len(each) * SAMPLE_READS // self.count) for each in batches)
        )

    def _numbered(self) -> Iterator[tuple[int, Sequences]]:
        """Take the reads out in batches, each with the number of its first read."""
        first = 0
        for group in batched(self.spool.drain_sequences(self), lambda batch: len(batch.symbols), _BASES_PER_JOB):
            yield first, Sequences.join(group)
            first += sum(map(len, group))

    def _checked(self, result: Reconstruction, warnings: Iterable[str] = ()) -> Reconstruction:
        """Warn if many reads have no payload, and raise `InputError` if all do. Pass on each other warning once."""
        left_out, listener = self._with_bases - result.with_a_payload, self.reconstructor.listener
        reason = f"over {LONGEST_PAYLOAD} nt between their primers, or next to nothing"
        if not result.with_a_payload:
            raise InputError(f"the reads have {reason}; give reads of single oligos")
        if left_out > _FEW_LEFT_OUT * self.count:
            listener.warn(f"left out {left_out:,} read(s) that have {reason}")
        for warning in dict.fromkeys(warnings):
            listener.warn(warning)
        return result

    def of_reads(self) -> Reconstruction:
        """Cluster the reads and return their oligos, those with the most reads first."""
        if self._fits:
            return self._checked(self.reconstructor.of_reads(Sequences.join(self.spool.drain_sequences(self))))
        primers, executor, listener = self._learn_primers(), self.reconstructor.executor, self.reconstructor.listener
        has_a_payload = np.zeros(self.count, np.bool_)

        def cut() -> Iterator[_Molecules]:
            listener.stage("cutting off primers", self.count, "reads")
            for molecules in executor.map(partial(_molecules, primers), self._numbered()):
                has_a_payload[molecules.origins] = True
                listener.advance(len(molecules.origins))
                yield molecules

        size = part_bases(self.bases, self.memory, executor, _BYTES_PER_BASE)
        splitter = Splitter(cut(), size, store_for(executor, self.spool), listener)
        serial = replace(self.reconstructor, executor=SERIAL, listener=SILENT, primers=primers)
        oligos, supports, warnings = list[str](), [np.zeros((0, 2), np.int64)], list[str]()
        for part, its_warnings in splitter.map("consensus", partial(_reconstruct_part, serial)):
            supports.append(part.support + (len(oligos), 0))
            oligos += part.oligos
            warnings += its_warnings
            listener.advance(part.with_a_payload)
        result = merged(oligos, *np.concatenate(supports).T)
        return self._checked(result._replace(with_a_payload=int(has_a_payload.sum())), warnings)

    def _whole_clusters(self, owners: Indices) -> Iterator[tuple[int, Sequences]]:
        """Take the reads out in batches that fit in memory and end with a cluster, each with its first number."""
        first, rest = 0, Sequences.join([])
        most = self.memory.bases(_BYTES_PER_BASE)
        batches = math.ceil(self.bases / most)
        most = math.ceil(self.bases / batches)  # A short last batch would have little to learn errors from.
        for group in batched(self.spool.drain_sequences(self), lambda batch: len(batch.symbols), most):
            reads = Sequences.join([rest, *group])
            group.clear()
            stop = first + len(reads)
            stop = int(np.searchsorted(owners, owners[stop])) if stop < len(owners) else stop
            if stop > first:
                yield first, reads.span(0, stop - first)
            first, rest = stop, reads.take(np.arange(stop - first, len(reads)))

    def of_clusters(self, owners: Indices, count: int) -> Reconstruction:
        """Return one sequence for each of `count` clusters. `owners` gives each read's cluster, in ascending order."""
        if self._fits:
            reads = Sequences.join(self.spool.drain_sequences(self))
            return self._checked(self.reconstructor.of_clusters(reads, owners, count))
        listener, warnings = self.reconstructor.listener, _Warnings()
        reconstructor = replace(self.reconstructor, listener=warnings, primers=self._learn_primers())
        oligos, supports, with_a_payload = [""] * count, list[Indices](), 0
        listener.stage("consensus", self.count, "reads")
        for first, reads in self._whole_clusters(owners):
            own = owners[first : first + len(reads)]
            part = reconstructor.of_clusters(reads, own - own[0], own[-1] - own[0] + 1)
            oligos[own[0] : own[-1] + 1] = part.oligos
            supports.append(part.support + (own[0], first))
            with_a_payload += part.with_a_payload
            listener.advance(len(reads))
        return self._checked(Reconstruction(oligos, np.concatenate(supports), with_a_payload), warnings.messages)
