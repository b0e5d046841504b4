"""Telling the columns of a price table by their titles. Where titles leave a doubt, the table is refused."""

import re

from ..base.errors import InputError
from .cells import Row
from .price_cells import CURRENCY, EXCLUDING, is_limit, is_price, plain, quoted, without_markup

COLUMNS = ("oligos", "length", "price")
FEWEST_TITLES = 2  # A row with one may be the table's heading.
# The first match counts, so that "oligo length" is a length and "price per pool" a price.
_TITLES = {
    "currency": re.compile(r"^(currency|währung|devise)$"),
    "price": re.compile(r"price|cost|preis|prix|precio|prezzo|\b(eur|usd|gbp|chf)\b|[$€£¥]|^(total|amount)$"),
    "length": re.compile(r"length|länge|laenge|longueur|longitud|oligo size|\b(nt|bp|bases|mers?)\b"),
    "oligos": re.compile(r"oligo|count|number|anzahl|nombre|sequences|pool|size|quantity"),
}
# A title that matches this names none of the columns, though it may have one of the words above.
_OTHER_TITLE = re.compile(
    r"catalog|\b(cat|part|item|article|shipping|delivery|discount|name|min|minimum|from)\b|[>≥]=?\)?$"
)
_LOWER_LIMITS = re.compile(r"\b(min|minimum|from|at least|over|above)\b|[>≥]=?\)?$")
_PER_UNIT = re.compile(r"(per|pro|par|/)\s*(oligo|base|nt|bp|nucleotide)|\b(unit|each)\b")
_BARE_UNIT = re.compile(rf"(?:{CURRENCY})? ?(per|pro|par|/) ?(oligo|base|nt|bp|nucleotide|sequence)")
_IN_THOUSANDS = re.compile(r"\bk ?([$€£]|eur|usd|gbp|chf)|thousand")
# In free text, "per oligo" counts only right after the word for a price, since "bases per oligo" is a length.
_PRICES_PER_UNIT = re.compile(
    rf"(price|cost|preis|prix|{CURRENCY})[se]?(\W|\b(are|is|in|given|quoted|shown)\b)*?(per|pro|par|/)\s*"
    r"(oligo|base|nt|bp|nucleotide|sequence)(?!\w* (pool|length|size))|\bunit (price|cost)|per.(base|oligo) price"
)
_WAY_OUT = "give the columns the titles oligos, length and price"


def title_meaning(cell: str) -> str | None:
    """Return the column that a title names: oligos, length, price or currency. "≤120 nt" and "$400" are no titles."""
    text = plain(cell.replace("_", " "))
    if not text or text[0].isdigit() or _OTHER_TITLE.search(text) or is_limit(text) or is_price(text):
        return None
    return next((name for name, title in _TITLES.items() if title.search(text)), None)


def _columns_by_meaning(cells: list[str]) -> dict[str, list[int]]:
    """Map each meaning to the columns whose titles have it."""
    found = dict[str, list[int]]()
    for column, cell in enumerate(cells):
        if cell and (name := title_meaning(cell)):
            found.setdefault(name, []).append(column)
    return found


def titles_among(cells: list[str]) -> int:
    """Count how many of the three `COLUMNS` these cells name."""
    return len(_columns_by_meaning(cells).keys() & COLUMNS)


def _choose_column(row: Row, name: str, columns: list[int]) -> int:
    """Choose among the columns whose titles mean `name`, or refuse the row if the choice is not clear."""
    if name == "price":
        columns = [column for column in columns if not _PER_UNIT.search(plain(row.cells[column]))]
    if not columns:
        raise InputError(f"{row.place} gives prices per oligo or base; give the price of each whole pool")
    columns = [column for column in columns if plain(row.cells[column]) == name] or columns
    if len(columns) > 1:
        first, second = (quoted(row.cells[column]) for column in columns[:2])
        raise InputError(f"{row.place} has both {first} and {second}; give the right one the title {name}")
    return columns[0]


def titled_columns(row: Row) -> dict[str, int]:
    """Map each meaning to its column, for a row that must have all three titles and may have one for the currency."""
    found = _columns_by_meaning(row.cells)
    if lacking := [name for name in COLUMNS if name not in found]:
        raise InputError(f"{row.place} has no title that means {lacking[0]}; {_WAY_OUT}")
    columns = {name: _choose_column(row, name, titled) for name, titled in found.items()}
    if _IN_THOUSANDS.search(plain(row.cells[columns["price"]])):
        raise InputError(f"{row.place} gives prices in thousands; write them out in full")
    return columns


def under_title(limit: str, title: str) -> str:
    """Write out a bare limit as its title has it: "Length <" excludes its limits, and "Oligos from" has lower ones."""
    if not re.fullmatch(r"\d[\d.,'’ ]*[a-z]*", plain(limit)):
        return limit
    if re.search(rf"(?:{EXCLUDING})\W*(?:nt|bp)?\W*$", plain(title)):
        return f"<{limit}"
    return f"≥{limit}" if _LOWER_LIMITS.search(plain(title)) else limit


def check_whole_price(row: Row, column: int) -> None:
    """Refuse a price if its number format, or a unit in another cell of its row, makes it no whole pool's price."""
    shown = plain(without_markup(row.number_formats.get(column, "")))
    if _PER_UNIT.search(shown) or any(_BARE_UNIT.fullmatch(plain(cell)) for cell in row.cells):
        raise InputError(f"{row.place} gives a price per oligo or base; give the price of each whole pool")
    is_scaled_for_display = re.search(r"[#0],(?![#0])", shown)  # The cell holds the full price.
    if _IN_THOUSANDS.search(re.sub(r"[#0]", " ", shown)) and not is_scaled_for_display:
        raise InputError(f"{row.place} gives a price in thousands; write it out in full")


def check_whole_prices(note: Row) -> None:
    """Refuse a table if a heading or a note says that its figures are not plain prices of whole pools."""
    for text in map(plain, note.cells):
        if _PRICES_PER_UNIT.search(text):
            raise InputError(f"{note.place} gives prices per oligo or base; give the price of each whole pool")
        if _IN_THOUSANDS.search(text):
            raise InputError(f"{note.place} gives figures in thousands; write them out in full")
