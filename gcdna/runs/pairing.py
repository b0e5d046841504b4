"""Deciding which files hold each other's mates, by the files' paths and their first reads.

The first half of this file finds the mate token in a path, such as R1 or _2, and returns the path without it as a
`Family`. A token in the file's own name counts first, since a folder or an archive may be named anything.

The second half groups files. A `Glimpse` holds what the first reads of a file show. Files that hold both mates are set
apart, and then each of `_RULES` in turn groups some of the files that are left. A path only proposes two files:
`_match_two_files` checks them by their mate numbers, their read names or their overlaps. The entry points are
`group_files` and `sure_groups`.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import BitWords
from ..base.sequences import Sequences
from .batch import NO_NAME, Batch

# In an interleaved file, half of the reads have the name of the next. Filtering leaves fewer.
_LEAST_REPEATED_SHARE, _MOST_REPEATED_SHARE = 0.2, 0.55
_COMPARED_READS = 48  # If half of all pairs overlap by chance, three quarters of these do once in 3,000 times.
_LONGEST_MATE = 600  # No sequencer makes longer mates, and long reads would fill the memory.

_EDGE = r"(?<![A-Za-z0-9])"
# These tokens say "mate" beyond doubt, as in s_R1_val_1.fq, s.read2.fq or s_reverse.fq.
_CLEAR_TOKEN = re.compile(
    rf"(?:{_EDGE}(?:r|read|mate|end)_?|(?-i:(?<![A-Z])R)|val_)([1-4])(?![0-9])"
    rf"|{_EDGE}(forward|fwd|reverse|rev)(?![A-Za-z])",
    re.I,
)
# The last lone number may be a token, as in SRR1_2.fq or s_1P.fq. It may as well count lanes or chunks.
_NUMBER_TOKEN = re.compile(rf"^(.*{_EDGE})([1-4])(?=[PU]?(?![A-Za-z0-9]))")
# An R at the end of a word in capitals may stand for a mate, as in SAMPLER1.fq, or belong to the word, as in PCR1.fq.
_TOKEN_IN_A_WORD = re.compile(r"^(.*R)([1-4])(?![0-9])")


class Family(NamedTuple):
    """A path split at its mate token. The files of two mates have the same stem and different numbers."""

    stem: str  # the path, with # in place of the token
    number: int  # the mate number, or 0 if there is no token
    clear: bool  # The token says "mate" beyond doubt.


def _components(path: str) -> list[str]:
    return re.split(r"[/\\]", path)


def _without_last_token(name: str) -> Family:
    tokens = list(_CLEAR_TOKEN.finditer(name))
    if not tokens:
        return Family(name, 0, False)
    last = tokens[-1]
    number = int(last[1]) if last[1] else 1 + last[2].lower().startswith("r")
    return Family(f"{name[: last.start()]}#{name[last.end() :]}", number, True)


def _family_of_name(name: str) -> Family:
    """Split a file's name at its last clear token, or else at a number that may be a token."""
    family, match = _without_last_token(name), _NUMBER_TOKEN.match(name) or _TOKEN_IN_A_WORD.match(name)
    if family.number or not match:
        return family
    return Family(f"{match[1]}#{name[match.end() :]}", int(match[2]), False)


def by_name(path: str) -> Family:
    """Split a path at the token in the file's name. The mates' file must have all the rest of the path in common.

    >>> by_name("Lab_R2/s_1.fq")
    Family(stem='Lab_R2/s_#.fq', number=1, clear=False)
    """
    *folders, name = _components(path)
    family = _family_of_name(name)
    return family._replace(stem="/".join([*folders, family.stem]))


def _by_repeated_token(path: str) -> Family:
    """Split a path as `by_name` does, and also blank out every other clear token, as in R1/s_R1_val_1.fq."""
    family = by_name(path)
    return family._replace(stem=_CLEAR_TOKEN.sub("#", family.stem))


def _by_folder(path: str) -> Family:
    """Split a path at a token in a folder's name.

    A token that is a folder's whole name is clear. Without such a folder, only the name of the file's own folder
    counts.
    """
    components = _components(path)
    if len(components) < 2:
        return Family(path, 0, False)
    whole = [at for at, component in enumerate(components[:-1]) if _CLEAR_TOKEN.fullmatch(component)]
    at = whole[-1] if whole else len(components) - 2
    family = _without_last_token(components[at])
    return Family("/".join([*components[:at], family.stem, *components[at + 1 :]]), family.number, bool(whole))


def _from_token_on(path: str) -> Family:
    """Keep a path only from the component that has the token. Mates in two archives share no more than that.

    >>> _from_token_on("a.zip/run/s_R1.fq").stem, _from_token_on("b.tar/R2/s.fq").stem
    ('s_#.fq', '#/s.fq')
    """
    name, folder = _by_repeated_token(path), _by_folder(path)
    family = name if name.clear or not folder.number else folder
    return family._replace(stem=family.stem[family.stem.rfind("/", 0, family.stem.rfind("#")) + 1 :])


def stems(path: str) -> set[str]:
    """Return the stems of a path. Two files may be mates by their paths only if they share a stem."""
    return {_by_repeated_token(path).stem, _by_folder(path).stem}


class Pairing(NamedTuple):
    """The evidence, besides their names, that reads are mates."""

    told: bool  # The user says that the reads have mates.
    overlap: Callable[[Sequences, Sequences], bool]  # It tells whether two lists of reads overlap, taken side by side.


def _has_token(path: str) -> bool:
    return bool(by_name(path).number or _by_folder(path).number)


class Glimpse(NamedTuple):
    """The facts that the first reads of a file give about its mates."""

    path: str
    names: BitWords  # the hashes of the names that those reads have
    mates: frozenset[int]  # the mate numbers that their titles or flags give
    reads: Sequences  # a few reads to test for overlaps, if the path has a token

    @classmethod
    def of(cls, path: str, batch: Batch) -> "Glimpse":
        offsets = batch.reads.offsets[: 1 + (_COMPARED_READS if _has_token(path) else 0)]
        reads = batch.reads.cut(offsets[:-1], np.minimum(offsets[1:], offsets[:-1] + _LONGEST_MATE))
        return cls(path, batch.names[batch.names != NO_NAME], frozenset(batch.mates.tolist()) - {0}, reads)

    @property
    def has_both_mates(self) -> bool:
        repeats = np.count_nonzero(self.names[1:] == self.names[:-1])
        is_interleaved = repeats and _LEAST_REPEATED_SHARE <= repeats / len(self.names) <= _MOST_REPEATED_SHARE
        return len(self.mates) > 1 or bool(is_interleaved)

    @property
    def may_have_mates(self) -> bool:
        """Whether the file's path or its titles suggest that another file holds its mates."""
        return bool(self.mates) or _has_token(self.path)


class Group(NamedTuple):
    """Files whose reads are matched with each other. An interleaved file is one side, and otherwise there are two."""

    sides: list[list[int]]  # for each side, the indices of its files
    certain: bool  # False if they may be unrelated reads that happen to have the same names
    by_position: bool = False  # Reads are matched by their positions in the files, and not by name.

    @property
    def members(self) -> list[int]:
        return [index for side in self.sides for index in side]


_Rule = Callable[[Sequence[Glimpse], list[int], Pairing], list[Group]]


def _share_names(first: Glimpse, second: Glimpse) -> bool:
    if len(first.names) and len(second.names) and first.names[0] == second.names[0]:
        return True
    return bool(np.isin(first.names, second.names).any())


def _have_no_names(one: Glimpse, other: Glimpse) -> bool:
    return not (len(one.names) or len(other.names))


def _same_side(one: Glimpse, other: Glimpse) -> bool:
    """Tell whether the titles of two files give the same mate numbers."""
    return bool(one.mates) and one.mates == other.mates


def _match_two_files(files: Sequence[Glimpse], first: int, second: int, clear: bool, pairing: Pairing) -> Group | None:
    """Match two files if they may hold mates. `clear` says whether their paths call them mates beyond doubt.

    A path alone is never enough, since replicates are called R1 and R2 too.
    """
    one, other, sides = files[first], files[second], [[first], [second]]
    if one.mates and other.mates and one.mates != other.mates:
        return Group(sides, True)
    if _share_names(one, other):
        told = clear or pairing.told
        return Group(sides, told) if told or not one.mates else None
    if _same_side(one, other):
        return None
    if pairing.told or pairing.overlap(one.reads, other.reads):
        return Group(sides, True, by_position=True)
    if clear and _have_no_names(one, other):  # Reads without names may be mates with a gap between them.
        return Group(sides, False, by_position=True)
    return None


def _couples(
    files: Sequence[Glimpse], free: list[int], family_of: Callable[[str], Family]
) -> list[tuple[int, int, bool]]:
    """Find each two `free` files whose paths differ only in the token.

    Return the file of the first mates, the file of the second mates, and whether the token is clear.
    """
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


def _group_in_mate_folders(files: Sequence[Glimpse], free: list[int], pairing: Pairing) -> list[Group]:
    """Group files of equal name in folders such as R1 and R2.

    There the numbers in the files' names count chunks, unless the reads show otherwise.
    """
    groups = []
    for first, second, clear in _couples(files, free, _by_folder):
        one, other = files[first], files[second]
        alike = _share_names(one, other) or _have_no_names(one, other)
        if clear and alike and not _same_side(one, other) and not by_name(one.path).clear:
            groups.append(_match_two_files(files, first, second, True, pairing))
    return list(filter(None, groups))


def _group_by_family(
    family_of: Callable[[str], Family], files: Sequence[Glimpse], free: list[int], pairing: Pairing
) -> list[Group]:
    """Group each two files to which `family_of` gives one stem, if their reads allow it."""
    return list(
        filter(None, (_match_two_files(files, *couple, pairing) for couple in _couples(files, free, family_of)))
    )


def _group_by_folder_token(files: Sequence[Glimpse], free: list[int], pairing: Pairing) -> list[Group]:
    """Group files whose paths differ only in the token of a folder.

    Folders such as Run_R1 and Run_R2 may as well hold two runs, so equal names of reads do not make the group certain.
    """
    groups = []
    for first, second, clear in _couples(files, free, _by_folder):
        one, other = files[first], files[second]
        if not _same_side(one, other):
            groups.append(_match_two_files(files, first, second, clear or _have_no_names(one, other), pairing))
    return list(filter(None, groups))


def _group_by_shared_names(files: Sequence[Glimpse], free: list[int], pairing: Pairing) -> list[Group]:
    """Group each file with the latest free file that has any of its read names."""
    holders: dict[int, int] = {}
    groups, taken = [], set()
    for index in free:
        names = files[index].names.tolist()
        partner = next((holders[name] for name in names if name in holders and holders[name] not in taken), None)
        if partner is not None and (group := _match_two_files(files, partner, index, False, pairing)):
            groups.append(group)
            taken.add(partner)
        else:
            holders.update(dict.fromkeys(names, index))
    return groups


def _group_by_mate_numbers(files: Sequence[Glimpse], free: list[int], pairing: Pairing) -> list[Group]:
    """Group all free files of first mates against those of other mates. Lanes may be joined on one side only."""
    firsts = [index for index in free if files[index].mates == {1}]
    seconds = [index for index in free if files[index].mates and 1 not in files[index].mates]
    return [Group([firsts, seconds], True)] if firsts and seconds else []


# Each rule gets the files that those before it have left.
_PATH_RULES: list[_Rule] = [
    _group_in_mate_folders,
    partial(_group_by_family, by_name),
    partial(_group_by_family, _by_repeated_token),
    _group_by_folder_token,
]
_RULES: list[_Rule] = [
    *_PATH_RULES,
    partial(_group_by_family, _from_token_on),
    _group_by_mate_numbers,
    _group_by_shared_names,
]


def _grouped(files: Sequence[Glimpse], rules: Sequence[_Rule], pairing: Pairing) -> list[Group]:
    """Make a group of each file that holds both mates, and apply the rules in turn to the other files."""
    groups = [
        Group([[index]], pairing.told or len(file.mates) > 1) for index, file in enumerate(files) if file.has_both_mates
    ]
    for rule in rules:
        grouped = {index for group in groups for index in group.members}
        groups += rule(files, [index for index in range(len(files)) if index not in grouped], pairing)
    return groups


def sure_groups(files: Sequence[Glimpse], pairing: Pairing) -> list[Group]:
    """Find the groups that no file which is yet to come would change."""
    groups = _grouped(files, _PATH_RULES, pairing)
    return [group for group in groups if len(group.sides) == 1 or (group.certain and not group.by_position)]


def group_files(files: Sequence[Glimpse], pairing: Pairing, are_all: bool = True) -> list[Group]:
    """Group the files that hold mates. Files that are in no group hold single reads.

    `are_all` says that no other file can hold their mates. If that is so, and the user says that there are mates but no
    rule finds any, the files are taken in twos, or a single file as interleaved.
    """
    groups = _grouped(files, _RULES, pairing)
    if groups or not (pairing.told and are_all):
        return groups
    if len(files) == 1:
        return [Group([[0]], True, by_position=not files[0].mates)]
    return [Group([[first], [first + 1]], True, True) for first in range(0, len(files) - 1, 2)]
