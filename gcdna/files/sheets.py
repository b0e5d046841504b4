"""Sequences as order sheets show them: in Excel workbooks, and with marks for their ends and modifications."""

import re
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import IO

from ..errors import InputError

WORKBOOK_MEMBER = "xl/workbook.xml"
_MOST_ROWS = 1 << 20  # Excel's own limit. A damaged sheet may number a row far higher, and all before it are blank.
_ROWS_PER_CHUNK = 10_000
_PRIME = rb"(?:'|\x92|`|\xc2\xb4|\xe2\x80[\x98\x99\xb2]|\xca\xb9)"
_DASH = rb" ?(?:-|\x96|\xe2\x80[\x90-\x94]|\xe2\x88\x92)? ?"
_CODE = rb"(?:/[\w+-]{1,30}/|\[[\w+ -]{1,30}\])"
# What stands before bases, what stands after them, and the star of a phosphorothioate bond between them.
_MARKS = re.compile(
    rb"(?:5%(prime)b%(dash)b|%(code)b%(dash)b)+(?=(?:[ACGTUacgtu][* ]?){3})"
    rb"|(?<=[ACGTUacgtu])(?:(?:%(dash)b(?:%(code)b|3%(prime)b))+|\*)"
    % {b"prime": _PRIME, b"dash": _DASH, b"code": _CODE}
)
_MARK_BYTES = [bytes([byte]) for byte in b"/['`*\x92\xb4\xe2\xca"]
_LOOKED_AT = 1 << 14
# What parts two cells that each hold more bases than a primer does. Two such may be one oligo in two forms.
_GAP = rb"""[,;\t](?:(?<=%(oligo)b.)|(?<=%(oligo)b["'].))(?= ?["']?%(oligo)b)""" % {b"oligo": rb"[ACGTUNacgtun.]{60}"}
_BETWEEN_OLIGOS, _ROW_OF_OLIGOS = re.compile(_GAP), re.compile(_GAP + rb"[^,;\t\n]+" + _GAP)


def without_marks(chunk: bytes) -> bytes:
    """For lines of a table or of FASTA. Names may have such bytes too, so FASTA is judged by its first sequences.

    >>> without_marks(b"a,5'-/5Phos/A*C*GTT[BtnTg]-3',2")
    b'a,ACGTT,2'
    """
    shown = chunk
    if chunk.startswith(b">") or b"\n>" in chunk[:_LOOKED_AT]:
        shown = re.sub(rb">.*", b"", chunk[:_LOOKED_AT])
    return _MARKS.sub(b"", chunk) if any(mark in shown for mark in _MARK_BYTES) else chunk


def one_to_a_line(chunk: bytes) -> bytes:
    """For rows of three oligos or more: a plate map, a list, or a table with the sequences as its titles."""
    return _BETWEEN_OLIGOS.sub(b"\n", chunk) if _ROW_OF_OLIGOS.search(chunk, 0, _LOOKED_AT) else chunk


def _line(row: tuple[object, ...]) -> str:
    """A lone cell may be a line of FASTA. A leading comma keeps any other row from being taken for one."""
    cells = [" ".join(cell.split()) for cell in row if isinstance(cell, str)]
    if len(cells) == 1 and re.fullmatch(r">.*|[ACGTUNacgtun ]+", cells[0]):
        return cells[0] + "\n"
    return f",{','.join(cells)}\n" if cells else ""


def workbook_lines(stream: IO[bytes], name: str) -> Iterator[bytes]:
    """The text of every sheet, a row to a line."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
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
