"""Which files hold mates of which, judged by the files' names and their first reads."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import BitWords
from .batch import NO_NAME, Batch

_EDGE = r"(?<![A-Za-z0-9])"
# Tokens that say "mate" beyond doubt, as in s_R1_val_1.fq, s.read2.fq or s_reverse.fq.
_CLEAR_TOKEN = re.compile(
    rf"(?:{_EDGE}(?:r|read|mate|end)_?|(?-i:R)|val_)([1-4])(?![0-9])|{_EDGE}(forward|fwd|reverse|rev)(?![A-Za-z])", re.I
)
# And the last number that may be one, as in SRR1_2.fq or s_1P.fq. It may as well count lanes or chunks.
_NUMBER_TOKEN = re.compile(rf"^(.*{_EDGE})([1-4])(?=[PU]?(?![A-Za-z0-9])[^/\\]*$)")
# In a file whose mates take turns, half of the reads have the name of the next. Filtering leaves fewer.
_LEAST_TURNS, _MOST_TURNS = 0.2, 0.55


class Glimpse(NamedTuple):
    """Of a file's first reads."""

    path: str
    names: BitWords
    mates: frozenset[int]  # the mate numbers that their titles or flags give

    @classmethod
    def of(cls, path: str, batch: Batch) -> "Glimpse":
        return cls(path, batch.names[batch.names != NO_NAME], frozenset(batch.mates.tolist()) - {0})

    @property
    def takes_turns(self) -> bool:
        repeats = np.count_nonzero(self.names[1:] == self.names[:-1])
        return bool(repeats and _LEAST_TURNS <= repeats / len(self.names) <= _MOST_TURNS)


class Family(NamedTuple):
    """A file's path without its mate token."""

    stem: str
    number: int  # 0 if there is no token
    clear: bool

    @classmethod
    def of(cls, path: str) -> "Family":
        tokens = _CLEAR_TOKEN.findall(path)
        if tokens:
            digit, word = tokens[-1]
            return cls(_CLEAR_TOKEN.sub("#", path), int(digit) if digit else 1 + word.lower().startswith("r"), True)
        match = _NUMBER_TOKEN.match(path)
        return cls(match[1] + "#" + path[match.end() :], int(match[2]), False) if match else cls(path, 0, False)


class Group(NamedTuple):
    """Files whose reads are matched with each other: one side of them for an interleaved file, else two."""

    sides: list[list[int]]
    certain: bool  # False if they may be unrelated reads that happen to have the same names
    by_position: bool = False


def _share_names(first: Glimpse, second: Glimpse) -> bool:
    if len(first.names) and len(second.names) and first.names[0] == second.names[0]:
        return True
    return bool(np.isin(first.names, second.names).any())


def _two_files(files: Sequence[Glimpse], first: int, second: int, told: bool) -> Group | None:
    """`told` by the user or by the files' names, that they are mates."""
    one, other, sides = files[first], files[second], [[first], [second]]
    if one.mates and other.mates and one.mates != other.mates:
        return Group(sides, True)
    if _share_names(one, other):
        return Group(sides, told) if told or not one.mates else None
    return Group(sides, True, by_position=True) if told else None


def _by_family(files: Sequence[Glimpse], free: list[int], paired: bool) -> list[Group]:
    families, groups = defaultdict(list), []
    for index in free:
        family = Family.of(files[index].path)
        if family.number:
            families[family.stem].append((family.number, index, family.clear))
    for members in families.values():
        if len(members) == 2 and members[0][0] != members[1][0]:
            (_, first, clear), (_, second, _) = sorted(members)
            groups.append(_two_files(files, first, second, clear or paired))
    return list(filter(None, groups))


def _by_shared_names(files: Sequence[Glimpse], free: list[int], paired: bool) -> list[Group]:
    """Each file goes with the latest free one that has any of its names."""
    holders: dict[int, int] = {}
    groups, taken = [], set()
    for index in free:
        names = files[index].names.tolist()
        partner = next((holders[name] for name in names if name in holders and holders[name] not in taken), None)
        if partner is not None and (group := _two_files(files, partner, index, paired)):
            groups.append(group)
            taken.add(partner)
        else:
            holders.update(dict.fromkeys(names, index))
    return groups


def _by_mate_numbers(files: Sequence[Glimpse], free: list[int], paired: bool) -> list[Group]:
    """Whatever is left of first mates, against whatever is left of the others. Lanes may be joined on one side only."""
    firsts = [index for index in free if files[index].mates == {1}]
    seconds = [index for index in free if files[index].mates and 1 not in files[index].mates]
    return [Group([firsts, seconds], True)] if firsts and seconds else []


def group_files(files: Sequence[Glimpse], paired: bool) -> list[Group]:
    """Files that are in no group hold single reads. With `paired`, the user says that there are mates."""
    groups = [
        Group([[index]], paired or len(file.mates) > 1)
        for index, file in enumerate(files)
        if len(file.mates) > 1 or file.takes_turns
    ]
    for rule in (_by_family, _by_mate_numbers, _by_shared_names):
        grouped = {index for group in groups for side in group.sides for index in side}
        groups += rule(files, [index for index in range(len(files)) if index not in grouped], paired)
    if groups or not paired:
        return groups
    if len(files) == 1:
        return [Group([[0]], True, by_position=not files[0].mates)]
    return [Group([[first], [first + 1]], True, True) for first in range(0, len(files) - 1, 2)]
