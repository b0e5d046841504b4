"""Writing tables as CSV that a spreadsheet opens safely."""

import csv
import io
from collections.abc import Iterable, Sequence

from ..base.text import printable

_FORMULA_STARTS = ("=", "+", "-", "@")


def _guarded(cell: object) -> object:
    """Make text printable, and put an apostrophe before it if a spreadsheet would take it for a formula."""
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return "'" + text if text.lstrip().startswith(_FORMULA_STARTS) else text


def unguarded(cell: str) -> str:
    """Remove the apostrophe that `csv_text` puts before what looks like a formula."""
    is_guarded = cell.startswith("'") and cell[1:].lstrip().startswith(_FORMULA_STARTS)
    return cell[1:] if is_guarded else cell


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Write rows as CSV in which no text is taken for a formula.

    >>> csv_text([["=1+1", 2, "a,b"]])
    '\\'=1+1,2,"a,b"\\n'
    """
    out = io.StringIO()
    for row in rows:
        # Where the list separator is a semicolon, an unquoted one would start a new cell.
        quoted = any(";" in str(cell) for cell in row)
        csv.writer(out, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC if quoted else csv.QUOTE_MINIMAL).writerow(
            map(_guarded, row)
        )
    return out.getvalue()
