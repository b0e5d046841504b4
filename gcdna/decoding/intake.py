"""Before the rounds: spool all reads, sample them, and find the inner code and the way to trim."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..errors import InputError, RecoveryError
from ..events import Listener
from ..inner.check_words import compare_strands
from ..inner.code import Code
from ..pool.primers import Primers
from ..pool.shape import searched_shape
from ..reads.trim import Trimmer
from ..sequences import Sequences
from ..spool import Spool
from .clusters import sample_consensus
from .pending import Pending
from .survey import find_code, survey

READS = "reads"
_SAMPLE_READS, _SAMPLE_BATCHES, _CONSENSUS_READS = 20_000, 32, 12_000


def spool_reads(reads: Iterable[Sequences], spool: Spool, listener: Listener) -> tuple[int, Sequences]:
    """The number of reads, and a sample from all over the input."""
    listener.stage("reading", None, "reads")
    count = 0
    for batch in reads:
        spool.add_sequences(READS, batch)
        count += len(batch)
        listener.advance(len(batch))
    if not count:
        raise InputError("the input is empty: it holds no reads")
    step = 1 + spool.count(READS) // _SAMPLE_BATCHES
    stride = 1 + count // (step * _SAMPLE_READS)
    batches = (Sequences(*arrays) for arrays in spool.read(READS, step))
    return count, Sequences.join(batch.take(np.arange(0, len(batch), stride)) for batch in batches)


def _code_from_noisy_reads(spool: Spool, trimmer: Trimmer, hint: Code | None, listener: Listener) -> Code | None:
    """Look at consensus sequences, and at last search single reads."""
    listener.stage("finding the inner code", None, "")
    pending = Pending(spool)
    for arrays in spool.read(READS):
        pending.add(trimmer.cut(Sequences(*arrays))[0])
    pieces = next(pending.groups(), Sequences.join([]))
    pending.clear()
    polished = sample_consensus(pieces, _CONSENSUS_READS)
    if code := find_code(polished, listener) or hint:
        return code
    pieces = Sequences.join([polished.span(0, 200), pieces.span(0, 400)])
    return searched_shape(pieces.take(np.arange(len(pieces)), compare_strands(pieces)[0] < 0))


def recognise(sample: Sequences, spool: Spool, primers: Primers, listener: Listener) -> tuple[Code, Trimmer]:
    code, certain, trimmer = survey(sample, primers, listener)
    if not certain:
        code = _code_from_noisy_reads(spool, trimmer, code, listener)
    if code is None:
        raise RecoveryError(
            "cannot recover the file: the reads look like a gcdna pool, but found 0 oligos that can be read. "
            "More sequencing is likely to help; use --paired if the reads are pairs"
        )
    return code, replace(trimmer, typical=code.length)
