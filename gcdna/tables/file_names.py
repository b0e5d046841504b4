"""Finds the files that a name in a table stands for."""

import difflib
import os
import posixpath
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

from ..base.text import printable
from .cells import as_windows_text
from .safe_csv import unguarded

# A table does not say which code page it was saved in, so each file's name is also looked for as these would spell it.
_CODE_PAGES = "utf-8 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp1257 cp874 cp850 mac-roman cp932 gbk cp949 cp950"


def as_utf8(name: str) -> str:
    """A name from the command line, with the letters restored that a locale such as C could not decode."""
    try:
        return name.encode(errors="surrogateescape").decode(errors="surrogateescape")
    except UnicodeEncodeError:  # Windows allows half of a surrogate pair in a name.
        return name


def _plain(name: str) -> str:
    return posixpath.normpath(unicodedata.normalize("NFC", name).strip().replace("\\", "/"))


def _endings(path: str) -> list[str]:
    """
    >>> _endings("a/b/c")
    ['b/c', 'c']
    """
    parts = path.split("/")
    return ["/".join(parts[first:]) for first in range(1, len(parts))]


def _stem(name: str) -> str:
    return posixpath.splitext(posixpath.basename(_plain(name)))[0].lower()


def _other_spellings(name: str) -> Iterator[str]:
    yield printable(name)  # The lab sheet shows it so.
    if not name.isascii():
        for page in _CODE_PAGES.split():
            with suppress(UnicodeEncodeError):
                yield as_windows_text(unicodedata.normalize("NFC", name).encode(page, "surrogateescape"))


def nearest(name: str, choices: Sequence[str]) -> str:
    by_lower_case = {_plain(choice).lower(): choice for choice in choices}
    return by_lower_case[difflib.get_close_matches(_plain(name).lower(), by_lower_case, 1, 0)[0]]


class FileNames:
    """The files of an order, by their paths as given and by the names that are stored with them."""

    def __init__(self, paths: Sequence[str], names: Sequence[str | None]) -> None:
        self.paths = [as_utf8(path) for path in paths]
        self._stems = set(map(_stem, self.paths))
        self._exact, self._whole, self._short, self._respelt = (defaultdict[str, set[int]](set) for _ in range(4))
        for number, (path, name) in enumerate(zip(self.paths, names, strict=True)):
            self._exact[path].add(number)
            self._whole[_plain(path)].add(number)
            for short in [*_endings(_plain(os.path.abspath(path))), _plain(name or path)]:
                self._short[short].add(number)
            for spelling in [*_other_spellings(path), *_other_spellings(name or path)]:
                self._respelt[_plain(spelling)].add(number)

    def resembles(self, cell: str) -> bool:
        """Whether a cell names a file, or would but for its folder, extension or case."""
        return bool(self.matches(cell)) or _stem(cell) in self._stems

    def matches(self, cell: str) -> list[int]:
        """The files that a cell names, by the closest way of matching that finds any.

        A path may leave out leading folders or add some, but old/a never stands for new/a.
        """
        if not cell:
            return []
        for text in (cell, unguarded(cell)):
            name = _plain(text)
            found = self._exact.get(text) or self._whole.get(name) or self._short.get(name) or self._respelt.get(name)
            if found:
                return sorted(found)
        longer_path = _plain(cell)
        return next((sorted(self._whole[end]) for end in _endings(longer_path) if end in self._whole), [])
