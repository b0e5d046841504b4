"""Small tables beside an order: the primer pairs that come in, and the sheet for the lab book that goes out."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ..errors import InputError
from ..text import printable
from .entries import is_zip, open_input, shown
from .sheets import without_marks, workbook_lines
from .streams import decompressed, line_chunks

_MOST_BYTES = 16 << 20  # some 300,000 pairs
_PRIMER = re.compile(r"[ACGTU]{8,}", re.IGNORECASE)
_DEGENERATE = re.compile(r"(?=.*[ACGT]{4})[ACGTURYSWKMBDHVN]{12,}", re.IGNORECASE)
_FORMULA_STARTS = ("=", "+", "-", "@")


class PrimerRow(NamedTuple):
    labels: list[str]  # its other cells, one of which may name a file
    forward: str
    reverse: str


def _lines(path: str) -> Iterator[str]:
    with open_input(path) as stream:
        content = stream.read(_MOST_BYTES + 1)
    whole, size = io.BytesIO(content), 0
    chunks = workbook_lines(whole, shown(path)) if is_zip(content) else line_chunks(decompressed(whole), shown(path))
    for chunk in chunks:
        size += len(chunk)
        if max(size, len(content)) > _MOST_BYTES:
            raise InputError(f"{shown(path)} is over {_MOST_BYTES >> 20} MiB, so it is no primer table; check the path")
        try:
            yield from without_marks(chunk).decode().splitlines()
        except UnicodeDecodeError:
            yield from without_marks(chunk).decode("cp1252", "replace").splitlines()


def _cells(line: str) -> list[str]:
    delimiter = max("\t;,", key=line.count)
    cells = (
        next(csv.reader([line.replace("\0", "")[:10_000]], delimiter=delimiter)) if delimiter in line else line.split()
    )
    return [cell.strip() for cell in cells if cell.strip()]


def read_primer_table(path: str) -> list[PrimerRow]:
    """Each row has two primers, the forward one first unless a title row says otherwise."""
    rows, reverse_first = list[PrimerRow](), False
    for number, line in enumerate(_lines(path), 1):
        cells = [] if line.lstrip().startswith("#") else _cells(line)
        primers = [cell for cell in cells if _PRIMER.fullmatch(cell.replace(" ", ""))]
        if len(primers) == 2:
            forward, reverse = (primer.replace(" ", "") for primer in (primers[::-1] if reverse_first else primers))
            rows.append(PrimerRow([cell for cell in cells if cell not in primers], forward, reverse))
        elif primers or any(_DEGENERATE.fullmatch(cell) for cell in cells):
            raise InputError(
                f"line {number} of {shown(path)} does not have two primers; give FORWARD,REVERSE or "
                "FILE,FORWARD,REVERSE on each line, each primer of 8 or more of A, C, G and T"
            )
        elif not rows and re.search(r"\brev.*\b(forward|fwd)", line, re.IGNORECASE):
            reverse_first = True
    if not rows:
        raise InputError(f"{shown(path)} holds no primer pairs; give FORWARD,REVERSE on each line")
    return rows


def _as_text(cell: object) -> object:
    """A spreadsheet must not take a name for a formula."""
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return "'" + text if text.lstrip().startswith(_FORMULA_STARTS) else text


def unguarded(cell: str) -> str:
    """Without the apostrophe that `csv_text` puts before what looks like a formula."""
    is_guarded = cell.startswith("'") and cell[1:].lstrip().startswith(_FORMULA_STARTS)
    return cell[1:] if is_guarded else cell


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """
    >>> csv_text([["=1+1", 2, "a,b"]])
    '\\'=1+1,2,"a,b"\\n'
    """
    out = io.StringIO()
    for row in rows:
        # Where the list separator is a semicolon, an unquoted one would start a new cell.
        quoted = any(";" in str(cell) for cell in row)
        csv.writer(out, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC if quoted else csv.QUOTE_MINIMAL).writerow(
            map(_as_text, row)
        )
    return out.getvalue()
