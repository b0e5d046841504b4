"""Which files hold mates of which, judged by the files' names and their first reads."""

import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import BitWords
from .batch import NO_NAME, Batch
from .families import Family, by_folder, by_name, by_repeated_token, from_token_on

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


def _same_side(one: Glimpse, other: Glimpse) -> bool:
    return bool(one.mates) and one.mates == other.mates


def _couples(
    files: Sequence[Glimpse], free: list[int], family_of: Callable[[str], Family]
) -> list[tuple[int, int, bool]]:
    """Files whose paths differ only in the token: the first mates, the second mates, and whether the token is clear."""
    families, couples = defaultdict(list), []
    for index in free:
        family = family_of(files[index].path)
        if family.number:
            families[family.stem].append((family.number, index, family.clear))
    for members in families.values():
        if len(members) == 2 and members[0][0] != members[1][0]:
            (_, first, clear), (_, second, _) = sorted(members)
            couples.append((first, second, clear))
    return couples


def _in_mate_folders(files: Sequence[Glimpse], free: list[int], paired: bool) -> list[Group]:
    """In folders such as R1 and R2, the numbers in the files' names count chunks, unless the reads show otherwise."""
    groups = []
    for first, second, clear in _couples(files, free, by_folder):
        one, other = files[first], files[second]
        alike = _share_names(one, other) or not (len(one.names) or len(other.names))
        if clear and alike and not _same_side(one, other) and not by_name(one.path).clear:
            groups.append(_two_files(files, first, second, True))
    return list(filter(None, groups))


def _by_names(files: Sequence[Glimpse], free: list[int], paired: bool) -> list[Group]:
    couples = _couples(files, free, by_name)
    return list(filter(None, (_two_files(files, first, second, clear or paired) for first, second, clear in couples)))


def _by_repeated_tokens(files: Sequence[Glimpse], free: list[int], paired: bool) -> list[Group]:
    couples = _couples(files, free, by_repeated_token)
    return list(filter(None, (_two_files(files, first, second, clear or paired) for first, second, clear in couples)))


def _by_folders(files: Sequence[Glimpse], free: list[int], paired: bool) -> list[Group]:
    """Folders such as Run_R1 and Run_R2 may as well hold two runs, so only overlaps can show that these are mates."""
    groups = []
    for first, second, clear in _couples(files, free, by_folder):
        one, other = files[first], files[second]
        if _same_side(one, other):
            continue
        if clear or paired or len(one.names) or len(other.names):
            groups.append(_two_files(files, first, second, clear or paired))
        else:
            groups.append(Group([[first], [second]], False, by_position=True))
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
    for rule in (_in_mate_folders, _by_names, _by_repeated_tokens, _by_folders, _by_mate_numbers, _by_shared_names):
        grouped = {index for group in groups for side in group.sides for index in side}
        groups += rule(files, [index for index in range(len(files)) if index not in grouped], paired)
    if groups or not paired:
        return groups
    if len(files) == 1:
        return [Group([[0]], True, by_position=not files[0].mates)]
    return [Group([[first], [first + 1]], True, True) for first in range(0, len(files) - 1, 2)]


class Place(NamedTuple):
    """Where the reads of a file wait for their mates."""

    group: str
    mate: int  # 0 if the path does not tell
    certain: bool


class Places:
    """For files that come one at a time, as in a tar, so that each is placed before its mates' file is known."""

    def __init__(self) -> None:
        self._by_folder: dict[str, str] = {}  # the group of the first file with each such stem
        self._sides: set[tuple[str, frozenset[int], bytes]] = set()

    def _is_another_lane(self, file: Glimpse) -> bool:
        """Whether an earlier file in its folder starts with the same name of a read, and the same mate number."""
        side = os.path.dirname(file.path), file.mates, file.names[:1].tobytes()
        known = side in self._sides
        self._sides.add(side)
        return known and bool(file.mates)

    def of(self, file: Glimpse) -> Place | None:
        """None for single reads."""
        name, folder = by_repeated_token(os.path.basename(file.path)), by_folder(file.path)
        own_group = name.stem if name.number else ""
        if name.clear or not folder.number:
            is_mate = bool(name.number or file.mates)
            return Place(own_group, name.number, name.clear or bool(file.mates)) if is_mate else None
        folder_group = from_token_on(folder.stem)
        only_folder_tells = not (name.number or file.mates) or (folder.clear and not len(file.names))
        if self._is_another_lane(file) or only_folder_tells:
            own_group = folder_group
        group = self._by_folder.setdefault(folder_group, own_group)
        if only_folder_tells:
            return Place(group, folder.number, folder.clear)
        return Place(group, 0, bool(file.mates))
