"""The check of the recovered files against the lab sheet, which lists the files that were encoded."""

from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING

from ..base.text import printable
from .tube.names import may_be_named, same_letters
from .tube.pools import Pool

if TYPE_CHECKING:  # Every decode imports this module, and few need the readers of tables.
    from ..tables.lab_sheet import ListedFile


def not_back(sheet: Iterable["ListedFile"], pools: Iterable[Pool]) -> list["ListedFile"]:
    """Return the files on the sheet that no recovered pool has.

    The digest decides, since a spreadsheet may have turned a name into a number or a date. Files with the same content
    need a pool each, and their names only tell which of them is missing.
    """
    unclaimed_names: dict[str, list[str]] = defaultdict(list)
    for pool in pools:
        if pool.recovered:
            unclaimed_names[pool.sha256].append(same_letters(printable(pool.name or "")))
    unmatched = []
    for file in {(same_letters(file.name), file.sha256): file for file in sheet}.values():
        if same_letters(file.name) in unclaimed_names[file.sha256]:
            unclaimed_names[file.sha256].remove(same_letters(file.name))
        else:
            unmatched.append(file)
    missing = []
    for file in unmatched:
        if unclaimed_names[file.sha256]:
            unclaimed_names[file.sha256].pop()
        else:
            missing.append(file)
    return missing


def unseen(missing: Iterable["ListedFile"], pools: Iterable[Pool]) -> list["ListedFile"]:
    """Return the missing files that match no failed pool in size and name, so that the reads show no sign of them."""
    failed = defaultdict(list)
    for pool in pools:
        if not pool.recovered:
            failed[pool.geometry.size].append(pool)

    def is_seen(file: "ListedFile") -> bool:
        of_its_size = failed.get(-1 if file.size is None else file.size, [])
        return any(may_be_named(pool, file.name) if file.name else pool.name is None for pool in of_its_size)

    return [file for file in missing if not is_seen(file)]
