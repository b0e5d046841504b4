"""Turning order sheets into lines for the scanner: Excel workbooks, and rows with oligos side by side."""

import re
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import IO

from ..base.errors import InputError

WORKBOOK_MEMBER = "xl/workbook.xml"
_MOST_ROWS = 1 << 20  # Excel's own limit. A damaged sheet may number a row far higher, and all before it are blank.
_ROWS_PER_CHUNK = 10_000
_LOOKED_AT = 1 << 14  # bytes of a chunk that are searched for a row of oligos
# This matches the delimiter between two cells that each hold more bases than a primer does. A row of oligos needs two
# such delimiters, since two cells may be one oligo in two forms.
_GAP = rb"""[,;\t](?:(?<=%(oligo)b.)|(?<=%(oligo)b["'].))(?= ?["']?%(oligo)b)""" % {b"oligo": rb"[ACGTUNacgtun.]{60}"}
_BETWEEN_OLIGOS, _ROW_OF_OLIGOS = re.compile(_GAP), re.compile(_GAP + rb"[^,;\t\n]+" + _GAP)


def one_to_a_line(chunk: bytes) -> bytes:
    """Put each oligo on a line of its own, if a row has three or more of them.

    Such a row comes from a plate map, a list, or a table with the sequences as its titles.
    """
    return _BETWEEN_OLIGOS.sub(b"\n", chunk) if _ROW_OF_OLIGOS.search(chunk, 0, _LOOKED_AT) else chunk


def _line(row: tuple[object, ...]) -> str:
    """Write a worksheet's row as a line of text.

    A lone cell may be a line of FASTA. A leading comma keeps any other row from being taken for one.
    """
    cells = [" ".join(cell.split()) for cell in row if isinstance(cell, str)]
    if len(cells) == 1 and re.fullmatch(r">.*|[ACGTUNacgtun ]+", cells[0]):
        return cells[0] + "\n"
    return f",{','.join(cells)}\n" if cells else ""


def workbook_lines(stream: IO[bytes], name: str) -> Iterator[bytes]:
    """Yield the text of every sheet in chunks, with a line for each row."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # The warnings are about styles and extensions.
            workbook = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        for sheet in workbook.worksheets:
            sheet.reset_dimensions()  # Some programs record a wrong size.
            rows = islice(sheet.iter_rows(values_only=True), _MOST_ROWS)
            while True:
                with warnings.catch_warnings(action="ignore"):
                    lines = [_line(row) for row in islice(rows, _ROWS_PER_CHUNK)]
                if not lines:
                    break
                yield "".join(lines).encode(errors="replace") + b"\n"
    except MemoryError:
        raise
    except Exception as error:  # The zip, XML and workbook layers each have error types of their own.
        raise InputError(f"{name} is a damaged Excel workbook ({error!r:.80}); save it again, or as CSV") from None
