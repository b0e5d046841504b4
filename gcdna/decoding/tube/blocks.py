"""The decoding of one block: its records vote at each address, and the outer code corrects the winners.

`sorting` defines the records, and `messages` the weights. A fragment's *lead* is its total weight less that of the
runner-up at its address.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Bytes, Counts, Elements, Indices, Integers, Mask, Records
from ...base.jit import helper, kernel, signed
from ...outer.code import to_bytes
from ...outer.decoder import decode_block
from ...pool.geometry import Geometry
from .messages import MOST_WEIGHT
from .sorting import CLAIM, FRAGMENT, INDEX, READS, SOURCE, WEIGHT

MOST_COUNTED = 1000  # The coverage histogram counts an oligo with more reads as having this many.
_DOUBTFUL_WEIGHT = 300  # A fragment with less of a lead is wrong over one time in twenty, and is not counted as found.
# These are the columns of the rivals and the winners in `_vote`: a record that has the fragment, the fragment's reads,
# its weight (of a winner, its lead), and whether two orders of the file gave it.
_ROW, _READS, _WEIGHT, _TWO_ORDERS = range(4)


class Block(NamedTuple):
    """The outcome of decoding one block, without the block's bytes."""

    found: int  # addresses whose fragment is right, as far as is known
    wrong: int  # addresses whose fragment the outer code corrected
    contested: int  # addresses whose fragment is doubted only because another pool may own it
    solved: bool  # The outer code gave an answer, which may be only a guess.
    checked: bool  # Spare fragments confirm the answer.
    coverage: Counts  # how many of the found fragments had 0, 1, 2, ... reads
    agreed: Integers  # rows of an index and its first symbol, where two orders of the file have the same fragment
    if_right: "Block | None" = None  # For a guess, these counts hold once the file's digest has proved it.


class Votes(NamedTuple):
    """The fragment that won the vote at each index that has a record."""

    indices: Indices
    fragments: Elements
    reads: Counts
    leads: Counts  # the winner's weight less the runner-up's
    claims: Records  # the pool's claim to the winner's first message
    agreed: Mask  # Two orders of the file have the fragment, and no rival comes near it.


@helper
def _have_same_fragment(records: Records, i: int, j: int) -> bool:
    for column in range(FRAGMENT, records.shape[1]):
        if records[i, column] != records[j, column]:
            return False
    return True


@kernel
def _vote(records: Records, hashes: Elements, rivals: Integers, winners: Integers) -> int:
    """Write the winning fragment of each index to a row of `winners`, and return the number of rows.

    The records must be sorted by index, and then by the `hashes` of their fragments. `rivals` is scratch space for the
    different fragments at one index, of which other DNA gives a weak code any number. A fragment that comes from two
    orders of the file is that file's, whoever else has a claim to its messages.
    """
    count, first = 0, 0
    while first < len(records):
        stop, rival_count, first_of_hash = first, 0, 0
        while stop < len(records) and records[stop, INDEX] == records[first, INDEX]:
            if stop > first and hashes[stop] != hashes[stop - 1]:
                first_of_hash = rival_count
            k = first_of_hash
            while k < rival_count and not _have_same_fragment(records, rivals[k, _ROW], stop):
                k += 1
            if k == rival_count:
                rivals[k, _ROW], rivals[k, _READS], rivals[k, _WEIGHT], rivals[k, _TWO_ORDERS] = stop, 0, 0, 0
                rival_count += 1
            rivals[k, _READS] += records[stop, READS]
            rivals[k, _WEIGHT] += records[stop, WEIGHT]
            rivals[k, _TWO_ORDERS] |= records[stop, SOURCE] != records[rivals[k, _ROW], SOURCE]
            # The claim caps the weight, since more reads cannot tell which pool a message belongs to.
            if records[stop, CLAIM] < MOST_WEIGHT and not rivals[k, _TWO_ORDERS]:
                rivals[k, _WEIGHT] = min(rivals[k, _WEIGHT], signed(records[stop, CLAIM]))
            stop += 1
        best, runner_up_weight = 0, 0
        for k in range(1, rival_count):
            runner_up_weight = max(runner_up_weight, min(rivals[k, _WEIGHT], rivals[best, _WEIGHT]))
            if rivals[k, _WEIGHT] > rivals[best, _WEIGHT]:
                best = k
        winners[count, _ROW], winners[count, _READS] = rivals[best, _ROW], rivals[best, _READS]
        winners[count, _WEIGHT] = rivals[best, _WEIGHT] - runner_up_weight
        winners[count, _TWO_ORDERS] = rivals[best, _TWO_ORDERS]
        count, first = count + 1, stop
    return count


def vote(records: Records) -> Votes:
    """Pick the fragment with the most weight at each index, from the records of one block."""
    hashes = records[:, FRAGMENT].copy()  # In a false fragment the first symbol is random, so it serves as a hash.
    order = np.lexsort([hashes, records[:, INDEX]])
    records, (winners, rivals) = records.take(order, 0), np.empty((2, len(records), 4), np.int64)
    rows, reads, leads, in_two_orders = winners[: _vote(records, hashes[order], rivals, winners)].T
    won, agreed = records.take(rows, 0), (in_two_orders > 0) & (leads >= _DOUBTFUL_WEIGHT)
    return Votes(won[:, INDEX].astype(np.int64), won[:, FRAGMENT:], reads, leads, won[:, CLAIM], agreed)


def _coverage(reads: Counts) -> Counts:
    return np.bincount(np.minimum(reads, MOST_COUNTED))


def solve(geometry: Geometry, records: Records) -> tuple[Block, Bytes | None]:
    """Decode a block from its records. Return the outcome, and the bytes unless too few fragments are known."""
    votes = vote(records)
    solution = decode_block(votes.indices, votes.fragments, geometry.data, votes.leads)
    agreed = np.column_stack([votes.indices[votes.agreed], votes.fragments[votes.agreed, 0]])
    sure = votes.leads >= _DOUBTFUL_WEIGHT
    contested = int(np.count_nonzero(~sure & (votes.claims < MOST_WEIGHT) & (votes.reads > 0)))
    unsolved = Block(int(sure.sum()), 0, contested, False, False, _coverage(votes.reads[sure]), agreed)
    if solution is None:
        return unsolved, None
    right, wrong = ~solution.wrong, int(solution.wrong.sum())
    solved = Block(int(right.sum()), wrong, 0, True, solution.checked, _coverage(votes.reads[right]), agreed)
    guessed = unsolved._replace(solved=True, if_right=solved)
    return solved if solution.checked else guessed, to_bytes(solution.data)
