"""Finding the files that a name in a table stands for."""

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
    """Restore the letters of a name from the command line that a locale such as C could not decode."""
    try:
        return name.encode(errors="surrogateescape").decode(errors="surrogateescape")
    except UnicodeEncodeError:  # Windows allows half of a surrogate pair in a name.
        return name


def _normalised(name: str) -> str:
    """Normalise a path's Unicode form, its outer spaces and its separators."""
    return posixpath.normpath(unicodedata.normalize("NFC", name).strip().replace("\\", "/"))


def _endings(path: str) -> list[str]:
    """List what is left of a path as its leading folders are dropped one by one.

    >>> _endings("a/b/c")
    ['b/c', 'c']
    """
    components = path.split("/")
    return ["/".join(components[first:]) for first in range(1, len(components))]


def _stem(name: str) -> str:
    return posixpath.splitext(posixpath.basename(_normalised(name)))[0].lower()


def _other_spellings(name: str) -> Iterator[str]:
    """Yield the ways in which a table may show a name: escaped, or saved in another code page."""
    yield printable(name)  # The lab sheet shows it so.
    if not name.isascii():
        for page in _CODE_PAGES.split():
            with suppress(UnicodeEncodeError):
                yield as_windows_text(unicodedata.normalize("NFC", name).encode(page, "surrogateescape"))


def nearest(name: str, choices: Sequence[str]) -> str:
    """Return the choice that is most like `name`, whatever their case."""
    by_lower_case = {_normalised(choice).lower(): choice for choice in choices}
    return by_lower_case[difflib.get_close_matches(_normalised(name).lower(), by_lower_case, 1, 0)[0]]


class FileNames:
    """The files of an order, by their paths as given and by the names that are stored with them."""

    def __init__(self, paths: Sequence[str], names: Sequence[str | None]) -> None:
        self.paths = [as_utf8(path) for path in paths]
        self._stems = set(map(_stem, self.paths))
        self._exact, self._whole, self._short, self._respelt = (defaultdict[str, set[int]](set) for _ in range(4))
        for number, (path, name) in enumerate(zip(self.paths, names, strict=True)):
            self._exact[path].add(number)
            self._whole[_normalised(path)].add(number)
            for short in [*_endings(_normalised(os.path.abspath(path))), _normalised(name or path)]:
                self._short[short].add(number)
            for spelling in [*_other_spellings(path), *_other_spellings(name or path)]:
                self._respelt[_normalised(spelling)].add(number)

    def resembles(self, cell: str) -> bool:
        """Tell whether a cell names a file, or would but for its folder, extension or case."""
        return bool(self.matches(cell)) or _stem(cell) in self._stems

    def matches(self, cell: str) -> list[int]:
        """Return the indices of the files that a cell names, by the closest way of matching that finds any.

        A path may leave out leading folders or add some, but old/a never stands for new/a.
        """
        if not cell:
            return []
        for text in (cell, unguarded(cell)):
            name = _normalised(text)
            found = self._exact.get(text) or self._whole.get(name) or self._short.get(name) or self._respelt.get(name)
            if found:
                return sorted(found)
        longer_path = _normalised(cell)
        return next((sorted(self._whole[end]) for end in _endings(longer_path) if end in self._whole), [])
