"""The rows and cells of a small table that a person keeps, as text or as an Excel workbook."""

import csv
import datetime
import io
import re
import warnings
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from ..errors import InputError
from ..text import printable
from .entries import is_zip, open_input, shown
from .streams import decompressed, is_text, line_chunks

_MOST_BYTES = 16 << 20  # some 300,000 primer pairs
_MOST_ROWS = 1 << 20  # Excel's own limit; a damaged sheet may number a row far higher
_LONGEST_LINE = 10_000  # far above any real row, and below the csv module's limit on a cell
_TRIED_ROWS = 500  # enough to get past any title and notes, when delimiters are compared
_DELIMITERS = "\t;,| "  # The first wins a tie, since names and notes hold the later ones more often.
# A lone # before a delimiter is the title of a column of row numbers.
_COMMENT = re.compile(r"""\s*"?#(?!"?[,;])""")
_WINDOWS_1252 = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0xA0)}


class Row(NamedTuple):
    cells: list[str]  # without the spaces around them; empty ones keep their place
    line: int
    source: str  # the file, and the worksheet if there are several
    is_comment: bool
    in_workbook: bool = False

    @property
    def place(self) -> str:
        return f"line {self.line} of {self.source}"

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


RowTest = Callable[[list[str]], bool]


def as_windows_text(raw: bytes) -> str:
    """Bytes as code page 1252 shows them. The five that it leaves undefined are kept, so that nothing is lost."""
    return raw.decode("latin-1").translate(_WINDOWS_1252)


def _decoded(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return as_windows_text(line)


def _too_large(name: str) -> InputError:
    return InputError(f"{name} is over {_MOST_BYTES >> 20} MiB, too large for such a table; check the path")


def _text_lines(content: bytes, name: str) -> list[str]:
    source, text = decompressed(io.BytesIO(content)), b""
    if not is_text(source.peek(_LONGEST_LINE).rstrip(b"\0")):
        raise InputError(f"{name} is neither text nor an .xlsx workbook; save the table as CSV or .xlsx")
    for chunk in line_chunks(source, name):
        text += chunk
        if len(text) > _MOST_BYTES:
            raise _too_large(name)
    if source.damage:
        raise InputError(f"{name} {source.damage}; get a new copy")
    return [_decoded(line)[:_LONGEST_LINE] for line in re.sub(rb"[\0\x1a]", b"", text).split(b"\n")]


def _record(lines: list[str], first: int, delimiter: str) -> tuple[list[str], int]:
    """The cells that start on a line, and how many lines they take. A quote that never closes ends with its line."""
    if '"' in lines[first] and not lines[first].lstrip().startswith("#"):
        following = (lines[number] + "\n" for number in range(first, len(lines)))
        reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            return next(reader), reader.line_num
        except csv.Error:
            pass
    return next(csv.reader([lines[first]], delimiter=delimiter, skipinitialspace=True)), 1


def _split(lines: list[str], delimiter: str, source: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = [re.sub(r"\s#\s.*", "", " ".join(line.split())) for line in lines]
    number = 0
    while number < len(lines):
        cells, taken = _record(lines, number, delimiter)
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield Row(cells, number + 1, source, bool(_COMMENT.match(lines[number])))
        number += taken


def _text_rows(lines: list[str], source: str, is_sound: RowTest) -> list[Row]:
    def merit(delimiter: str) -> tuple[int, bool]:
        rows = list(islice(_split(lines, delimiter, source), _TRIED_ROWS))
        sound = [row for row in rows if is_sound(row.cells)]
        uncommented = [row for row in sound if not row.is_comment]
        return len(uncommented or sound), any(len(row.cells) > 1 for row in rows)

    return list(_split(lines, max(_DELIMITERS, key=merit), source))


def _cell_text(value: object) -> str:
    """A cell as it was typed, for the names that a spreadsheet takes for numbers or dates."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else str(value).strip()[:_LONGEST_LINE]


def _worksheets(content: bytes, name: str) -> dict[str, list[list[str]]]:
    import openpyxl

    sheets, size = dict[str, list[list[str]]](), 0
    try:
        with warnings.catch_warnings(action="ignore"):  # They are about styles and extensions.
            workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            for sheet in workbook.worksheets:
                sheet.reset_dimensions()  # Some programs record a wrong size.
                rows = sheets[sheet.title] = []
                for values in islice(sheet.iter_rows(values_only=True), _MOST_ROWS):
                    rows.append([_cell_text(value) for value in values])
                    size += len(values) + sum(map(len, rows[-1]))
                    if size > _MOST_BYTES:
                        raise _too_large(name)
    except (MemoryError, InputError):
        raise
    except Exception as error:  # The zip, XML and workbook layers each have error types of their own.
        raise InputError(f"{name} is no sound Excel workbook ({error!r:.80}); save it as .xlsx or CSV") from None
    return {title: rows for title, rows in sheets.items() if any(map(any, rows))}


def _workbook_rows(content: bytes, name: str, is_sound: RowTest) -> Iterator[Row]:
    sheets = _worksheets(content, name)
    for title, rows in sheets.items():
        source = name if len(sheets) == 1 else f"{name} (sheet {printable(title)})"
        filled = [[cell for cell in cells if cell] for cells in rows]
        if all(len(cells) <= 1 for cells in filled):  # Text opened with the wrong delimiter lands in one column.
            yield from _text_rows([" ".join("".join(cells).splitlines()) for cells in filled], source, is_sound)
            continue
        for number, (cells, texts) in enumerate(zip(rows, filled, strict=True), 1):
            if texts:
                yield Row(cells, number, source, texts[0].startswith("#") and texts[0] != "#", in_workbook=True)


def read_rows(path: str, is_sound: RowTest) -> list[Row]:
    """The rows that are not blank. Text has one delimiter throughout: that which makes most rows pass `is_sound`."""
    name = shown(path)
    with open_input(path) as stream:
        content = stream.read(_MOST_BYTES + 1)
    if len(content) > _MOST_BYTES:
        raise _too_large(name)
    if is_zip(content):
        return list(_workbook_rows(content, name, is_sound))
    return _text_rows(_text_lines(content, name), name, is_sound)
