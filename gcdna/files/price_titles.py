"""Which column of a price table is which. Where titles leave a doubt, the table is refused."""

import re
import unicodedata

from ..errors import InputError
from ..text import printable
from .cells import Row

COLUMNS = ("oligos", "length", "price")
# In this order, so that "oligo length" is a length and "price per pool" a price.
_TITLES = {
    "currency": re.compile(r"^(currency|währung|devise)$"),
    "price": re.compile(r"price|cost|preis|prix|precio|prezzo|\b(eur|usd|gbp|chf)\b|[$€£¥]|^(total|amount)$"),
    "length": re.compile(r"length|länge|laenge|longueur|longitud|oligo size|\b(nt|bp|bases|mers?)\b"),
    "oligos": re.compile(r"oligo|count|number|anzahl|nombre|sequences|pool|size|quantity"),
}
_BESIDE_THE_POINT = re.compile(r"catalog|\b(cat|part|item|article|shipping|delivery|discount|name|min|minimum|from)\b")
_PER_UNIT = re.compile(r"(per|pro|par|/)\s*(oligo|base|nt|bp|nucleotide)|\b(unit|each)\b")
_IN_THOUSANDS = re.compile(r"\bk ?([$€£]|eur|usd|gbp|chf)|thousand")
_WAY_OUT = "give the columns the titles oligos, length and price"


def plain(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", cell).lower().split())


def _candidates(cells: list[str]) -> dict[str, list[int]]:
    found = dict[str, list[int]]()
    for column, cell in enumerate(plain(cell.replace("_", " ")) for cell in cells):
        name = next((name for name, title in _TITLES.items() if title.search(cell)), None)
        if name is not None and not cell[:1].isdigit() and not _BESIDE_THE_POINT.search(cell):
            found.setdefault(name, []).append(column)
    return found


def titles_among(cells: list[str]) -> int:
    """How many of the three columns these cells name."""
    return len(_candidates(cells).keys() & COLUMNS)


def _only_one(row: Row, name: str, columns: list[int]) -> int:
    if name == "price":
        columns = [column for column in columns if not _PER_UNIT.search(plain(row.cells[column]))]
    if not columns:
        raise InputError(f"{row.place} gives prices per oligo or base; give the price of each whole pool")
    columns = [column for column in columns if plain(row.cells[column]) == name] or columns
    if len(columns) > 1:
        first, second = (f"'{printable(row.cells[column]):.40}'" for column in columns[:2])
        raise InputError(f"{row.place} has both {first} and {second}; give the right one the title {name}")
    return columns[0]


def titled_columns(row: Row) -> dict[str, int]:
    """Of a row that should have all three titles. It may have one for the currency too."""
    found = _candidates(row.cells)
    if lacking := [name for name in COLUMNS if name not in found]:
        raise InputError(f"{row.place} has no title that means {lacking[0]}; {_WAY_OUT}")
    columns = {name: _only_one(row, name, candidates) for name, candidates in found.items()}
    if _IN_THOUSANDS.search(plain(row.cells[columns["price"]])):
        raise InputError(f"{row.place} gives prices in thousands; write them out in full")
    return columns
