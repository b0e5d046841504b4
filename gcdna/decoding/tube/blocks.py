"""From one block's records to its bytes: a vote at each address, then the outer code."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Bytes, Counts, Elements, Indices, Integers, Mask, Records
from ...base.jit import helper, kernel, signed
from ...outer.code import to_bytes
from ...outer.decoder import decode_block
from ...pool.geometry import Geometry
from .messages import MOST_WEIGHT
from .sorting import CLAIM, FRAGMENT, INDEX, READS, SOURCE, WEIGHT

MOST_COUNTED = 1000  # reads of one oligo, in the histogram
_MOST_RIVALS = 32  # fragments at one address: more pools than this cannot be told apart anyway
_DOUBTFUL_WEIGHT = 300  # A fragment with less of a lead is wrong over one time in twenty, and is not counted as found.
_ROW, _READS, _WEIGHT, _TWICE = range(4)  # columns of the rivals and the winners


class Block(NamedTuple):
    found: int  # addresses with a fragment that is right, or as far as is known right
    wrong: int
    contested: int  # addresses whose fragment is doubted only because another pool may own it
    solved: bool  # there is an answer, if only a guess
    checked: bool  # spare fragments confirm it
    coverage: Counts  # how many fragments had 0, 1, 2, ... reads
    agreed: Integers  # rows of an index and its first symbol, where two orders of the file have the same fragment
    if_right: "Block | None" = None  # of a guess: the counts that hold once the file's digest has proved it


class Votes(NamedTuple):
    """For each index that has a record, the fragment that won there."""

    indices: Indices
    fragments: Elements
    reads: Counts
    leads: Counts  # its weight less the runner-up's
    claims: Records
    agreed: Mask  # two orders of the file have it, and no rival comes near


@helper
def _same(records: Records, i: int, j: int) -> bool:
    for column in range(FRAGMENT, records.shape[1]):
        if records[i, column] != records[j, column]:
            return False
    return True


@kernel
def _vote(records: Records, rivals: Integers, winners: Integers) -> int:
    """Records are sorted by index. Each index gets a row: the winning record, its reads, and its lead.

    A fragment that comes from two orders of the file is that file's, whoever else has a claim to its messages.
    """
    count, first = 0, 0
    while first < len(records):
        stop, distinct = first, 0
        while stop < len(records) and records[stop, INDEX] == records[first, INDEX]:
            k = 0
            while k < distinct and not _same(records, rivals[k, _ROW], stop):
                k += 1
            if k == distinct and distinct < len(rivals):
                rivals[k, _ROW], rivals[k, _READS], rivals[k, _WEIGHT], rivals[k, _TWICE] = stop, 0, 0, 0
                distinct += 1
            if k < distinct:
                rivals[k, _READS] += records[stop, READS]
                rivals[k, _WEIGHT] += records[stop, WEIGHT]
                rivals[k, _TWICE] |= records[stop, SOURCE] != records[rivals[k, _ROW], SOURCE]
                # More reads cannot tell which pool a message is of.
                if records[stop, CLAIM] < MOST_WEIGHT and not rivals[k, _TWICE]:
                    rivals[k, _WEIGHT] = min(rivals[k, _WEIGHT], signed(records[stop, CLAIM]))
            stop += 1
        best, second = 0, 0
        for k in range(1, distinct):
            second = max(second, min(rivals[k, _WEIGHT], rivals[best, _WEIGHT]))
            if rivals[k, _WEIGHT] > rivals[best, _WEIGHT]:
                best = k
        winners[count, _ROW], winners[count, _READS] = rivals[best, _ROW], rivals[best, _READS]
        winners[count, _WEIGHT], winners[count, _TWICE] = rivals[best, _WEIGHT] - second, rivals[best, _TWICE]
        count, first = count + 1, stop
    return count


def vote(records: Records) -> Votes:
    records = records.take(np.argsort(records[:, INDEX], kind="stable"), 0)
    winners, rivals = np.empty((len(records), 4), np.int64), np.zeros((_MOST_RIVALS, 4), np.int64)
    rows, reads, leads, twice = winners[: _vote(records, rivals, winners)].T
    won, agreed = records.take(rows, 0), (twice > 0) & (leads >= _DOUBTFUL_WEIGHT)
    return Votes(won[:, INDEX].astype(np.int64), won[:, FRAGMENT:], reads, leads, won[:, CLAIM], agreed)


def _coverage(reads: Counts) -> Counts:
    return np.bincount(np.minimum(reads, MOST_COUNTED))


def solve(geometry: Geometry, records: Records) -> tuple[Block, Bytes | None]:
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
