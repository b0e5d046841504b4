"""The salvage of the known bytes of a file that cannot be recovered whole."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...base.arrays import Bytes, Indices
from ...base.errors import RecoveryError
from ...outer.code import to_bytes
from .blocks import vote
from .pools import Pool
from .sorting import blocks_per_group

_STATES = ("confirmed", "unverified", "missing")
_CONFIRMED, _UNVERIFIED, _MISSING = range(3)
# Nothing is salvaged with less than this share of the needed oligos. A descriptor may claim terabytes, and writing them
# as zeros would help nobody.
_LEAST_FOUND_SHARE = 1e-3
_FULL_SYMBOL = 0x3FFF  # a symbol of the outer code with all 14 bits set


class Gap(NamedTuple):
    """A range of the file's bytes, from `start` up to `stop`, that the outer code does not confirm.

    Missing bytes are written as zeros. Unverified bytes come straight from reads.
    """

    start: int
    stop: int
    state: str


def _salvage_block(pool: Pool, number: int) -> tuple[Bytes, Indices]:
    """Return a block's bytes and the state of each. A byte is known only if every fragment that it overlaps is."""
    geometry = pool.geometry
    fragments, known = np.zeros((2, geometry.data, geometry.columns), np.uint16)
    if pool.is_confirmed(number):
        return pool.content(number), np.full(geometry.block_bytes, _CONFIRMED)
    records = dict(pool.records(number // blocks_per_group(geometry))).get(number)
    if records is not None:
        indices, received, reads, leads, *_ = vote(records)
        usable = (indices < geometry.data) & (reads > 0) & (leads > 0)
        fragments[indices[usable]], known[indices[usable]] = received[usable], _FULL_SYMBOL
    is_known = to_bytes(known) == 0xFF
    return np.where(is_known, to_bytes(fragments), np.uint8(0)), np.where(is_known, _UNVERIFIED, _MISSING)


def salvage(pool: Pool, gaps: list[Gap]) -> Iterator[memoryview]:
    """Yield the file at its full size, and append to `gaps` the ranges that the outer code does not confirm."""
    geometry = pool.geometry
    if pool.found < _LEAST_FOUND_SHARE * pool.needed:
        raise RecoveryError(
            f"under {_LEAST_FOUND_SHARE:.1%} of the file is known, so nothing was salvaged; sequence more",
            cause="too_few_reads",
        )
    for start in range(0, geometry.size, geometry.block_bytes):
        number = start // geometry.block_bytes
        content, states = (array[: geometry.size - start] for array in _salvage_block(pool, number))
        edges = [0, *(np.flatnonzero(np.diff(states)) + 1).tolist(), len(states)]
        for first, stop in zip(edges, edges[1:], strict=False):
            gap = Gap(start + first, start + stop, _STATES[states[first]])
            if gaps and gaps[-1].stop == gap.start and gaps[-1].state == gap.state:
                gaps[-1] = gaps[-1]._replace(stop=gap.stop)
            elif states[first] != _CONFIRMED:
                gaps.append(gap)
        yield content.data
