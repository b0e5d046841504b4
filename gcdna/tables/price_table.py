"""Reading a supplier's prices as people keep them: in lists or grids, with units, currency signs and decimal commas.

`price_grid` and `price_list` find the cells of each price, as an `Offer`. This module parses each offer into a `Band`,
and checks that the bands agree with each other.
"""

import re
from itertools import combinations
from typing import NamedTuple

from ..base.errors import InputError
from ..base.events import Listener
from ..base.text import printable
from ..runs.entries import shown
from .cells import Row, is_spreadsheet_error, read_visible_rows
from .price_cells import (
    CURRENCY,
    LARGEST,
    MULTIPLE,
    PRICE,
    Offer,
    currencies_agree,
    currency_code,
    error_in,
    format_currency,
    has_digit,
    is_open_ended,
    is_price,
    limit_in,
    number_in,
    plain,
    quoted,
    with_formatted_limits,
)
from .price_grid import grid_offers, split_off_grids
from .price_list import list_offers
from .price_titles import COLUMNS, check_whole_price, titles_among

_WAY_OUT = "give the columns oligos,length,price, or a grid of pool sizes by lengths such as '120 nt'"


class Band(NamedTuple):
    """The price of a pool of up to so many oligos, of up to that length."""

    oligos: int
    length: int
    price: float
    currency: str = ""


def _is_sound(cells: list[str]) -> bool:
    """Tell whether cells look like a row of a price table: a limit and another figure, or all three titles."""
    limits = [cell for cell in cells if limit_in(cell) is not None]
    prices = [cell for cell in cells if cell not in limits and is_price(cell)]
    has_figures = bool(limits) and len(limits) + len(prices) >= 2
    return has_figures or titles_among(cells) == len(COLUMNS)


def _currency(offer: Offer, written: list[str]) -> str:
    """Return an offer's currency, on which its cells, its number format and its titles must agree."""
    formatted = format_currency(offer.row.number_formats.get(offer.price_column, ""))
    signs = [sign for sign in (offer.titled_currency, formatted, *written) if sign]
    known = [sign for sign in signs if sign == formatted or re.fullmatch(CURRENCY, sign)]
    for one, other in combinations(known, 2):
        if not currencies_agree(one, other):
            raise InputError(
                f"{offer.row.place} has a price in both {printable(one).upper()} and {printable(other).upper()}; "
                "give its title, its text and its number format one currency"
            )
    if not signs:
        return ""
    # "CAD" says more than the "$" that it agrees with.
    sign = next((sign for sign in known if currency_code(sign) != currency_code(signs[-1]) and len(sign) == 3), None)
    return printable(sign or signs[-1]).upper()


def _band(offer: Offer, decimal_mark: str) -> Band:
    """Parse the cells of an offer, and refuse a price that is not the exact price of a whole pool."""
    oligos, length, match = limit_in(offer.oligos), limit_in(offer.length), PRICE.fullmatch(plain(offer.price))
    if offer.row.in_workbook and re.fullmatch(r"\d+\.\d+", offer.price):  # The cell holds a number, not text.
        decimal_mark = "."
    if re.search(r"\d \d", offer.length):  # "20 120" is a range that lost its dash, and no length has thousands.
        length = None
    price = number_in(match[2], decimal_mark) if match else None
    for value, cell, wanted in [
        (oligos, offer.oligos, "a number of oligos, such as 1000"),
        (length, offer.length, "a length, such as 120"),
        (price if price and price < LARGEST else None, offer.price, "a price above 0, such as 1250.50"),
    ]:
        if value is None:
            raise InputError(f"{offer.row.place} has {quoted(cell)} where it needs {wanted}")
    assert oligos and length and price and match
    check_whole_price(offer.row, offer.price_column)
    signs = [sign for sign in (plain(offer.currency), match[1], match[3]) if sign]
    if any("/" in sign for sign in signs):
        raise InputError(f"{offer.row.place} gives a price per oligo or base; give the price of each whole pool")
    if any(re.match(MULTIPLE, sign) for sign in signs):
        raise InputError(f"{offer.row.place} has {quoted(offer.price)} for a price; write it out in full")
    if any(re.search(r"[<>≤≥+%]", sign) for sign in signs):
        raise InputError(f"{offer.row.place} has {quoted(offer.price)} for a price; give the exact price")
    return Band(oligos, length, price, _currency(offer, signs))


def _offers(rows: list[Row], listener: Listener) -> list[Offer]:
    """Collect the offers of all lists and grids, and warn of a spreadsheet error in any other cell."""
    grids, others = split_off_grids([with_formatted_limits(row) for row in rows])
    offers = list(list_offers(others, bool(grids), listener))
    offers += [offer for grid in grids for offer in grid_offers(grid, listener)]
    # An error in a cell that gives a band has been refused by now.
    errors = [error_in(row, cell) for row in rows for cell in row.cells if cell and _is_stray_error(row, cell)]
    if errors:
        listener.warn(f"{errors[0]}, in a cell that is not used")
    return offers


def _is_stray_error(row: Row, cell: str) -> bool:
    return not row.is_hidden and not row.is_comment and is_spreadsheet_error(cell)


def _usable(offers: list[Offer], listener: Listener) -> list[Offer]:
    """Leave out the bands with no figure for their price, as in "on request", and those with no upper limit."""
    usable, unpriced, open_ended = list[Offer](), list[Offer](), list[tuple[Offer, str]]()
    for offer in offers:
        open_limit = next(filter(is_open_ended, (offer.oligos, offer.length)), None)
        if not has_digit(offer.price):
            unpriced.append(offer)
        elif open_limit is not None:
            open_ended.append((offer, open_limit))
        else:
            usable.append(offer)
    if open_ended:
        offer, limit = open_ended[0]
        problem = f"{offer.row.place} has a price for {quoted(limit)}, which is no upper limit"
        if not usable:
            raise InputError(f"{problem}; write a range, such as 501-1000")
        listener.warn(f"{problem}; {len(open_ended):,} such band(s) are left out, unless you write a range")
    if unpriced and usable:
        listener.warn(
            f"{len(unpriced):,} band(s) have no price, and are left out; the first is {unpriced[0].row.place}"
        )
    return usable


def _check_one_price_each(offers: list[Offer], bands: list[Band]) -> None:
    """Refuse grids that give a band two prices. One of them may hold no prices at all, but days or surcharges."""
    first = dict[tuple[int, int], tuple[Offer, Band]]()
    for offer, band in zip(offers, bands, strict=True):
        earlier, earlier_band = first.setdefault((band.oligos, band.length), (offer, band))
        if earlier_band.price != band.price and (earlier.in_grid or offer.in_grid):
            raise InputError(
                f"{earlier.row.place} and {offer.row.place} both have a figure for {band.oligos:,} oligos of "
                f"{band.length} nt; keep only the grid of the prices that you pay"
            )


def _in_one_currency(bands: list[Band], name: str) -> list[Band]:
    """Give every band the table's currency, and refuse a table that has several."""
    currencies = list({currency_code(band.currency): band.currency for band in bands if band.currency}.values())
    if len(currencies) > 1:
        raise InputError(f"{name} has prices in {' and '.join(currencies[:2])}; give all in one currency")
    return [band._replace(currency=currencies[0] if currencies else "") for band in bands]


def read_price_table(path: str, listener: Listener) -> list[Band]:
    """Read the bands that are on offer, and warn of those that are left out."""
    name = shown(path)
    rows, hidden = read_visible_rows(path, _is_sound)
    first_hidden = f"{hidden[0]}, and {len(hidden) - 1:,} more" if len(hidden) > 1 else "".join(hidden)
    try:
        offers = _usable(_offers(rows, listener), listener)
    except InputError as error:
        if not hidden:
            raise
        raise InputError(f"{error}. Hidden cells are not read: {first_hidden}") from None
    if not offers and hidden:
        raise InputError(f"{name} has no prices in view, and hidden cells are no offers; unhide {first_hidden}")
    if not offers:
        raise InputError(f"{name} has no prices; {_WAY_OUT}")
    if hidden:
        listener.warn(f"hidden cells of {name} are no offers, and are left out: {first_hidden}")
    marks = {found[1] for offer in offers if (found := re.search(r"\d([.,])(\d{1,2}|\d{4,})(?![\d.,])", offer.price))}
    decimal_mark = marks.pop() if len(marks) == 1 else ""
    bands = _in_one_currency([_band(offer, decimal_mark) for offer in offers], name)
    _check_one_price_each(offers, bands)
    return bands
