"""Reading the worksheets of an Excel workbook: the text of their cells and, if asked, what a person sees of them.

openpyxl's streaming reader gives values and number formats alone, and its full reader makes an object for every cell of
a merged range. So merged ranges, hidden rows and columns, and formulas without a value come from a sheet's XML.
"""

import datetime
import io
import warnings
from dataclasses import dataclass, field
from itertools import islice
from typing import IO, Any, NamedTuple
from xml.etree.ElementTree import Element, iterparse

from ..base.errors import InputError

MOST_BYTES = 16 << 20  # some 300,000 primer pairs
LONGEST_LINE = 10_000  # far above any real row, and below the csv module's limit on a cell
UNCALCULATED = "#FORMULA?"  # stands for a formula that was saved without its value
_MOST_ROWS = 1 << 20  # Excel's own limit; a damaged sheet may number a row far higher
_MOST_COLUMNS = 1 << 14  # Excel's own limit
_MOST_ELEMENTS = 1 << 20  # XML elements in a sheet: some 100,000 rows of prices, which take a few seconds
_MOST_MERGED_CELLS = 1 << 19  # enough for 32 titles that are merged across a whole sheet


class Merged(NamedTuple):
    """A range of cells that are merged into one."""

    rows: range
    columns: range


@dataclass
class Worksheet:
    """One sheet, with rows and columns counted from 0. The fields after `rows` are set only `with_appearance`."""

    title: str
    rows: list[list[str]] = field(default_factory=list)
    is_hidden: bool = False
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    merged: list[Merged] = field(default_factory=list)
    uncalculated: set[tuple[int, int]] = field(default_factory=set)
    number_formats: dict[tuple[int, int], str] = field(default_factory=dict)


def too_large(name: str) -> InputError:
    return InputError(f"{name} is over {MOST_BYTES >> 20} MiB, too large for such a table; check the path")


def _cell_text(value: object) -> str:
    """Return a cell as it was typed, for the names that a spreadsheet takes for numbers or dates."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else str(value).strip()[:LONGEST_LINE]


def _is_hidden(row_or_column: Element, size: str) -> bool:
    """Tell whether a row or column is hidden or has no size. Filters and collapsed outlines also set `hidden`."""
    return row_or_column.get("hidden") in ("1", "true") or float(row_or_column.get(size, 1)) == 0


def _is_uncalculated(cell: Element) -> bool:
    """Tell whether a cell has a formula that was saved without its value.

    An empty value is a result only if the cell's type says that its formula gives text.
    """
    if cell.find("{*}f") is None or cell.find("{*}is") is not None:
        return False
    value = cell.findtext("{*}v")
    return value is None or (value == "" and cell.get("t") != "str")


def _read_appearance(xml: IO[bytes], sheet: Worksheet, name: str) -> None:
    """Fill in a sheet's hidden rows and columns, merged ranges and uncalculated formulas from its XML."""
    from openpyxl.utils import coordinate_to_tuple, range_boundaries

    row, merged_cells, hidden_columns = -1, 0, bytearray(_MOST_COLUMNS)
    for count, (_, element) in enumerate(iterparse(xml)):
        if count > _MOST_ELEMENTS:
            raise InputError(f"{name} has too many cells for such a table; copy the table to a new workbook")
        tag = element.tag.rpartition("}")[2]
        if tag == "col" and _is_hidden(element, "width"):
            columns = slice(int(element.attrib["min"]) - 1, int(element.attrib["max"]))
            hidden_columns[columns] = b"\1" * len(hidden_columns[columns])
        elif tag == "row":
            row, column = int(float(element.get("r", row + 2))) - 1, -1
            if _is_hidden(element, "ht"):
                sheet.hidden_rows.add(row)
            for cell in element:
                column = coordinate_to_tuple(cell.get("r"))[1] - 1 if cell.get("r") else column + 1
                if _is_uncalculated(cell):
                    sheet.uncalculated.add((row, column))
            element.clear()
        elif tag == "mergeCell":
            left, top, right, bottom = range_boundaries(element.attrib["ref"])
            merged = Merged(range(top - 1, bottom), range(left - 1, right))
            merged_cells += len(merged.rows) * right  # A row holds the cells to the left of the range too.
            if merged_cells > _MOST_MERGED_CELLS:
                raise InputError(f"{name} merges too many cells for such a table; unmerge {element.get('ref'):.30}")
            if merged.rows and merged.columns:
                sheet.merged.append(merged)
    sheet.hidden_columns = {column for column, is_hidden in enumerate(hidden_columns) if is_hidden}


def _append_row(sheet: Worksheet, cells: tuple[Any, ...], with_appearance: bool) -> None:
    row, texts = len(sheet.rows), [_cell_text(cell.value) for cell in cells]
    sheet.rows.append(texts)
    for column, cell in enumerate(cells if with_appearance else ()):
        if (row, column) in sheet.uncalculated:
            texts[column] = UNCALCULATED
        elif texts[column] and cell.data_type == "n" and cell.has_style:
            sheet.number_formats[row, column] = cell.number_format


def read_worksheets(content: bytes, name: str, with_appearance: bool) -> list[Worksheet]:
    """Read the sheets that are not empty, hidden ones too."""
    import openpyxl

    sheets, size = list[Worksheet](), 0
    try:
        with warnings.catch_warnings(action="ignore"):  # The warnings are about styles and extensions.
            workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            for source in workbook.worksheets:
                sheets.append(sheet := Worksheet(source.title))
                if with_appearance:
                    sheet.is_hidden = source.sheet_state in ("hidden", "veryHidden")
                    with source._get_source() as xml:
                        _read_appearance(xml, sheet, name)
                source.reset_dimensions()  # Some programs record a wrong size.
                for cells in islice(source.iter_rows(), _MOST_ROWS):
                    _append_row(sheet, cells, with_appearance)
                    size += len(cells) + sum(map(len, sheet.rows[-1]))
                    if size > MOST_BYTES:
                        raise too_large(name)
    except (MemoryError, InputError):
        raise
    except Exception as error:  # The zip, XML and workbook layers each have error types of their own.
        raise InputError(f"{name} is no sound Excel workbook ({error!r:.80}); save it as .xlsx or CSV") from None
    return [sheet for sheet in sheets if any(map(any, sheet.rows))]
