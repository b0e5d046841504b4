"""Names read from DNA are untrusted text. These are their forms that are safe as files, and on a terminal."""

import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import PurePosixPath

from ...base.text import folded, printable
from .pools import Pool

_FORBIDDEN = '/\\:*?"<>|'  # in a file name, on one system or another
# A leading dot hides a file or climbs out of its folder. The others start an option, a formula or a home folder.
_BAD_STARTS = ".-=+@~"
_DEVICES = {"con", "prn", "aux", "nul", "conin$", "conout$"}
_DEVICES |= {port + digit for port in ("com", "lpt") for digit in "0123456789¹²³"}
_MOST_BYTES = 255  # of a file name, on most file systems
_LONGEST_EXTENSION = 16


def safe_name(name: str) -> str:
    """
    >>> safe_name("../.bashrc"), safe_name("=1+1"), safe_name("nul.txt"), safe_name("Grüße 1.txt")
    ('_.._.bashrc', '_=1+1', '_nul.txt', 'Grüße 1.txt')
    """
    name = "".join("_" if letter in _FORBIDDEN else letter for letter in printable(name)).strip()
    if not name or name[0] in _BAD_STARTS or name.split(".")[0].strip().casefold() in _DEVICES:
        name = "_" + name
    if name.endswith("."):  # Windows drops it.
        name = name[:-1] + "_"
    return with_tag(name, "")


def with_tag(name: str, tag: str) -> str:
    """The tag goes before the extension. The rest is cut so that the whole is a legal length."""
    extension = PurePosixPath(name).suffix
    if len(extension) > _LONGEST_EXTENSION:
        extension = ""
    room = _MOST_BYTES - len((tag + extension).encode())
    return name.removesuffix(extension).encode()[:room].decode(errors="ignore") + tag + extension


def file_names(pools: Iterable[Pool]) -> dict[Pool, str]:
    """A distinct, safe name for each. It does not depend on the order in which the pools were found."""
    pools = sorted(pools, key=lambda pool: (pool.identifier, pool.geometry.address(0), pool.design.code.length))
    wishes = {pool: safe_name(pool.name or f"pool-{pool.identifier}") for pool in pools}
    wanted = Counter(map(folded, wishes.values()))
    names, taken = {}, {name for name, count in wanted.items() if count == 1}
    for pool, wish in wishes.items():
        name, copy = wish, 1
        if wanted[folded(wish)] > 1:
            name = with_tag(wish, f"-{pool.identifier}")
            while folded(name) in taken:
                copy += 1
                name = with_tag(wish, f"-{pool.identifier}-{copy}")
            taken.add(folded(name))
        names[pool] = name
    return names


def same_letters(name: str) -> str:
    """A Mac stores an accented letter as two characters, and a keyboard gives one."""
    return unicodedata.normalize("NFC", name)


def may_be_named(pool: Pool, name: str) -> bool:
    """Until its file is back, only the length and the start of a long name are known."""
    if pool.recovered:
        return same_letters(pool.name or "") == same_letters(name)
    spellings = {name, same_letters(name), unicodedata.normalize("NFD", name)}
    return any(map(pool.geometry.may_be_named, spellings))


def named(pools: list[Pool], pick: str) -> list[Pool]:
    """The pools that have this name in the DNA; or else in the table; or else that have this identifier."""
    in_dna = [pool for pool in pools if may_be_named(pool, pick)]
    certain = [pool for pool in in_dna if pool.recovered or same_letters(pool.name or "") == same_letters(pick)]
    # A failed file whose name only starts so is taken for another version, unless it was ordered with the certain one.
    orders = {pool.geometry.key for pool in certain}
    if in_dna:
        return [pool for pool in in_dna if pool in certain or pool.geometry.key not in orders]
    in_table = [pool for pool, name in file_names(pools).items() if same_letters(name) == same_letters(pick)]
    return in_table or [pool for pool in pools if pool.identifier == pick.lower()]
