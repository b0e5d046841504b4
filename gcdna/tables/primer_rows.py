"""The rows of a primer table: which cells are primers, and which of the two is the forward one."""

import re
from typing import NamedTuple

from ..base.errors import InputError
from ..base.text import printable
from ..runs.entries import shown
from ..runs.marks import doubtful_mark, without_marks
from .cells import Row, read_rows
from .file_names import FileNames

_PRIMER = re.compile(r"[ACGTU]{8,}", re.IGNORECASE)
_DEGENERATE = re.compile(r"(?=.*[ACGT]{4})[ACGTURYSWKMBDHVN]{12,}", re.IGNORECASE)
_LONGER_THAN_WORDS = 12  # No word has a run of so many bases.
_RUN_OF_BASES = re.compile(rf"[ACGTU]{{{_LONGER_THAN_WORDS}}}", re.IGNORECASE)
_LEAST_BASE_SHARE = 0.75  # Of the capitals in a primer with marks, more are bases. In prose, a third are.
_LONGEST_PRIMER_CELL = 1000  # with all its marks
_FORWARD = {"forward", "forw", "fwd", "frw", "fwrd", "fw", "for", "fp", "f", "left", "sense", "upstream", "vorwärts"}
_REVERSE = {"reverse", "rev", "rvs", "rv", "rw", "re", "rp", "r", "right", "antisense", "downstream", "rückwärts"}
_FILLERS = re.compile(r"primers?|sequences?|seq|oligos?|pcr|\bnt\b|(?<=5)\W*to\W*(?=3)")
_NAME_WORDS = {"file", "files", "filename", "name", "path"}
_MOST_TITLE_WORDS = 2  # besides fillers, as in "Rev (new)"; a cell with more is prose


class PrimerRow(NamedTuple):
    row: Row
    columns: tuple[int, int]  # of the forward and the reverse primer
    forward: str
    reverse: str


class Section(NamedTuple):
    """Rows that share their columns. Tables that were joined, and the sheets of a workbook, may each have their own."""

    titles: list[Row]  # the rows without primers above it
    pairs: list[PrimerRow]


def _as_written(cell: str) -> bytes:
    return " ".join(cell[:_LONGEST_PRIMER_CELL].split()).encode(errors="replace")


def _bases(cell: str) -> str:
    """A cell without its spaces, and without the marks for a primer's ends and modifications."""
    return without_marks(_as_written(cell)).decode(errors="replace").replace(" ", "")


def _primer(row: Row, column: int) -> str:
    if mark := doubtful_mark(_as_written(row.cells[column])):
        raise InputError(
            f"{row.place} has {printable(mark.decode())} in a primer, and it is not clear which base that stands for; "
            "write the base that the oligos should have there, or leave the mark out if it has none"
        )
    return _bases(row.cells[column])


def _is_spoilt_primer(text: str) -> bool:
    """Whether a cell that is no primer was meant as one: it has mixed bases, or marks that are not understood."""
    bases = sum(map(text.count, "ACGTU"))
    is_mostly_bases = bases >= _LONGER_THAN_WORDS and bases > _LEAST_BASE_SHARE * sum(map(str.isupper, text))
    return bool(_DEGENERATE.fullmatch(text) or _RUN_OF_BASES.search(text) or is_mostly_bases)


def _has_pair(cells: list[str]) -> bool:
    return sum(bool(_PRIMER.fullmatch(_bases(cell))) for cell in cells) >= 2


def title_words(cell: str) -> list[str]:
    """
    >>> title_words("RevPrimer_1 (5' to 3')")
    ['rev']
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).lower()
    return re.findall(r"[^\W\d_]+", _FILLERS.sub(" ", re.sub(r"anti\W", "anti", spaced)))


def _direction(cell: str) -> int:
    """A title gives 1 for forward, -1 for reverse, and 0 if it says neither or both."""
    words = title_words(cell)
    if len(words) > _MOST_TITLE_WORDS:
        return 0
    if len(words) > 1:  # Beside another word these are plain English.
        words = [word for word in words if word not in ("for", "re")]
    return bool(_FORWARD.intersection(words)) - bool(_REVERSE.intersection(words))


def _stated_order(title: Row, first: int, second: int) -> int:
    """Whether a row puts the forward primer first (1), the reverse one first (-1), or says nothing of it (0)."""
    one, other = _direction(title.cell(first)), _direction(title.cell(second))
    if one * other < 0:
        return one
    # A title may leave out the column of names, or use another delimiter than the rows do.
    directions = [direction for direction in map(_direction, title.cells) if direction]
    if len(set(directions)) == 2:
        return directions[0]
    words = [word for word in title_words(" ".join(title.cells)) if word not in _NAME_WORDS]
    if len(words) == 2 and _direction(words[0]) * _direction(words[1]) < 0:
        return _direction(words[0])
    if title.cell(first) and title.cell(second) and one != other:
        return one or -other
    if re.search(r"\brev(erse)?\b.*\b(forward|fwd)\b", " ".join(title.cells), re.IGNORECASE):
        raise InputError(
            f"{title.place} leaves it unclear which primer comes first; put a title over each column, as in "
            "FILE,REVERSE,FORWARD, or start the line with # if it is a comment"
        )
    return 0


def _not_a_pair(row: Row) -> InputError:
    return InputError(
        f"{row.place} does not have two primers; give FORWARD,REVERSE or FILE,FORWARD,REVERSE on each line, with "
        "the same delimiter, and each primer of 8 or more of A, C, G and T"
    )


def _primer_columns(row: Row, titles: list[Row], files: FileNames) -> list[int]:
    """Two columns, or none for a title or a note. A file's name may look like bases, and is no primer."""
    is_name = files.matches if any(map(files.matches, row.cells)) else files.resembles
    bases = {column: _bases(cell) for column, cell in enumerate(row.cells) if not is_name(cell)}
    columns = [column for column, text in bases.items() if _PRIMER.fullmatch(text)]
    if len(columns) > 2 and titles:
        columns = [column for column in columns if _direction(titles[-1].cell(column))] or columns
    elif columns == [0, 1, 2] and not any(map(files.matches, row.cells)):
        columns = [1, 2]  # No cell names a file, so the first is a wrong name, and will be refused as one.
    if len(columns) != 2 and (columns or any(map(_is_spoilt_primer, bases.values()))):
        raise _not_a_pair(row)
    return columns


def read_sections(path: str, files: FileNames) -> list[Section]:
    """Every run of rows with primers. The forward primer is the first, until a title row says otherwise."""
    sections, notes, titles = list[Section](), list[Row](), list[Row]()
    order = 1
    for row in read_rows(path, _has_pair):
        if row.is_comment and not any(cell.startswith("#") and files.matches(cell) for cell in row.cells):
            continue
        columns = _primer_columns(row, notes or titles, files)
        if not columns:
            notes.append(row)
            continue
        first, second = columns
        if notes or not sections or sections[-1].pairs[-1].row.source != row.source:
            stated = (_stated_order(note, first, second) for note in reversed(notes))
            order = next(filter(None, stated), order)
            sections.append(Section(notes, []))
            titles, notes = notes or titles, []
        forward, reverse = (first, second) if order > 0 else (second, first)
        sections[-1].pairs.append(PrimerRow(row, (forward, reverse), _primer(row, forward), _primer(row, reverse)))
    if not sections:
        raise InputError(f"{shown(path)} holds no primer pairs; give FORWARD,REVERSE on each line")
    return sections


def check_no_gaps(sections: list[Section]) -> None:
    """Where rows go by order, one with a placeholder for its primers would move every later pair to another file."""
    known_titles = [title.cells for title in sections[0].titles]
    for section in sections[1:]:
        columns = section.pairs[0].columns
        for note in section.titles:
            is_title = note.cells in known_titles or any(map(_direction, note.cells))
            if not is_title and all(map(note.cell, columns)):
                raise _not_a_pair(note)
