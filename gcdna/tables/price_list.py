"""Lists of prices, which have a row for each band."""

from collections.abc import Iterator

from ..base.errors import InputError
from ..base.events import Listener
from .cells import Row
from .price_cells import (
    Offer,
    check_no_errors,
    currency_named,
    has_digit,
    is_limit,
    is_price,
    limit_in,
    quoted,
    units_in,
)
from .price_titles import COLUMNS, FEWEST_TITLES, check_whole_prices, titled_columns, titles_among, under_title


def _titles_in(row: Row) -> int:
    """Count a row's titles. They may stand in a comment or a hidden row, but then all three must."""
    count = titles_among(row.cells)
    return 0 if (row.is_comment or row.is_hidden) and count < len(COLUMNS) else count


def _is_a_band(cells: list[str]) -> bool:
    """Tell the cells of a band from a note or a heading, which has no number where a band has one."""
    oligos, length, price = cells[: len(COLUMNS)]
    return is_limit(oligos) or is_limit(length) or is_price(price)


def _check_no_grid_header(row: Row, titles: Row | None, columns: dict[str, int]) -> None:
    """Refuse a row with several lengths, which was most likely meant as the header of a grid."""
    lengths = [at for at, cell in enumerate(row.cells) if is_limit(cell) and units_in([cell]) == {"length"}]
    if len(lengths) > 1 and (titles is None or columns["oligos"] in lengths):
        raise InputError(
            f"{row.place} has several lengths, but starts no grid; give it a corner cell such as Pool size on its "
            "left, with the pool sizes below that"
        )


def _check_one_cell_per_title(row: Row, titles: Row | None, columns: dict[str, int]) -> None:
    """Refuse a row that has more cells than there are titles, or two cells under one merged title."""
    width = len(titles.cells) if titles else len(COLUMNS)
    price_was_split = len(row.cells) > width and row.cell(columns["price"] + 1)[:1].isdigit()
    if any(row.cells[width:]) or price_was_split:
        raise InputError(
            f"{row.place} has more than {width} cells; put quotes round a number that has a comma, "
            "and give every column a title"
        )
    if titles is None:
        return
    for column, first in titles.merged_with.items():
        if first in columns.values() and has_digit(row.cell(column)):
            raise InputError(
                f"{row.place} has two cells under {quoted(titles.cell(first))}; unmerge that title, "
                "and keep it over the right column"
            )


def list_offers(rows: list[Row], beside_grids: bool, listener: Listener) -> Iterator[Offer]:
    """Yield an offer for each band of a list.

    Without titles the columns are in the order of `COLUMNS`, but a list `beside_grids` needs its titles.
    """
    most_titles = max(map(_titles_in, rows), default=0)
    if beside_grids and not any(sum(limit_in(cell) is not None for cell in row.cells) >= 2 for row in rows):
        return
    awaits_titles = beside_grids or most_titles >= FEWEST_TITLES
    columns = {title: at for at, title in enumerate(COLUMNS)}
    titles: Row | None = None
    currency, headings = "", list[str]()
    for row in rows:
        if most_titles >= FEWEST_TITLES and _titles_in(row) == most_titles:
            if most_titles < len(COLUMNS):
                check_no_errors(row, row.cells)
            if not row.is_hidden or titles is None or titles.source != row.source:
                titles, columns, awaits_titles = row, titled_columns(row), False
                currency = currency_named([row.cell(columns["price"])]) or currency_named(headings)
            continue
        if row.is_comment or row.is_hidden:
            continue
        cells = [row.cell(columns.get(title)) for title in (*COLUMNS, "currency")]
        if awaits_titles:
            if beside_grids and sum(map(is_price, row.cells)) >= len(COLUMNS):
                listener.warn(f"{row.place} has figures under no titles, and is left out")
        else:
            check_no_errors(row, cells)
        if awaits_titles or not _is_a_band(cells):
            check_whole_prices(row)
            headings += row.cells
            continue
        _check_no_grid_header(row, titles, columns)
        _check_one_cell_per_title(row, titles, columns)
        oligos, length = (
            under_title(row.cell(columns[name]), titles.cell(columns[name]) if titles else "") for name in COLUMNS[:2]
        )
        headings = []
        yield Offer(row, oligos, length, columns["price"], row.cell(columns.get("currency")), currency)
