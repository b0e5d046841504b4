"""An order costs money and cannot be recalled, so it is decoded before it is given out."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from .decoding.diagnosis.report import Report
from .decoding.driver import decode_reads
from .decoding.tube.blocks import solve
from .decoding.tube.messages import pack_messages
from .decoding.tube.sorting import Claimant, Claims, sort_messages
from .decoding.work import Settings
from .encoding import BlockJob, Encoder, StoredPool, encode_block
from .errors import GcdnaError, ParameterError
from .events import SILENT, Listener
from .executor import SERIAL, Executor
from .files.batch import Batch, Detail
from .files.text import scan
from .files.writer import Writer
from .inner.code import Code
from .inner.result import Decoded
from .inner.syndromes import decode_exact
from .reads.candidates import Candidates, at_least
from .reads.discounts import Discounts
from .sequences import Sequences
from .spool import Spool

# All blocks are made by the same code, so a fault shows in a few. These take a tenth of the time of a 10 MB encode.
_CHECKED_OLIGOS = 30_000
_OLIGOS_PER_BATCH = 8192


class SelfCheckFailed(GcdnaError):
    def __init__(self, what: str) -> None:
        super().__init__(
            f"the self-check failed: {what}. Do not order these oligos. Reinstall gcdna, or try another machine"
        )


def _read_back(pool: StoredPool, code: Code, oligos: Sequences) -> Decoded:
    starts = oligos.offsets[:-1] + len(pool.screener.primers.forward)
    return decode_exact(code, oligos.cut(starts, starts + code.length))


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


def _encode_and_check(job: BlockJob) -> Sequences:
    oligos = encode_block(job)
    _check_block(job, oligos)
    return oligos


def _as_read(batches: Iterable[Sequences], form: str) -> Iterator[Candidates]:
    """Through the text of the order, as `decode` would get them."""
    writer, discounts = Writer(form, "oligo"), Discounts()
    for batch in at_least(map(Candidates.of, batches), _OLIGOS_PER_BATCH):
        text = bytes(writer.title) + writer.records(batch.sequences)
        again = Batch.join(scan([text], "the order", Detail(False), SILENT)).reads
        written = batch.sequences
        if not (np.array_equal(again.symbols, written.symbols) and np.array_equal(again.offsets, written.offsets)):
            raise SelfCheckFailed("the order does not read back as it was written")
        yield Candidates.of(discounts.mask(again))


def _is_back(report: Report, pools: list[StoredPool], jobs: Iterable[BlockJob]) -> bool:
    """Whether it lists just these pools, and has the bytes of these blocks."""
    found = {design: pool for pool in report.tube.all_pools for design in pool.designs}
    if report.unknown or found.keys() != {pool.design for pool in pools}:
        return False
    for job in jobs:
        pool = found[job.pool.design]
        is_solved = job.number in pool.blocks and pool.blocks[job.number].solved
        if not is_solved or not np.array_equal(pool.content(job.number)[: len(job.content)], job.content):
            return False
    return True


def _check_order(
    pools: list[StoredPool], jobs: list[BlockJob], blocks: list[Sequences], form: str, executor: Executor
) -> None:
    """The decoder gets the blocks and every descriptor, and is told nothing else."""
    complete = {job.pool.design for job in jobs if job.pool.design.geometry.blocks == 1}
    descriptors = (Sequences.from_rows(pool.descriptors) for pool in pools if pool.design not in complete)
    with Spool() as spool:
        report = decode_reads(_as_read([*blocks, *descriptors], form), Settings(every_pool=True), spool, executor)
        if not _is_back(report, pools, jobs):
            raise ParameterError(
                "the self-check could not decode an order with these options, so none was written; "
                "use longer oligos or more guess parities, or split the files over several orders"
            )


def checked_oligos(
    encoder: Encoder, executor: Executor = SERIAL, listener: Listener = SILENT, form: str = "txt"
) -> Iterator[Sequences]:
    """A batch for each block, once the check has passed on the text in that `form`.

    All blocks are checked in a small order; in a large one a spread, from the first to the last.
    """
    blocks = sum(pool.design.geometry.blocks for pool in encoder.pools)
    count = max(-(-blocks * _CHECKED_OLIGOS // encoder.oligo_count), 2)
    chosen = set(np.linspace(0, blocks - 1, min(count, blocks)).round().astype(int).tolist())
    listener.stage("checking", None, "")
    jobs = {number: job for number, job in enumerate(encoder.jobs(last_time=False)) if number in chosen}
    checked = dict(zip(jobs, executor.map(_encode_and_check, jobs.values()), strict=True))
    others = executor.map(encode_block, (job for number, job in enumerate(encoder.jobs()) if number not in chosen))
    others = chain(list(islice(others, 1)), others)  # This sets the other threads to work during the check.
    _check_order(encoder.pools, list(jobs.values()), list(checked.values()), form, executor)
    listener.stage("encoding", encoder.oligo_count, "oligos")
    for number in range(blocks):
        batch = checked.pop(number) if number in chosen else next(others)
        listener.advance(len(batch))
        yield batch


def as_text(batches: Iterable[Sequences], form: str) -> Iterator[memoryview]:
    """The title comes with the first batch, so that nothing is given out before the check."""
    writer = Writer(form, "oligo")
    for number, batch in enumerate(batches):
        if number == 0:
            yield writer.title
        yield writer.records(batch)
