"""An order costs money and cannot be recalled, so its blocks are decoded before they are given out."""

from collections.abc import Iterable, Iterator

import numpy as np

from .decoding.tube.blocks import solve
from .decoding.tube.messages import pack_messages
from .decoding.tube.sorting import Claimant, Claims, sort_messages
from .encoding import BlockJob, Encoder, StoredPool, encode_block
from .errors import GcdnaError
from .events import SILENT, Listener
from .executor import SERIAL, Executor
from .files.batch import Batch, Detail
from .files.text import scan
from .files.writer import Writer
from .inner.code import Code
from .inner.result import Decoded
from .inner.syndromes import decode_exact
from .pool.collector import Collector
from .sequences import Sequences

# All blocks are made by the same code, so a fault shows in a few. These take a tenth of the time of a 10 MB encode.
_CHECKED_OLIGOS = 50_000


class SelfCheckFailed(GcdnaError):
    def __init__(self, what: str) -> None:
        super().__init__(
            f"the self-check failed: {what}. Do not order these oligos. Reinstall gcdna, or try another machine"
        )


def _read_back(pool: StoredPool, code: Code, oligos: Sequences) -> Decoded:
    starts = oligos.offsets[:-1] + len(pool.screener.primers.forward)
    return decode_exact(code, oligos.cut(starts, starts + code.length))


def _check_descriptor(pool: StoredPool) -> None:
    code, collector = pool.design.code, Collector(pool.design.code)
    messages, confidence = _read_back(pool, code, Sequences.from_rows(pool.descriptors))
    collector.add(messages, np.ones(len(messages), np.int64))
    if not confidence.all() or list(collector.descriptors()) != [pool.design.geometry]:
        raise SelfCheckFailed("a descriptor does not decode")


def _check_block(job: BlockJob, oligos: Sequences) -> None:
    """Every data oligo must decode, have an address of its own in the block, and agree with the outer code."""
    design, geometry = job.pool.design, job.pool.design.geometry
    result = _read_back(job.pool, design.data_code, oligos)
    if geometry.lean:
        result.confidence[_read_back(job.pool, design.code, oligos).confidence > 0] = 0
    found = pack_messages(design.data_code, result, np.ones(len(oligos), np.int64))
    groups = sort_messages(found.code, Claims.of([Claimant(geometry, True)]), [found.packed, found.notes]).groups
    if len(groups) == 1:
        block, content = solve(geometry, groups[0][2])
        complete = block.checked and block.found == geometry.block_oligos
        if complete and content is not None and np.array_equal(content[: len(job.content)], job.content):
            return
    raise SelfCheckFailed(f"block {job.number:,} does not decode to the file's bytes")


def _encode_and_check(task: tuple[BlockJob, bool]) -> Sequences:
    job, checked = task
    oligos = encode_block(job)
    if job.number == 0:
        _check_descriptor(job.pool)
    if checked:
        _check_block(job, oligos)
    return oligos


def checked_oligos(encoder: Encoder, executor: Executor = SERIAL, listener: Listener = SILENT) -> Iterator[Sequences]:
    """A batch for each block. All are checked in a small order; in a large one a spread, from the first to the last."""
    blocks = sum(pool.design.geometry.blocks for pool in encoder.pools)
    count = max(-(-blocks * _CHECKED_OLIGOS // encoder.oligo_count), 2)
    chosen = set(np.linspace(0, blocks - 1, min(count, blocks)).round().astype(int).tolist())
    listener.stage("encoding", encoder.oligo_count, "oligos")
    for batch in executor.map(
        _encode_and_check, ((job, number in chosen) for number, job in enumerate(encoder.jobs()))
    ):
        listener.advance(len(batch))
        yield batch


def checked_text(batches: Iterable[Sequences], form: str) -> Iterator[memoryview]:
    """The order as text. Its first batch is read back before anything is given out."""
    writer = Writer(form, "oligo")
    for number, batch in enumerate(batches):
        text = writer.records(batch)
        if number == 0:
            again = Batch.join(scan([bytes(writer.title) + text], "the order", Detail(False), SILENT)).reads
            if not (np.array_equal(again.symbols, batch.symbols) and np.array_equal(again.offsets, batch.offsets)):
                raise SelfCheckFailed("the order does not read back as it was written")
            yield writer.title
        yield text
