"""The release of an order's oligos, once a sample of its blocks has passed the self-check.

An order costs money and cannot be recalled, so no oligo is given out before the check.
"""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from ..base.events import SILENT, Listener
from ..base.executor import SERIAL, Executor
from ..base.sequences import Sequences
from ..tables.writer import Writer
from .encoding import Encoder, encode_block

# All blocks are made by the same code, so a fault shows in a few of them. Checking so many oligos takes a tenth of the
# time of a 10 MB encode.
_CHECKED_OLIGOS = 30_000
_BLOCKS_DURING_CHECK = 24  # Another core encodes about so many blocks during the check. Each takes up to 6 MB.


def checked_oligos(
    encoder: Encoder, executor: Executor = SERIAL, listener: Listener = SILENT, form: str = "txt"
) -> Iterator[Sequences]:
    """Yield a batch of oligos for each block, once the self-check has passed on the order's text in this `form`.

    In a small order all blocks are checked. In a large one they are evenly spaced, from the first to the last.
    """
    blocks = sum(pool.design.geometry.blocks for pool in encoder.pools)
    count = max(-(-blocks * _CHECKED_OLIGOS // encoder.oligo_count), 2)
    chosen = set(np.linspace(0, blocks - 1, min(count, blocks)).round().astype(int).tolist())
    listener.stage("checking", None, "")
    jobs = {number: job for number, job in enumerate(encoder.jobs(last_time=False)) if number in chosen}
    unchecked = (job for number, job in enumerate(encoder.jobs()) if number not in chosen)
    others = executor.map(encode_block, chain(jobs.values(), unchecked), _BLOCKS_DURING_CHECK)
    checked = {number: next(others) for number in jobs}
    from .self_check import check_order  # The decoder loads while the other threads encode.

    check_order(
        encoder.pools, list(jobs.values()), list(checked.values()), form, executor if len(chosen) == blocks else SERIAL
    )
    listener.stage("encoding", encoder.oligo_count, "oligos")
    for number in range(blocks):
        batch = checked.pop(number) if number in chosen else next(others)
        listener.advance(len(batch))
        yield batch


def as_text(batches: Iterable[Sequences], form: str) -> Iterator[memoryview]:
    """Yield the text of the order. The title waits for the first batch, so nothing is given out before the check."""
    writer = Writer(form, "oligo")
    for number, batch in enumerate(batches):
        if number == 0:
            yield writer.title
        yield writer.records(batch)
