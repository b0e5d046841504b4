"""The self-check, which decodes an order as it is written, and tells a faulty encoder from options that cannot work."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..base.errors import GcdnaError, ParameterError
from ..base.events import SILENT
from ..base.executor import Executor
from ..base.reads import Reads, at_least
from ..base.sequences import Sequences
from ..base.spool import Spool
from ..decoding.codewords.kinds import finder_for
from ..decoding.diagnosis.report import Report
from ..decoding.driver import decode_reads
from ..decoding.goal import AllFiles
from ..decoding.tube.blocks import solve
from ..decoding.tube.sorting import Claimant, Claims, sort_messages
from ..decoding.work import Settings
from ..inner.kinds import InnerCode
from ..inner.result import Decoded
from ..inner.syndromes import decode_exact
from ..runs.batch import Batch, ParseOptions
from ..runs.discounts import Discounts
from ..runs.text import scan
from ..tables.writer import Writer
from .encoding import BlockJob, StoredPool

_OLIGOS_PER_BATCH = 8192


class SelfCheckFailed(GcdnaError):
    cause = "self_check_failed"

    def __init__(self, what: str) -> None:
        super().__init__(
            f"the self-check failed: {what}. Do not order these oligos. Reinstall gcdna, or try another machine"
        )


def _read_back(pool: StoredPool, code: InnerCode, oligos: Sequences) -> Decoded:
    """Cut the codewords out of the oligos, and decode those that are exact under `code`."""
    starts = oligos.offsets[:-1] + len(pool.screener.primers.forward)
    return decode_exact(code, oligos.cut(starts, starts + code.length))


def _check_block(job: BlockJob, oligos: Sequences) -> None:
    """Raise `SelfCheckFailed` unless a block's oligos decode to its bytes.

    Every data oligo must decode, have an address of its own in the block, and agree with the outer code.
    """
    design, geometry = job.pool.design, job.pool.design.geometry
    result = _read_back(job.pool, design.data_code, oligos)
    if geometry.lean:
        result.confidence[_read_back(job.pool, design.code, oligos).confidence > 0] = 0
    found = finder_for(design.data_code).pack(result, np.ones(len(oligos), np.int64))
    groups = sort_messages(found.code, Claims.of([Claimant(geometry, True)]), [found.packed, found.notes]).groups
    if len(groups) == 1:
        block, content = solve(geometry, groups[0][2])
        complete = block.checked and block.found == geometry.block_oligos
        if complete and content is not None and np.array_equal(content[: len(job.content)], job.content):
            return
    raise SelfCheckFailed(f"block {job.number:,} does not decode to the file's bytes")


def _as_read(batches: Iterable[Sequences], form: str) -> Iterator[Reads]:
    """Write the oligos as the order's text and parse that again, to yield them as `decode` would get them."""
    writer, discounts = Writer(form, "oligo"), Discounts()
    for batch in at_least(map(Reads.of, batches), _OLIGOS_PER_BATCH):
        text = bytes(writer.title) + writer.records(batch.sequences)
        again = Batch.join(scan([text], "the order", ParseOptions(False), SILENT)).reads
        written = batch.sequences
        if not (np.array_equal(again.symbols, written.symbols) and np.array_equal(again.offsets, written.offsets)):
            raise SelfCheckFailed("the order does not read back as it was written")
        yield Reads.of(discounts.mask(again))


def _is_recovered(report: Report, pools: list[StoredPool], jobs: Iterable[BlockJob]) -> bool:
    """Tell whether the report lists exactly these pools, and has the bytes of these blocks."""
    found = {design: pool for pool in report.tube.all_pools for design in pool.designs}
    if report.unknown or found.keys() != {pool.design for pool in pools}:
        return False
    for job in jobs:
        pool = found[job.pool.design]
        is_solved = job.number in pool.blocks and pool.blocks[job.number].solved
        if not is_solved or not np.array_equal(pool.content(job.number)[: len(job.content)], job.content):
            return False
    return True


def _is_flawless(report: Report, jobs: list[BlockJob]) -> bool:
    """Tell whether every oligo was exact, and these blocks had all their oligos and agreed with the outer code."""
    found = {design: pool for pool in report.tube.all_pools for design in pool.designs}
    blocks = ((found[job.pool.design].blocks[job.number], job.pool.design.geometry) for job in jobs)
    are_whole = all(block.checked and block.found == geometry.block_oligos for block, geometry in blocks)
    return are_whole and report.tally.exact == report.reads


def check_order(
    pools: list[StoredPool], jobs: list[BlockJob], blocks: list[Sequences], form: str, executor: Executor
) -> None:
    """Decode the given blocks and every descriptor, with a decoder that is told nothing else, and raise if that fails.

    If anything is amiss, each block is checked alone. That tells a faulty encoder (`SelfCheckFailed`) from options that
    cannot work (`ParameterError`).
    """
    complete = {job.pool.design for job in jobs if job.pool.design.geometry.blocks == 1}
    descriptors = (Sequences.from_rows(pool.descriptors) for pool in pools if pool.design not in complete)
    with Spool() as spool:
        report = decode_reads(_as_read([*blocks, *descriptors], form), Settings(AllFiles()), spool, executor)
        is_recovered = _is_recovered(report, pools, jobs)
        if not (is_recovered and _is_flawless(report, jobs)):
            for job, oligos in zip(jobs, blocks, strict=True):
                _check_block(job, oligos)
        if not is_recovered:
            raise ParameterError(
                "the self-check could not decode an order with these options, so none was written; "
                "use longer oligos or more guess parities, or split the files over several orders"
            )
