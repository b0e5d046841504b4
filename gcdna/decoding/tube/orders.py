"""Whether the reads hold every file of an order. Its key is a hash of all its files' digests, in address order."""

import hashlib
from collections import defaultdict
from typing import NamedTuple

from ...pool.geometry import KEY_BYTES, Geometry
from .pools import Pool
from .tube import Tube


class Order(NamedTuple):
    key: int
    pools: list[Pool]  # one for each of its files that was seen
    whole: bool | None  # whether it has no other file; None if that cannot be told until those seen are back


def _digests_give(key: int, files: list[tuple[Geometry, Pool]]) -> bool:
    """Each file starts where the one before ends. An order that was placed twice has two such chains."""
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
    if any(geometry.is_alone for geometry, _ in files) or _digests_give(key, files):
        return True
    ends = {0, *(geometry.address(geometry.blocks) for geometry, _ in files)}
    has_gap = any(geometry.address(0) not in ends for geometry, _ in files)
    return False if has_gap or all(pool.recovered for _, pool in files) else None


def orders_in(tube: Tube) -> list[Order]:
    best = {pool.geometry.file: pool for pool in tube.pools}
    by_key: dict[int, list[tuple[Geometry, Pool]]] = defaultdict(list)
    for pool in tube.all_pools:
        for geometry in (design.geometry for design in pool.designs):
            by_key[geometry.key].append((geometry, best[geometry.file]))
    return [
        Order(key, list(dict.fromkeys(pool for _, pool in files)), _is_whole(key, files))
        for key, files in sorted(by_key.items())
    ]
