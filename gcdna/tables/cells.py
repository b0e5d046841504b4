"""Reading the rows and cells of a small table that a person keeps, as text or as an Excel workbook."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from types import MappingProxyType
from typing import NamedTuple

from ..base.errors import InputError
from ..base.text import printable
from ..runs.entries import is_zip, open_input, shown
from ..runs.streams import decompressed, is_text, line_chunks
from .workbook import LONGEST_LINE, MOST_BYTES, Worksheet, read_worksheets, too_large

_TRIED_ROWS = 500  # Delimiters are compared on so many rows, which is enough to get past any title and notes.
_DELIMITERS = "\t;,| "  # The first wins a tie, since names and notes hold the later ones more often.
# A lone # before a delimiter is the title of a column of row numbers.
_COMMENT = re.compile(r"""\s*"?#(?!"?[,;])""")
_COMMON_ERROR = re.compile(
    r"#(N/[ABDV]|NV|I/T|Н/Д|YOK|HIÁNYZIK|NENÍ_K_DISPOZICI|GETTING_DATA|(NAME|FORMULA)\?"
    r"|(REF|DIV/0|VALUE|NUM|NULL|SPILL|CALC|ERROR|WERT|BEZUG|ZAHL)!)|(Err|Fehler) ?: ?\d{3}",
    re.IGNORECASE,
)
# Errors in other languages have this shape, and a column that is too narrow shows hashes. A comment may look the same.
_LIKE_AN_ERROR = re.compile(r"#[¡¿]?[^\W\d][\w/.]+[!?]|#{3,}")
_WINDOWS_1252 = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0xA0)}


class Row(NamedTuple):
    """A row of a table that is not blank, with its place for messages."""

    cells: list[str]  # stripped of spaces, with the empty ones kept
    line: int
    source: str  # the file, and the worksheet if there are several
    is_comment: bool
    in_workbook: bool = False
    # Only `read_visible_rows` sets the fields below.
    is_hidden: bool = False
    merged_with: Mapping[int, int] = MappingProxyType({})  # for a column that a merged cell covers, its first column
    number_formats: Mapping[int, str] = MappingProxyType({})

    @property
    def place(self) -> str:
        return f"line {self.line} of {self.source}"

    def cell(self, column: int | None) -> str:
        """Return the text in a column, which is empty if the row has no such column."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    def first_of_merged(self, column: int) -> int:
        return self.merged_with.get(column, column)

    def merged_cell(self, column: int) -> str:
        """Return the text that shows in a column, which may come from a merged cell that starts further left."""
        return self.cell(self.first_of_merged(column))


class VisibleRows(NamedTuple):
    rows: list[Row]
    hidden: list[str]  # the hidden sheets, columns and rows that hold figures, as a message names them


RowTest = Callable[[list[str]], bool]  # It tells whether cells look like a row of the table that is expected.


def is_spreadsheet_error(cell: str) -> bool:
    return bool(_COMMON_ERROR.fullmatch(cell) or _LIKE_AN_ERROR.fullmatch(cell))


def _starts_with_error(cells: list[str], split_at_spaces: bool = False) -> bool:
    """Tell a row that starts with a spreadsheet error from a comment, such as "#####" or "#Note! New prices"."""
    first, *others = filter(None, cells)
    is_prose = split_at_spaces and not all(re.search(r"\d", word) for word in others)
    if others and not is_prose:
        return is_spreadsheet_error(first)
    return bool(_COMMON_ERROR.fullmatch(first))


def as_windows_text(raw: bytes) -> str:
    """Decode bytes as code page 1252. The five bytes that it leaves undefined are kept, so that nothing is lost."""
    return raw.decode("latin-1").translate(_WINDOWS_1252)


def _decoded(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return as_windows_text(line)


def _text_lines(content: bytes, name: str) -> list[str]:
    source, text = decompressed(io.BytesIO(content)), b""
    if not is_text(source.peek(LONGEST_LINE).rstrip(b"\0")):
        raise InputError(f"{name} is neither text nor an .xlsx workbook; save the table as CSV or .xlsx")
    for chunk in line_chunks(source, name):
        text += chunk
        if len(text) > MOST_BYTES:
            raise too_large(name)
    if source.damage:
        raise InputError(f"{name} {source.damage}; get a new copy")
    return [_decoded(line)[:LONGEST_LINE] for line in re.sub(rb"[\0\x1a]", b"", text).split(b"\n")]


def _csv_record(lines: list[str], first: int, delimiter: str) -> tuple[list[str], int]:
    """Return the cells that start on a line, and how many lines they take. An unclosed quote ends with its line."""
    if '"' in lines[first] and not lines[first].lstrip().startswith("#"):
        following = (lines[number] + "\n" for number in range(first, len(lines)))
        reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            return next(reader), reader.line_num
        except csv.Error:
            pass
    return next(csv.reader([lines[first]], delimiter=delimiter, skipinitialspace=True)), 1


def _split_rows(lines: list[str], delimiter: str, source: str) -> Iterator[Row]:
    """Split lines at one delimiter, and yield the rows that are not blank."""
    if delimiter == " ":
        lines = [re.sub(r"\s#\s.*", "", " ".join(line.split())) for line in lines]
    number = 0
    while number < len(lines):
        cells, taken = _csv_record(lines, number, delimiter)
        cells = [cell.strip() for cell in cells]
        if any(cells):
            is_comment = bool(_COMMENT.match(lines[number])) and not _starts_with_error(cells, delimiter == " ")
            yield Row(cells, number + 1, source, is_comment)
        number += taken


def _text_rows(lines: list[str], source: str, is_sound: RowTest) -> list[Row]:
    """Split lines at the delimiter that makes most rows pass `is_sound`."""

    def merit(delimiter: str) -> tuple[int, bool]:
        rows = list(islice(_split_rows(lines, delimiter, source), _TRIED_ROWS))
        sound = [row for row in rows if is_sound(row.cells)]
        uncommented = [row for row in sound if not row.is_comment]
        return len(uncommented or sound), any(len(row.cells) > 1 for row in rows)

    return list(_split_rows(lines, max(_DELIMITERS, key=merit), source))


def _fill_merged_down(sheet: Worksheet) -> dict[int, dict[int, int]]:
    """Repeat each merged cell in the rows that it covers, and return `Row.merged_with` for each row.

    A row with no text of its own stays blank, since it would only repeat the row above.
    """
    filled = {row for row, cells in enumerate(sheet.rows) if any(cells)}
    merged_with = dict[int, dict[int, int]]()
    for rows, columns in sheet.merged:
        visible = [column for column in columns if column not in sheet.hidden_columns]
        if rows[0] not in filled or not visible:
            continue
        text = "".join(sheet.rows[rows[0]][columns[0] : columns[0] + 1])
        number_format = sheet.number_formats.get((rows[0], columns[0]), "")
        for row in filled.intersection(rows):
            cells = sheet.rows[row]
            cells += [""] * (columns.stop - len(cells))
            cells[columns.start : columns.stop] = [text if column == visible[0] else "" for column in columns]
            sheet.number_formats[row, visible[0]] = number_format
            merged_with.setdefault(row, {}).update(dict.fromkeys(visible[1:], visible[0]))
    return merged_with


def _sheet_rows(sheet: Worksheet, source: str) -> Iterator[Row]:
    """Yield the rows of a worksheet that are not blank, without its hidden columns."""
    merged_with = _fill_merged_down(sheet)
    for row, all_cells in enumerate(sheet.rows):
        visible = [column for column in range(len(all_cells)) if column not in sheet.hidden_columns]
        cells = [all_cells[column] for column in visible]
        first = next(filter(None, cells), None)
        if first is None:
            continue
        position = {column: at for at, column in enumerate(visible)}
        yield Row(
            cells,
            row + 1,
            source,
            is_comment=first.startswith("#") and first != "#" and not _starts_with_error(cells),
            in_workbook=True,
            is_hidden=row in sheet.hidden_rows,
            merged_with={position[column]: position[start] for column, start in merged_with.get(row, {}).items()},
            number_formats={
                at: form for column, at in position.items() if (form := sheet.number_formats.get((row, column)))
            },
        )


def _workbook_rows(sheets: list[Worksheet], name: str, is_sound: RowTest) -> Iterator[Row]:
    for sheet in sheets:
        if sheet.is_hidden:
            continue
        source = name if len(sheets) == 1 else f"{name} (sheet {printable(sheet.title)})"
        rows = list(_sheet_rows(sheet, source))
        if any(sum(map(bool, row.cells)) > 1 for row in rows):
            yield from rows
            continue
        lines = [""] * len(sheet.rows)  # Text opened with the wrong delimiter lands in one column.
        for row in rows:
            lines[row.line - 1] = " ".join("".join(row.cells).splitlines())
        for row in _text_rows(lines, source, is_sound) if rows else ():
            yield row._replace(is_hidden=row.line - 1 in sheet.hidden_rows)


def _hidden_figures(sheet: Worksheet) -> Iterator[str]:
    """Name a worksheet if it is hidden and holds digits, or else its hidden columns and rows that do."""
    from openpyxl.utils import get_column_letter

    title = f"sheet {printable(sheet.title)}"
    rows, columns = set[int](), set[int]()
    for row, cells in enumerate(sheet.rows):
        if figures := [column for column, cell in enumerate(cells) if cell and re.search(r"\d", cell)]:
            rows.add(row)
            columns.update(figures)
    if sheet.is_hidden:
        yield from [title] if rows else []
        return
    yield from (f"column {get_column_letter(at + 1)} of {title}" for at in sorted(columns & sheet.hidden_columns))
    yield from (f"line {at + 1} of {title}" for at in sorted(rows & sheet.hidden_rows))


def _read(path: str, is_sound: RowTest, with_appearance: bool) -> VisibleRows:
    name = shown(path)
    with open_input(path) as stream:
        content = stream.read(MOST_BYTES + 1)
    if len(content) > MOST_BYTES:
        raise too_large(name)
    if not is_zip(content):
        return VisibleRows(_text_rows(_text_lines(content, name), name, is_sound), [])
    sheets = read_worksheets(content, name, with_appearance)
    hidden = [place for sheet in sheets if with_appearance for place in _hidden_figures(sheet)]
    return VisibleRows(list(_workbook_rows(sheets, name, is_sound)), hidden)


def read_rows(path: str, is_sound: RowTest) -> list[Row]:
    """Read the rows that are not blank. Text has one delimiter throughout: that which makes most rows pass `is_sound`.

    Hidden cells are read like any other, so that a filter never drops a file or moves a primer pair to another file.
    A merged cell counts once.
    """
    return _read(path, is_sound, with_appearance=False).rows


def read_visible_rows(path: str, is_sound: RowTest) -> VisibleRows:
    """Read the rows as a person sees them: without hidden sheets and columns, and with a merged cell in all its rows.

    Hidden rows are only marked, since one may hold the titles of the rows below it.
    """
    return _read(path, is_sound, with_appearance=True)
