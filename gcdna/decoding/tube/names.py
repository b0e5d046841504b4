"""The names of pools: making them safe as file names and on a terminal, and finding a pool by its name.

A name that is read from DNA is untrusted text.
"""

import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import PurePosixPath

from ...base.text import folded, printable
from .pools import Pool

_FORBIDDEN = '/\\:*?"<>|'  # in a file name, on one system or another
# A leading dot hides a file or climbs out of its folder. The others start an option, a formula or a home folder.
_BAD_STARTS = ".-=+@~"
_DEVICES = {"con", "prn", "aux", "nul", "conin$", "conout$"}  # names that Windows reserves
_DEVICES |= {port + digit for port in ("com", "lpt") for digit in "0123456789¹²³"}
_MOST_BYTES = 255  # of a file name, on most file systems
_LONGEST_EXTENSION = 16  # characters. A longer suffix is treated as part of the stem.


def safe_name(name: str) -> str:
    """Return a form of the name that is a legal and harmless file name on any system.

    >>> safe_name("../.bashrc"), safe_name("=1+1"), safe_name("nul.txt"), safe_name("Grüße 1.txt")
    ('_.._.bashrc', '_=1+1', '_nul.txt', 'Grüße 1.txt')
    """
    name = "".join("_" if letter in _FORBIDDEN else letter for letter in printable(name)).strip()
    if not name or name[0] in _BAD_STARTS or name.split(".")[0].strip().casefold() in _DEVICES:
        name = "_" + name
    if name.endswith("."):  # Windows drops a final dot.
        name = name[:-1] + "_"
    return with_tag(name, "")


def with_tag(name: str, tag: str) -> str:
    """Insert the tag before the name's extension, and shorten the stem so that the result has a legal length."""
    extension = PurePosixPath(name).suffix
    if len(extension) > _LONGEST_EXTENSION:
        extension = ""
    room = _MOST_BYTES - len((tag + extension).encode())
    return name.removesuffix(extension).encode()[:room].decode(errors="ignore") + tag + extension


def file_names(pools: Iterable[Pool]) -> dict[Pool, str]:
    """Give each pool a distinct, safe file name, which does not depend on the order in which the pools were found.

    Pools whose names would clash are tagged with their identifiers.
    """
    pools = sorted(pools, key=lambda pool: (pool.identifier, pool.geometry.address(0), pool.design.code.length))
    plain_names = {pool: safe_name(pool.name or f"pool-{pool.identifier}") for pool in pools}
    uses = Counter(map(folded, plain_names.values()))
    names, taken = {}, {name for name, count in uses.items() if count == 1}
    for pool, plain_name in plain_names.items():
        name, copy = plain_name, 1
        if uses[folded(plain_name)] > 1:
            name = with_tag(plain_name, f"-{pool.identifier}")
            while folded(name) in taken:
                copy += 1
                name = with_tag(plain_name, f"-{pool.identifier}-{copy}")
            taken.add(folded(name))
        names[pool] = name
    return names


def same_letters(name: str) -> str:
    """Return the name in Unicode's composed form, so that names which look alike compare equal.

    A Mac stores an accented letter as two characters, and a keyboard gives one.
    """
    return unicodedata.normalize("NFC", name)


def may_be_named(pool: Pool, name: str) -> bool:
    """Say whether the pool's file has this name, as far as can be told.

    Until the file is recovered, only the length and the start of a long name are known.
    """
    if pool.recovered:
        return same_letters(pool.name or "") == same_letters(name)
    spellings = {name, same_letters(name), unicodedata.normalize("NFD", name)}
    return any(map(pool.geometry.may_be_named, spellings))


def named(pools: list[Pool], pick: str) -> list[Pool]:
    """Return the pools that the user may mean by `pick`.

    Those are the pools with this name in the DNA; failing that, the pool with this name from `file_names`; and failing
    that, the pools with this identifier.
    """
    in_dna = [pool for pool in pools if may_be_named(pool, pick)]
    certain = [pool for pool in in_dna if pool.recovered or same_letters(pool.name or "") == same_letters(pick)]
    # A failed file of which only the start of the name matches may be another version of the wanted file. It is left
    # out only if it was ordered together with a file that certainly has the name.
    certain_orders = {pool.geometry.key for pool in certain}
    if in_dna:
        return [pool for pool in in_dna if pool in certain or pool.geometry.key not in certain_orders]
    by_file_name = [pool for pool, name in file_names(pools).items() if same_letters(name) == same_letters(pick)]
    return by_file_name or [pool for pool in pools if pool.identifier == pick.lower()]
