"""A supplier's prices, as people keep them: with titles in any order, units, currency signs and decimal commas."""

import re
from typing import NamedTuple

from ..errors import InputError
from ..events import Listener
from ..text import printable
from .cells import Row, read_rows
from .entries import shown
from .price_titles import COLUMNS, plain, titled_columns, titles_among

_NUMBER = r"\d(?:[\d.,'’ ]*\d)?"
# A limit may be written as "up to 1,000", "≤ 120 nt", "12k" or "101-500".
_UP_TO = rf"[^\d-]*{_NUMBER} ?k? ?(?:-|–|—|to|bis) ?|up to |max\.? ?|bis |[<≤]=? ?"
_MULTIPLE = r"mi[lo]|thousand|tausend|tsd|kb|[km](?![^\W\d])|k(?:eur|usd)"
_LIMIT = re.compile(rf"(?:{_UP_TO})?({_NUMBER}) ?(k?)(?: ?-?(?!{_MULTIPLE})[a-z]{{2,}}\.?)?")
_PRICE = re.compile(rf"([^\d\s.,(–−-]{{0,4}})\.? ?({_NUMBER})(?:[.,][-–—]+)? ?([^\d\s.,]{{0,5}})\.?")
_NOT_OFFERED = re.compile(r"\D*")
_CURRENCIES = {"$": "usd", "us$": "usd", "€": "eur", "euro": "eur", "euros": "eur", "£": "gbp", "fr": "chf"}
_LARGEST = 1e12
_FEWEST_TITLES = 2  # A row with one may be the table's heading.
_WAY_OUT = "give the columns oligos,length,price, with a row for each band"


class Band(NamedTuple):
    """The price of a pool of up to so many oligos, of up to that length."""

    oligos: int
    length: int
    price: float
    currency: str = ""


def _number(text: str, decimal_mark: str = "") -> float | None:
    """One mark before three digits groups thousands, unless the column shows it to be the decimal mark.

    >>> [_number(text) for text in ("1,234.50", "1.234,5", "1 234", "1,200", "12,50", "0.125", "1,23,456", "1.2.3")]
    [1234.5, 1234.5, 1234.0, 1200.0, 12.5, 0.125, 123456.0, None]
    """
    is_grouped = re.fullmatch(r"[1-9]\d{0,2}(?:([.,'’ ])\d{2,3}(?:\1\d{2,3})*)?", text) and re.search(r"\d{3}$", text)
    if is_grouped and not (decimal_mark and text.count(decimal_mark) == 1):
        return float(re.sub(r"\D", "", text))
    match = re.fullmatch(r"(\d+|[1-9]\d{0,2}(?:([.,'’ ])\d{2,3})+(?<=\d{3}))(?:([.,])(\d+))?", text)
    if match is None or (match[2] and match[2] == match[3]):
        return None
    return float(re.sub(r"\D", "", match[1]) + "." + (match[4] or "0"))


def _limit(cell: str) -> int | None:
    """
    >>> [_limit(cell) for cell in ("up to 1,000", "≤ 120 nt", "12k", "1.5K", "101-500", "150-mer", "1.5", "-3")]
    [1000, 120, 12000, 1500, 500, 150, None, None]
    """
    match = _LIMIT.fullmatch(plain(cell))
    number = _number(match[1]) if match else None
    if match is None or number is None:
        return None
    number *= 1000 if match[2] else 1
    return int(number) if 1 <= number < _LARGEST and number.is_integer() else None


def _is_sound(cells: list[str]) -> bool:
    return sum(_limit(cell) is not None for cell in cells) >= 2 or titles_among(cells) == len(COLUMNS)


class _Cells(NamedTuple):
    row: Row
    oligos: str
    length: str
    price: str
    currency: str


def _is_a_note(row: Row) -> bool:
    """Titles may stand in a comment, but then all three must."""
    return row.is_comment and titles_among(row.cells) < len(COLUMNS)


def _band_rows(rows: list[Row], name: str) -> list[_Cells]:
    """Without titles the columns are in their usual order. Notes and titles have no number where a band has one."""
    most_titles = max((titles_among(row.cells) for row in rows if not _is_a_note(row)), default=0)
    columns, width, found = {title: at for at, title in enumerate(COLUMNS)}, len(COLUMNS), []
    awaits_titles = most_titles >= _FEWEST_TITLES
    for row in rows:
        if most_titles >= _FEWEST_TITLES and titles_among(row.cells) == most_titles and not _is_a_note(row):
            columns, width, awaits_titles = titled_columns(row), len(row.cells), False
            continue
        if row.is_comment or awaits_titles:
            continue
        cells = _Cells(row, *(row.cell(columns.get(title)) for title in (*COLUMNS, "currency")))
        if _limit(cells.oligos) is None and _limit(cells.length) is None and not _PRICE.fullmatch(plain(cells.price)):
            continue
        price_was_split = len(row.cells) > width and row.cell(columns["price"] + 1)[:1].isdigit()
        if any(row.cells[width:]) or price_was_split:
            raise InputError(
                f"{row.place} has more than {width} cells; put quotes round a number that has a comma, "
                "and give every column a title"
            )
        found.append(cells)
    if not found:
        raise InputError(f"{name} has no prices; {_WAY_OUT}")
    return found


def _band(cells: _Cells, decimal_mark: str) -> Band:
    oligos, length, match = _limit(cells.oligos), _limit(cells.length), _PRICE.fullmatch(plain(cells.price))
    if cells.row.in_workbook and re.fullmatch(r"\d+\.\d+", cells.price):  # The cell holds a number, not text.
        decimal_mark = "."
    price = _number(match[2], decimal_mark) if match else None
    for value, cell, wanted in [
        (oligos, cells.oligos, "a number of oligos, such as 1000"),
        (length, cells.length, "a length, such as 120"),
        (price if price and price < _LARGEST else None, cells.price, "a price above 0, such as 1250.50"),
    ]:
        if value is None:
            raise InputError(f"{cells.row.place} has '{printable(cell):.40}' where it needs {wanted}")
    assert oligos and length and price and match
    signs = [sign for sign in (plain(cells.currency), match[1], match[3]) if sign]
    if any("/" in sign for sign in signs):
        raise InputError(f"{cells.row.place} gives a price per oligo or base; give the price of each whole pool")
    if any(re.match(_MULTIPLE, sign) for sign in signs):
        raise InputError(f"{cells.row.place} has '{printable(cells.price):.40}' for a price; write it out in full")
    return Band(oligos, length, price, printable(signs[-1]).upper() if signs else "")


def read_price_table(path: str, listener: Listener) -> list[Band]:
    """A row without a figure for its price, as in "on request", is a band that is not on offer."""
    rows = _band_rows(read_rows(path, _is_sound), shown(path))
    priced = [cells for cells in rows if not _NOT_OFFERED.fullmatch(cells.price)]
    if not priced:
        raise InputError(f"{shown(path)} has no prices; {_WAY_OUT}")
    if unpriced := [cells.row for cells in rows if _NOT_OFFERED.fullmatch(cells.price)]:
        listener.warn(f"{len(unpriced):,} row(s) have no price, and are left out; the first is {unpriced[0].place}")
    marks = {found[1] for cells in priced if (found := re.search(r"\d([.,])(\d{1,2}|\d{4,})(?![\d.,])", cells.price))}
    bands = [_band(cells, marks.copy().pop() if len(marks) == 1 else "") for cells in priced]
    currencies = {
        _CURRENCIES.get(band.currency.lower(), band.currency.lower()): band.currency for band in bands if band.currency
    }
    if len(currencies) > 1:
        raise InputError(
            f"{shown(path)} has prices in {' and '.join(list(currencies.values())[:2])}; give all in one currency"
        )
    return [band._replace(currency=next(iter(currencies.values()), "")) for band in bands]
