"""The sorting of messages to their pools and addresses, when several pools may share one inner code.

Under a wrong whitening key, a message lands on a random address with a random seed. Three things can give that away:
the address is out of range, the seed is larger than true seeds tend to be, or the pool knows what that address holds.
From these each pool gets a *claim* to each message, which is -ln Pr(the message is another pool's) in the units of a
weight. The claim caps the message's weight in the vote at its address.

A *record* is a message as one pool sees it: a row with its address, reads, weight, claim and fragment. A pool stores
its records by *groups* of consecutive blocks. An *orphan* is a certain message that fits no known pool. Many orphans
show a pool whose descriptor has not been read.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import AnyArray, Bases, Counts, Elements, Indices, Integers, Mask, Probabilities, Records
from ...inner.kinds import InnerCode
from ...pool.geometry import SEED_BITS, Geometry
from ...pool.whitening import unwhiten
from .messages import CERTAIN_WEIGHT, MOST_WEIGHT, WEIGHT_SCALE, distinct, unpacked

# These are the columns of a record. BLOCK counts within a group of blocks, SOURCE tells the orders of one file apart,
# and the fragment's symbols take all columns from FRAGMENT on.
BLOCK, INDEX, READS, WEIGHT, CLAIM, SOURCE, FRAGMENT = range(7)
# Few groups make few spool entries, and small groups fit in memory. In a large pool the limit on the size prevails.
_MOST_GROUPS, _MOST_BLOCKS_PER_GROUP = 64, 16
# The encoder takes the first seed whose oligo meets the constraints, so true seeds are distributed geometrically. Only
# the order of these chances matters much, so one pass rate, a little below that of the default constraints, serves for
# all pools.
_SEED_CHANCES = 0.45 * 0.55 ** np.arange(1 << SEED_BITS)
# It takes so many different orphans to show a pool. Fewer are miscorrections, or DNA of low complexity that passes the
# parities.
LEAST_ORPHANS = 12
# A message is so many times likelier to be a pool's if its first symbol is the one known to be at its address.
_KNOWN_SYMBOL_FACTOR = 1e6


class Claimant(NamedTuple):
    """One order of one file, to which messages may belong."""

    geometry: Geometry
    wanted: bool  # whether the pool still needs records
    known: Integers | None = None  # the pool's `known_symbols`, if a message can have several claimants


class _Keying(NamedTuple):
    """Claimants that share a whitening key and no address, so that at most one of them can own a message."""

    key: int
    columns: int  # symbols in a fragment
    numbers: Indices  # of the claimants, in address order
    ranges: Integers  # by claimant: its first address, the stride of its blocks, their count, and the span
    known_addresses: Indices  # the addresses whose fragments are known, rising
    known_symbols: Indices  # the first symbol of each of those fragments


class Claims(NamedTuple):
    """All claimants to the messages of one inner code, in the form that `sort_messages` takes."""

    keyings: list[_Keying]
    group_sizes: Counts  # by claimant: the blocks in a group
    wanted: Mask  # by claimant: whether it still needs records

    @classmethod
    def of(cls, claimants: list[Claimant]) -> "Claims":
        geometries = [claimant.geometry for claimant in claimants]
        return cls(
            [_keying(claimants, numbers) for numbers in keyings(geometries)],
            np.array([blocks_per_group(geometry) for geometry in geometries]),
            np.array([claimant.wanted for claimant in claimants]),
        )


class Sorted(NamedTuple):
    """The records and the orphans that one batch of messages gave."""

    groups: list[tuple[int, int, Records]]  # a claimant's number, a group of its blocks, and the records for that group
    orphans: int
    distinct_orphans: list[bytes]  # the first few different orphans, packed


class _Addressed(NamedTuple):
    """The messages of a batch that have an address under one keying."""

    rows: Indices  # of these messages in the batch
    claimants: Indices
    blocks: Indices
    indices: Indices
    fragments: Elements  # of all messages in the batch, with or without an address
    likelihoods: Probabilities  # of each message if it is its claimant's, up to a common factor


def blocks_per_group(geometry: Geometry) -> int:
    return min(-(-geometry.blocks // _MOST_GROUPS), _MOST_BLOCKS_PER_GROUP)


def keyings(geometries: list[Geometry]) -> list[list[int]]:
    """Split the geometries into sets that share a key and no address. Return each set's numbers in address order."""
    sets_by_key: dict[tuple[int, int], list[list[int]]] = {}
    for number, geometry in sorted(enumerate(geometries), key=lambda pair: pair[1].address(0)):
        alike = sets_by_key.setdefault((geometry.key, geometry.columns), [])
        for members in alike:
            last = geometries[members[-1]]
            if last.address(last.blocks) <= geometry.address(0):
                members.append(number)
                break
        else:
            alike.append([number])
    return [members for alike in sets_by_key.values() for members in alike]


def _keying(claimants: list[Claimant], numbers: list[int]) -> _Keying:
    """Build the tables of addresses and known symbols for the claimants with these numbers."""
    ranges, addresses, symbols = [], [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    for geometry, _, known in (claimants[number] for number in numbers):
        ranges.append((geometry.address(0), geometry.block_addresses, geometry.blocks, geometry.span))
        if known is not None:
            blocks, indices, first_symbols = known[known[:, 1] < geometry.span].T
            addresses.append(geometry.address(0) + blocks * geometry.block_addresses + indices)
            symbols.append(first_symbols)
    known_rows = np.concatenate(addresses), np.concatenate(symbols)
    return _Keying(geometry.key, geometry.columns, np.array(numbers), np.array(ranges), *known_rows)


def _find_addresses(messages: Bases, keying: _Keying) -> _Addressed:
    """Unwhiten the messages under the keying's key, and return those whose address lies in a claimant's range."""
    headers, fragments = np.empty(len(messages), np.int64), np.empty((len(messages), keying.columns), np.uint16)
    unwhiten(keying.key, messages, headers, fragments)
    table, addresses, range_numbers = keying.ranges, headers >> SEED_BITS, np.zeros(len(headers), np.int64)
    if len(table) > 1:
        range_numbers = np.maximum(np.searchsorted(table[:, 0], addresses, "right") - 1, 0)
    first_addresses, strides, block_counts, spans = table[range_numbers].T if len(table) > 1 else table[0]
    blocks, indices = np.divmod(addresses - first_addresses, strides)
    rows = np.flatnonzero((blocks >= 0) & (blocks < block_counts) & (indices < spans))
    likelihoods = _SEED_CHANCES[headers[rows] & len(_SEED_CHANCES) - 1]
    if len(keying.known_addresses):
        at = np.searchsorted(keying.known_addresses, addresses[rows]) % len(keying.known_addresses)
        known = keying.known_addresses[at] == addresses[rows]
        likelihoods[known] *= _KNOWN_SYMBOL_FACTOR * (keying.known_symbols[at] == fragments[rows, 0])[known]
    return _Addressed(rows, keying.numbers[range_numbers[rows]], blocks[rows], indices[rows], fragments, likelihoods)


def _claims(own: Probabilities, total: Probabilities) -> Records:
    """Return a claimant's claim to each message, from its own likelihood and the sum over all claimants."""
    claims, contested = np.full(len(own), MOST_WEIGHT, np.uint16), total > own
    claims[contested] = WEIGHT_SCALE * np.log(total[contested] / (total - own)[contested])
    return claims


def sort_messages(code: InnerCode, claimed: Claims, entry: list[AnyArray]) -> Sorted:
    """Turn a batch of messages into records for the claimants that want them, and count the orphans.

    `entry` holds the arrays `packed` and `notes` of `Messages`.
    """
    packed, notes = entry
    messages, filed = unpacked(code, packed), []
    _, group_sizes, wanted = claimed
    by_keying = [_find_addresses(messages, keying) for keying in claimed.keyings]
    total_likelihoods = np.zeros(len(messages))
    for addressed in by_keying:
        total_likelihoods[addressed.rows] += addressed.likelihoods
    for rows, numbers, blocks, indices, fragments, likelihoods in by_keying:
        claims = _claims(likelihoods, total_likelihoods[rows])
        groups, within = np.divmod(blocks, group_sizes[numbers])
        kept = np.flatnonzero(wanted[numbers] & (claims > 0))
        bins = groups * len(wanted) + numbers  # one for each pair of a group and a claimant
        kept = kept[np.argsort(bins[kept], kind="stable")]
        records = np.empty((len(kept), FRAGMENT + fragments.shape[1]), np.uint16)
        records[:, BLOCK], records[:, INDEX], records[:, CLAIM] = within[kept], indices[kept], claims[kept]
        records[:, READS : WEIGHT + 1], records[:, FRAGMENT:] = notes.take(rows[kept], 0), fragments.take(rows[kept], 0)
        records[:, SOURCE] = numbers[kept].astype(np.uint16)
        bin_starts = np.flatnonzero(np.diff(bins[kept], prepend=-1))
        bin_numbers = bins[kept[bin_starts]].tolist()
        for bin_number, bin_records in zip(bin_numbers, np.split(records, bin_starts[1:]), strict=False):
            filed.append((bin_number % len(wanted), bin_number // len(wanted), bin_records))
    orphans = packed[(total_likelihoods == 0) & (notes[:, -1] >= CERTAIN_WEIGHT)]
    return Sorted(filed, len(orphans), [row.tobytes() for row in distinct(orphans)[:LEAST_ORPHANS]])
