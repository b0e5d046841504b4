"""Giving messages their addresses, when they may belong to any of several pools of one shape.

Under a wrong key a message lands on a random address with a random seed. So it is out of range, or its seed is
larger than true seeds tend to be, or a recovered pool knows it for its own. From these each pool gets a *claim* to
each message, which caps that message's weight in the vote at its address.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import AnyArray, Elements, Indices, Probabilities, Records
from ...inner.code import Code
from ...pool.geometry import SEED_BITS, Geometry
from ...pool.whitening import unwhiten
from .messages import CERTAIN_WEIGHT, MOST_WEIGHT, WEIGHT_SCALE, unpacked

# Columns of a record. BLOCK counts within a group of blocks.
BLOCK, INDEX, READS, WEIGHT, CLAIM, FRAGMENT = range(6)
_MOST_GROUPS, _MOST_BLOCKS_PER_GROUP = 64, 16  # Few groups make few spool entries; small ones fit in memory.
# The encoder takes the first seed that passes. Only the order of these chances matters much, so one pass rate, a
# little below that of the default constraints, serves for all pools.
_SEED_CHANCES = 0.45 * 0.55 ** np.arange(1 << SEED_BITS)
_KNOWN = 1e6  # how much likelier a message is if its symbol is the one that a recovered pool has at that address


class Claimant(NamedTuple):
    geometry: Geometry
    wanted: bool  # whether it still needs records
    first_symbols: Elements | None  # at [block, index], if it is recovered and has a rival


class Sorted(NamedTuple):
    groups: list[tuple[int, int, Records]]  # the claimant's number, the group of blocks, and records
    orphans: int  # certain messages that no pool has room for


class _Reading(NamedTuple):
    """The messages that have an address under one key."""

    rows: Indices
    claimants: Indices
    blocks: Indices
    indices: Indices
    fragments: Elements  # of all messages, with or without an address
    likelihoods: Probabilities


def blocks_per_group(geometry: Geometry) -> int:
    return min(-(-geometry.blocks // _MOST_GROUPS), _MOST_BLOCKS_PER_GROUP)


def keyings(geometries: list[Geometry]) -> list[list[int]]:
    """The numbers of the pools, grouped so that those of a group share a key and no address, in address order."""
    groups: dict[tuple[int, int], list[list[int]]] = {}
    for number, geometry in sorted(enumerate(geometries), key=lambda pair: pair[1].address(0)):
        alike = groups.setdefault((geometry.key, geometry.columns), [])
        for group in alike:
            last = geometries[group[-1]]
            if last.address(last.blocks) <= geometry.address(0):
                group.append(number)
                break
        else:
            alike.append([number])
    return [group for alike in groups.values() for group in alike]


def _read(messages: AnyArray, claimants: list[Claimant], numbers: list[int]) -> _Reading:
    geometries = [claimants[number].geometry for number in numbers]
    headers, fragments = np.empty(len(messages), np.int64), np.empty((len(messages), geometries[0].columns), np.uint16)
    unwhiten(geometries[0].key, messages, headers, fragments)
    table = np.array([(pool.address(0), pool.block_addresses, pool.blocks, pool.span) for pool in geometries])
    addresses, places = headers >> SEED_BITS, np.zeros(len(headers), np.int64)
    if len(table) > 1:
        places = np.maximum(np.searchsorted(table[:, 0], addresses, "right") - 1, 0)
    firsts, strides, block_counts, spans = table[places].T if len(table) > 1 else table[0]
    blocks, indices = np.divmod(addresses - firsts, strides)
    rows = np.flatnonzero((blocks >= 0) & (blocks < block_counts) & (indices < spans))
    likelihoods = _SEED_CHANCES[headers[rows] & len(_SEED_CHANCES) - 1]
    reading = _Reading(rows, np.array(numbers)[places[rows]], blocks[rows], indices[rows], fragments, likelihoods)
    for number in numbers:
        if (known := claimants[number].first_symbols) is not None:
            mine = np.flatnonzero(reading.claimants == number)
            likelihoods[mine] *= _KNOWN * (
                known[reading.blocks[mine], reading.indices[mine]] == fragments[rows[mine], 0]
            )
    return reading


def _claims(own: Probabilities, everyone: Probabilities) -> Records:
    claims, contested = np.full(len(own), MOST_WEIGHT, np.uint16), everyone > own
    claims[contested] = WEIGHT_SCALE * np.log(everyone[contested] / (everyone - own)[contested])
    return claims


def sort_messages(code: Code, claimants: list[Claimant], entry: list[AnyArray]) -> Sorted:
    packed, notes = entry
    messages, geometries = unpacked(code, packed), [claimant.geometry for claimant in claimants]
    readings = [_read(messages, claimants, numbers) for numbers in keyings(geometries)]
    everyone = np.zeros(len(messages))
    for reading in readings:
        everyone[reading.rows] += reading.likelihoods
    group_sizes = np.array([blocks_per_group(geometry) for geometry in geometries])
    wanted, parts = np.array([claimant.wanted for claimant in claimants]), []
    for rows, numbers, blocks, indices, fragments, likelihoods in readings:
        claims = _claims(likelihoods, everyone[rows])
        groups, within = np.divmod(blocks, group_sizes[numbers])
        kept = np.flatnonzero(wanted[numbers] & (claims > 0))
        bins = groups * len(claimants) + numbers
        kept = kept[np.argsort(bins[kept], kind="stable")]
        records = np.empty((len(kept), FRAGMENT + fragments.shape[1]), np.uint16)
        records[:, BLOCK], records[:, INDEX], records[:, CLAIM] = within[kept], indices[kept], claims[kept]
        records[:, READS : WEIGHT + 1], records[:, FRAGMENT:] = notes.take(rows[kept], 0), fragments.take(rows[kept], 0)
        firsts = np.flatnonzero(np.diff(bins[kept], prepend=-1))
        for name, part in zip(bins[kept[firsts]].tolist(), np.split(records, firsts[1:]), strict=False):
            parts.append((name % len(claimants), name // len(claimants), part))
    return Sorted(parts, int(np.count_nonzero((everyone == 0) & (notes[:, -1] >= CERTAIN_WEIGHT))))
