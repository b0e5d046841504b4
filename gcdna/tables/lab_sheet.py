"""Reading the sheet for the lab book that `encode` writes, also after people have edited it and saved it again."""

import re
from typing import NamedTuple

from ..base.errors import InputError
from ..base.text import printable
from ..runs.entries import shown
from .cells import Row, read_rows
from .safe_csv import unguarded

_DIGEST = re.compile(r"[0-9a-f]{64}", re.IGNORECASE)
_PART_OF_A_DIGEST = re.compile(r"[0-9a-f]{24}", re.IGNORECASE)  # longer than any date or order number
_DIGEST_TITLE = re.compile(r"(file)?sha256(sum|digest|hash|checksum|hex)?")
_NAME_TITLE = re.compile(r"files?|filename")
_OTHER_NAME_TITLE = re.compile(r"name|path")
_SIZE_TITLE = re.compile(r"(file)?(size|(size)?(in)?bytes)")
_SIZE = re.compile(r"(\d{1,18}|\d{1,3}(?:[,.'’\s]\d{2,3}){0,4}[,.'’\s]\d{3})(?:[.,]00?)?")
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum):?", re.IGNORECASE)
_WAY_OUT = "give the sheet that `gcdna encode --sheet` wrote"


class ListedFile(NamedTuple):
    """A file as the lab sheet lists it."""

    name: str  # empty for a file without one
    size: int | None  # None if the sheet lacks it, or a spreadsheet has rounded it
    sha256: str


class _Columns(NamedTuple):
    """The columns that a header row names, and the file or worksheet in which it stands."""

    name: int | None
    size: int | None
    digest: int
    source: str


def _column(cells: list[str], *titles: re.Pattern[str]) -> int | None:
    """Find the column whose title matches a pattern, case and punctuation aside. Earlier patterns win."""
    plain = [re.sub(r"[\W_]", "", cell).lower() for cell in cells]
    return next((column for title in titles for column, cell in enumerate(plain) if title.fullmatch(cell)), None)


def _has_digest(cells: list[str]) -> bool:
    return any(map(_DIGEST.fullmatch, cells))


def _is_sound(cells: list[str]) -> bool:
    return _has_digest(cells) or _column(cells, _DIGEST_TITLE) is not None


def _header(row: Row) -> _Columns | None:
    """Return the columns that a row names, or None if it is no header."""
    digest = _column(row.cells, _DIGEST_TITLE)
    if digest is None or any(map(_PART_OF_A_DIGEST.search, row.cells)):  # A file may be called sha256.
        return None
    name = _column(row.cells, _NAME_TITLE, _OTHER_NAME_TITLE)
    size = _column(row.cells, _SIZE_TITLE)
    if row.is_comment and name is None and size is None:
        return None
    return _Columns(name, size, digest, row.source)


def _size(cell: str) -> int | None:
    """Parse a size in bytes, with any grouping of digits. Return None if it is missing or rounded.

    >>> [_size(cell) for cell in ("1,234,567", "1.000", "1 234,00", "12.0", "1.23E+09")]
    [1234567, 1000, 1234, 12, None]
    """
    match = _SIZE.fullmatch(cell)
    return int(re.sub(r"\D", "", match[1])) if match else None


def _lists_a_file(row: Row, columns: _Columns, above_header: bool) -> bool:
    """Tell the row of a file from titles, notes and totals.

    A file's row counts even with its digest spoilt, so that it is never dropped.
    """
    if row.is_comment:  # A file's name may start with # too.
        return _has_digest([row.cell(columns.digest)])
    if any(map(_PART_OF_A_DIGEST.search, row.cells)):
        return True
    if row.source != columns.source or _TOTAL.fullmatch(row.cell(columns.name)):
        return False
    if _size(row.cell(columns.size)) is not None and row.cell(columns.name):
        return True
    is_lone_note = columns.digest == 0 and len(row.cells) > 1 and not any(row.cells[1:])
    return bool(row.cell(columns.digest)) and not above_header and not is_lone_note


def _listed(row: Row, columns: _Columns) -> ListedFile:
    digest = row.cell(columns.digest).removeprefix("'")
    if not _DIGEST.fullmatch(digest):
        found = f"'{printable(digest):.70}'" if digest else "nothing"
        raise InputError(
            f"{row.place} has {found} for a sha256, which is 64 hex digits; restore it from `sha256sum FILE`, "
            f"or {_WAY_OUT}"
        )
    return ListedFile(unguarded(row.cell(columns.name)), _size(row.cell(columns.size)), digest.lower())


def read_lab_sheet(path: str) -> list[ListedFile]:
    """Return the listed files in the order of their rows. Each header row sets the columns of the rows below it."""
    rows = read_rows(path, _is_sound)
    if not rows:
        raise InputError(f"{shown(path)} is empty; {_WAY_OUT}")
    headers = [_header(row) for row in rows]
    if not any(headers):
        widest = max(rows, key=lambda row: sum(map(bool, row.cells)))
        raise InputError(f"{widest.place} has no column titled sha256, nor has any other line; {_WAY_OUT}")
    files = list[ListedFile]()
    columns = next(filter(None, headers))  # Sorting a sheet may leave rows above its header.
    below_header = False
    for row, header, next_header in zip(rows, headers, [*headers[1:], None], strict=True):
        if header is not None:
            columns, below_header = header, True
        elif not below_header and not _PART_OF_A_DIGEST.search(row.cell(columns.digest)):
            continue
        elif _lists_a_file(row, columns, next_header is not None):
            files.append(_listed(row, columns))
    if not files:
        first = next(row for row, header in zip(rows, headers, strict=True) if header)
        raise InputError(f"{first.place} is a header with no files below it; {_WAY_OUT}")
    return files
