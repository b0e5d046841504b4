"""The check of whether the reads show every file of an order.

An *order* is a set of files that were encoded together. They share one whitening key and take consecutive ranges of
addresses. The key is a hash of all the files' digests in address order, so it can prove that no file is missing.
"""

import hashlib
from collections import defaultdict
from typing import NamedTuple

from ...pool.geometry import KEY_BYTES, Geometry
from .pools import Pool
from .tube import Tube


class Order(NamedTuple):
    """The files seen in the reads that share one whitening key."""

    key: int
    pools: list[Pool]  # one for each of the order's files that was seen
    whole: bool | None  # whether the order has no other file; None if that cannot be told until these are recovered


def _digests_hash_to(key: int, files: list[tuple[Geometry, Pool]]) -> bool:
    """Say whether the digests of some chain of recovered files hash to the order's key.

    A chain starts at address 0, and each file in it starts where the one before ends. An order that was placed twice
    has two such chains.
    """
    starting_at = defaultdict(list)
    for geometry, pool in files:
        if pool.digest is not None:
            starting_at[geometry.address(0)].append((geometry.address(geometry.blocks), pool.digest))
    chains, seen = [(0, hashlib.sha256())], set()
    while chains:
        address, so_far = chains.pop()
        for end, digest in starting_at[address]:
            longer = so_far.copy()
            longer.update(digest)
            if int.from_bytes(longer.digest()[:KEY_BYTES]) == key:
                return True
            if (end, longer.digest()) not in seen:
                seen.add((end, longer.digest()))
                chains.append((end, longer))
    return False


def _is_whole(key: int, files: list[tuple[Geometry, Pool]]) -> bool | None:
    """Say whether these are all the files of the order, or return None if that cannot be told yet."""
    if any(geometry.is_alone for geometry, _ in files) or _digests_hash_to(key, files):
        return True
    ends = {0, *(geometry.address(geometry.blocks) for geometry, _ in files)}
    has_gap = any(geometry.address(0) not in ends for geometry, _ in files)
    return False if has_gap or all(pool.recovered for _, pool in files) else None


def orders_in(tube: Tube) -> list[Order]:
    """Return the orders that the tube's pools belong to, sorted by key."""
    pool_of_file = {pool.geometry.file: pool for pool in tube.pools}
    by_key: dict[int, list[tuple[Geometry, Pool]]] = defaultdict(list)
    for pool in tube.all_pools:
        for geometry in (design.geometry for design in pool.designs):
            by_key[geometry.key].append((geometry, pool_of_file[geometry.file]))
    return [
        Order(key, list(dict.fromkeys(pool for _, pool in files)), _is_whole(key, files))
        for key, files in sorted(by_key.items())
    ]
