"""Grids of prices, as suppliers print them: pool sizes down the side and lengths across, or the other way round.

A grid starts at a row of limits that has a corner cell on its left and a limit below that corner. It ends at the next
such row, at the titles of a list, or with its sheet.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ..base.errors import InputError
from ..base.events import Listener
from .cells import Row, is_spreadsheet_error
from .price_cells import (
    CURRENCY,
    Offer,
    check_no_errors,
    currency_named,
    has_digit,
    is_limit,
    is_price,
    limit_in,
    plain,
    quoted,
    units_in,
)
from .price_titles import COLUMNS, FEWEST_TITLES, check_whole_prices, title_meaning, titles_among, under_title

# This matches text that marks a number as a bound or a range, as in "≤120", "101-500" or "500+".
_BOUND = re.compile(r"^[^\d]*([<>≤≥]|up to|under|below|than|max|bis)|\d ?k? ?([-–—]|to) ?<? ?\d|\+")
_ON_PRICES = re.compile(rf"price|cost|preis|prix|precio|prezz|currency|währung|^\W*(in )?({CURRENCY})")
_OTHER_AXIS = {"oligos": "length", "length": "oligos"}
_NO_LENGTH = 1000  # Pools are sold up to some 350 nt, so a limit this high is a pool size.
_SHORTEST_LENGTH = 10  # No supplier's lengths start lower, but pool sizes do, as in 2-100.
_LOOK_AHEAD = 4  # rows from the limits to the first prices, which leaves room for subtitles


@dataclass
class Grid:
    """A grid of prices: its header row of limits, the headings above that row, and the rows below it."""

    header: Row
    side: int  # the column of the limits that run down
    across: dict[int, str]  # the limits in the header, by column
    headings: list[Row] = field(default_factory=list)
    body: list[Row] = field(default_factory=list)

    @property
    def corner(self) -> str:
        return self.header.merged_cell(self.side)


def _as_limit(title: str) -> str:
    """Reduce a column's title to its limit, as "Length ≤120 (USD)" to "≤120 nt"."""
    text = re.sub(rf" ?[(\[](?:in )?(?:{CURRENCY})[)\]]$", "", plain(title))
    text = re.sub(r"^(?:oligo )?length:? (\D*\d.*?)(?: ?nt| ?bp| bases)?$", r"\1 nt", text)
    return re.sub(r"^pool size:? (\D*\d.*?)(?: oligos)?$", r"\1 oligos", text)


def _as_grid_header(row: Row) -> Grid | None:
    """Take a row for the header of a grid, if it has limits with room for a corner cell on their left."""
    titles = {column: _as_limit(text) for column in range(len(row.cells)) if (text := row.merged_cell(column))}
    across = {column: title for column, title in titles.items() if is_limit(title)}
    if not across or (len(across) == 1 and not units_in(list(across.values()))):
        return None
    first = min(across)
    if first == 0 or titles_among(row.cells[:first]) == len(COLUMNS):
        return None
    words = [column for column, title in titles.items() if column < first and not has_digit(title)]
    named = [column for column in words if title_meaning(titles[column]) in _OTHER_AXIS]
    grid = Grid(row, named[-1] if named else first - 1, across)
    if row.is_comment and not re.match(r"# ?(of )?(oligo|seq)", plain(grid.corner)):
        return None
    return grid


def _has_limits_below(grid: Grid, below: list[Row]) -> bool:
    """Tell whether the next row with figures has a limit under the corner. Below a mere note it has none."""
    for row in below:
        if row.source != grid.header.source or titles_among(row.cells) == len(COLUMNS):
            return False
        side = row.merged_cell(grid.side)
        if is_limit(side) or is_spreadsheet_error(side) or side[:1].isdigit():
            return True
        if _has_figures(row) and not row.is_hidden and not row.is_comment:
            return False
    return False


def _is_a_band(row: Row, list_titles: Row) -> bool:
    """Tell whether a row has a pool size and a length where a list has them."""
    meanings = [title_meaning(title) for title in list_titles.cells]
    fitting = {
        meaning
        for meaning, cell in zip(meanings, row.cells, strict=False)
        if meaning in _OTHER_AXIS and is_limit(cell) and units_in([cell]) <= {meaning}
    }
    return len(fitting) == len(_OTHER_AXIS)


def _is_header(grid: Grid, previous: Row | None, current: Grid | None, list_titles: Row | None) -> bool:
    """Tell a header from a row of the list or grid above it that starts with a name or a blank."""
    row, limits = grid.header, list(grid.across.values())
    has_title = title_meaning(grid.corner) is not None
    continues = (
        previous is not None
        and (previous.source, previous.line) == (row.source, row.line - 1)
        and (_has_figures(previous) or previous is list_titles)
    )
    if list_titles is not None and _is_a_band(row, list_titles) and (continues or not has_title):
        return False
    if all(units_in([limit]) or _BOUND.search(limit) for limit in limits):
        return has_title or len(limits) > 1 or not continues
    if continues:
        return has_title and (current is None or grid.corner == current.corner)
    if list_titles is not None and list_titles.source == row.source:
        return has_title
    return has_title or not grid.corner or bool(units_in(limits))


def _has_figures(row: Row) -> bool:
    """Tell a row of a table from a heading or a note, which may hold one figure, such as a year."""
    figures = [cell for cell in row.cells if cell and (is_limit(cell) or is_price(cell) or is_spreadsheet_error(cell))]
    return len(figures) >= 2


def _take_headings(rows: list[Row], grid: Grid, above: Grid | None) -> None:
    """Move the last of `rows` to the grid's headings, as far back as the table above it."""
    while rows and rows[-1].source == grid.header.source and not _has_figures(rows[-1]):
        if above is not None and is_limit(rows[-1].merged_cell(above.side)):
            break
        grid.headings.append(rows.pop())
    grid.headings.reverse()


def split_off_grids(rows: list[Row]) -> tuple[list[Grid], list[Row]]:
    """Return the grids, and the rows that belong to none."""
    grids, others = list[Grid](), list[Row]()
    current: Grid | None = None
    list_titles: Row | None = None
    for at, row in enumerate(rows):
        previous = rows[at - 1] if at else None
        if current is not None and row.source != current.header.source:
            current = None
        grid = _as_grid_header(row)
        below = rows[at + 1 : at + 1 + _LOOK_AHEAD]
        if grid is not None and _has_limits_below(grid, below) and _is_header(grid, previous, current, list_titles):
            _take_headings(others if current is None else current.body, grid, current)
            grids.append(grid)
            current, list_titles = grid, None
            continue
        titles = titles_among(row.cells)
        is_title_row = titles >= FEWEST_TITLES and not _has_figures(row)
        if is_title_row and current is not None and current.body:  # Right below the header, it holds subtitles.
            current = None
        if current is not None:
            current.body.append(row)
            continue
        others.append(row)
        if titles == len(COLUMNS):
            list_titles = row
    return grids, others


def _titled_axes(grid: Grid) -> set[str]:
    """Find what the titles say runs down the side. A corner such as "Pool size \\ Length" names the side first."""
    over_limits = [cell for row in grid.headings[-1:] for cell in row.cells[min(grid.across) :]]
    from_above = {_OTHER_AXIS[meaning] for meaning in map(title_meaning, over_limits) if meaning in _OTHER_AXIS}
    parts = re.split(r"/|\n| x | × | by | vs", grid.corner.partition("\\")[0])
    from_corner = {meaning for meaning in map(title_meaning, parts) if meaning in _OTHER_AXIS}
    return from_above & from_corner or from_above | from_corner


def _is_no_length(limit: str) -> bool:
    """Tell whether a limit is too high, or its range starts too low, to be an oligo length."""
    start = re.match(r"(\d{1,3}) ?[-–—]", limit)
    starts_too_low = start is not None and 1 < int(start[1]) < _SHORTEST_LENGTH  # Any range may start at 0 or 1.
    return starts_too_low or (limit_in(limit) or 0) >= _NO_LENGTH


def _side_axis(grid: Grid, side: list[str]) -> str:
    """Decide whether oligos or lengths run down the side. Units decide; without them, titles and sizes must agree."""
    across = list(grid.across.values())
    axes = units_in(side) | {_OTHER_AXIS[axis] for axis in units_in(across)}
    if not axes:
        titled = _titled_axes(grid)
        axes = titled if len(titled) == 1 else set()
        for limits, axis in ((side, "oligos"), (across, "length")):
            if any(map(_is_no_length, limits)):
                axes.add(axis)
    if len(axes) != 1:
        raise InputError(
            f"{grid.header.place} starts a grid, but leaves it unclear which side has the lengths; "
            "write nt after the lengths alone, as in '120 nt'"
        )
    return axes.pop()


def _check_header(grid: Grid) -> None:
    """Refuse a header that is hidden, or has an error, a second corner, a figure that is no limit, or a limit twice."""
    header, seen = grid.header, dict[int | str, int]()
    if header.is_hidden:
        raise InputError(f"{header.place} is hidden, but has the limits of the prices below it; unhide it")
    check_no_errors(header, header.cells)
    for column in range(grid.side + 1, len(header.cells)):
        title = header.cell(column)
        if column not in grid.across and column < max(grid.across) and title_meaning(title) in _OTHER_AXIS:
            raise InputError(f"{header.place} has a second corner, {quoted(title)}; put each grid below the other")
        if column not in grid.across and has_digit(title):
            raise InputError(f"{header.place} has {quoted(title)} where it needs a limit, such as 120 nt or 1000")
        if column in grid.across and title:
            if seen.setdefault(limit_in(grid.across[column]) or title, column) != column:
                raise InputError(f"{header.place} has {quoted(title)} twice; keep one column for each limit")


def _price_columns(grid: Grid, row: Row) -> Iterator[tuple[str, int]]:
    """Pair each limit of the header with the column that holds its price in this row."""
    for column in range(grid.side + 1, len(row.cells)):
        if not grid.header.merged_cell(column) and is_price(row.cell(column)):
            raise InputError(
                f"{row.place} has {quoted(row.cell(column))} in a column with no title; put quotes round a number "
                "that has a comma, and give every column a title"
            )
    columns_by_title = dict[int, set[int]]()
    for column in grid.across:
        columns_by_title.setdefault(grid.header.first_of_merged(column), set()).add(row.first_of_merged(column))
    for title, columns in columns_by_title.items():
        filled = [column for column in columns if row.cell(column) and column > grid.side]
        if len(filled) > 1:
            raise InputError(f"{row.place} has two cells under {quoted(grid.header.cell(title))}; keep one price")
        yield grid.across[title], filled[0] if filled else title


def _priced_rows(grid: Grid, listener: Listener) -> list[Row]:
    """Find the rows that have a limit at their side. A row of other figures, such as shipping costs, ends the grid."""
    rows = list[Row]()
    end: Row | None = None
    for row in grid.body:
        if row.is_hidden or row.is_comment:
            continue
        side, prices = row.merged_cell(grid.side), [row.cell(column) for column in grid.across]
        check_no_errors(row, [side, *prices])
        if is_limit(side):
            if end is not None:
                raise InputError(
                    f"{end.place} is neither a row of the grid nor the titles of another; remove it, "
                    "or write nt after its lengths"
                )
            rows.append(row)
        elif not any(map(is_price, prices)):
            check_whole_prices(row)
        elif side[:1].isalpha():
            listener.warn(f"{row.place} has {quoted(side)} for its pool size or length, and is left out")
            end = row if rows else None
        else:
            raise InputError(f"{row.place} has {quoted(side)} where it needs a limit, such as 120 nt or 1000")
    return rows


def _check_side(grid: Grid, rows: list[Row]) -> None:
    """Refuse a grid if the column taken for its side may be its first column of prices."""
    header = grid.header
    if grid.side == 0 or not all(is_limit(row.cell(grid.side - 1)) for row in rows):
        return
    # Where spaces are the delimiter, a corner of two words moves every title to the right.
    if not header.in_workbook and all(len(row.cells) <= max(grid.across) for row in rows):
        raise InputError(f"{header.place} has more cells than the rows below it; put commas between the cells")
    if title_meaning(grid.corner) not in _OTHER_AXIS or has_digit(grid.corner):
        raise InputError(
            f"{header.place} has {quoted(grid.corner)} where it needs a limit, such as 120 nt, "
            "or the title Pool size or Length"
        )


def _speaks_of_the_prices(row: Row) -> bool:
    """Tell a note such as "All prices in EUR" from one such as "We also accept EUR"."""
    return not _has_figures(row) and bool(_ON_PRICES.search(plain(" ".join(row.cells))))


def grid_offers(grid: Grid, listener: Listener) -> Iterator[Offer]:
    """Check a grid, and yield an offer for each of its price cells."""
    rows = _priced_rows(grid, listener)
    if not rows:
        return
    _check_header(grid)
    _check_side(grid, rows)
    headings = [row for row in grid.headings if not row.is_hidden]
    for note in [*headings, grid.header]:
        check_whole_prices(note)
    side_axis = _side_axis(grid, [row.merged_cell(grid.side) for row in rows])
    notes = [row for row in grid.body if not row.is_hidden and _speaks_of_the_prices(row)]
    named = (currency_named(row.cells) for row in [grid.header, *reversed(headings), *notes])
    currency = next(filter(None, named), "")
    titles = grid.header.cells
    currency_column = next((at for at, title in enumerate(titles) if title_meaning(title) == "currency"), None)
    for row in rows:
        side = under_title(row.merged_cell(grid.side), grid.corner.partition("\\")[0])
        for across, column in _price_columns(grid, row):
            oligos, length = (side, across) if side_axis == "oligos" else (across, side)
            titled = currency_named([grid.header.merged_cell(column)]) or currency
            yield Offer(row, oligos, length, column, row.cell(currency_column), titled, in_grid=True)
