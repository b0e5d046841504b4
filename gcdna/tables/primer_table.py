"""Giving each file its primer pair from a table: by name, or in order if the table has no names at all.

`read_primer_table` works in two steps, and this file follows them. `_read_sections` finds which cells of each row are
primers, and which of the two is the forward one. `_named_pairs` then finds the column of file names, if there is one,
and `_by_name` gives each file the pair beside its name. A table that leaves a doubt is refused.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..base.errors import InputError
from ..base.text import printable
from ..runs.entries import shown
from ..runs.marks import doubtful_mark, without_marks
from .cells import Row, read_rows
from .file_names import FileNames, nearest

_PRIMER = re.compile(r"[ACGTU]{8,}", re.IGNORECASE)
_DEGENERATE = re.compile(r"(?=.*[ACGT]{4})[ACGTURYSWKMBDHVN]{12,}", re.IGNORECASE)
_LONGER_THAN_WORDS = 12  # No word of prose has a run of so many bases.
_RUN_OF_BASES = re.compile(rf"[ACGTU]{{{_LONGER_THAN_WORDS}}}", re.IGNORECASE)
_LEAST_BASE_SHARE = 0.75  # Of the capitals in a primer with marks, more are bases. In prose, a third are.
_LONGEST_PRIMER_CELL = 1000  # characters, with all its marks

_FORWARD = {"forward", "forw", "fwd", "frw", "fwrd", "fw", "for", "fp", "f", "left", "sense", "upstream", "vorwärts"}
_REVERSE = {"reverse", "rev", "rvs", "rv", "rw", "re", "rp", "r", "right", "antisense", "downstream", "rückwärts"}
_FILLERS = re.compile(r"primers?|sequences?|seq|oligos?|pcr|\bnt\b|(?<=5)\W*to\W*(?=3)")
_NAME_WORDS = {"file", "files", "filename", "name", "path"}
_MOST_TITLE_WORDS = 2  # A title has so many words besides fillers, as in "Rev (new)". A cell with more is prose.
_FILE_TITLE = re.compile(r"(input)?(files?(names?|paths?)?|paths?|datei(name)?|fichier)")
# Under any other title, or under none, a column may hold names, so it is never passed over in silence.
_NO_NAME_TITLE = re.compile(
    r"(forward|fwd|f|reverse|rev|r)?"
    r"(notes?|comments?|remarks?|tm.*|ta|gc.*|length.*|scale|purification|supplier|date|well|plate|box|bytes|sha|"
    r"no|nr|number|row|index)"
)

_SHOWN_LETTERS = 200  # Messages show only so much of a name.


class _PrimerRow(NamedTuple):
    """A row of the table that holds a primer pair."""

    row: Row
    columns: tuple[int, int]  # of the forward and the reverse primer
    forward: str
    reverse: str


class _Section(NamedTuple):
    """Rows that share their columns. Tables that were joined, and the sheets of a workbook, may each have their own."""

    titles: list[Row]  # the rows without primers above it
    pairs: list[_PrimerRow]


def _as_written(cell: str) -> bytes:
    return " ".join(cell[:_LONGEST_PRIMER_CELL].split()).encode(errors="replace")


def _bases(cell: str) -> str:
    """Return a cell without its spaces, and without the marks for a primer's ends and modifications."""
    return without_marks(_as_written(cell)).decode(errors="replace").replace(" ", "")


def _primer(row: Row, column: int) -> str:
    """Return the bases of a primer's cell, and refuse a mark that may stand for a base."""
    if mark := doubtful_mark(_as_written(row.cells[column])):
        raise InputError(
            f"{row.place} has {printable(mark.decode())} in a primer, and it is not clear which base that stands for; "
            "write the base that the oligos should have there, or leave the mark out if it has none"
        )
    return _bases(row.cells[column])


def _is_spoilt_primer(text: str) -> bool:
    """Tell whether a cell that is no primer was meant as one: it has mixed bases, or marks that are not understood."""
    bases = sum(map(text.count, "ACGTU"))
    is_mostly_bases = bases >= _LONGER_THAN_WORDS and bases > _LEAST_BASE_SHARE * sum(map(str.isupper, text))
    return bool(_DEGENERATE.fullmatch(text) or _RUN_OF_BASES.search(text) or is_mostly_bases)


def _has_pair(cells: list[str]) -> bool:
    return sum(bool(_PRIMER.fullmatch(_bases(cell))) for cell in cells) >= 2


def _title_words(cell: str) -> list[str]:
    """Split a title into words in lower case, without fillers such as "primer".

    >>> _title_words("RevPrimer_1 (5' to 3')")
    ['rev']
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).lower()
    return re.findall(r"[^\W\d_]+", _FILLERS.sub(" ", re.sub(r"anti\W", "anti", spaced)))


def _direction(cell: str) -> int:
    """Return 1 if a title says forward, -1 if it says reverse, and 0 if it says neither or both."""
    words = _title_words(cell)
    if len(words) > _MOST_TITLE_WORDS:
        return 0
    if len(words) > 1:  # Beside another word these are plain English.
        words = [word for word in words if word not in ("for", "re")]
    return bool(_FORWARD.intersection(words)) - bool(_REVERSE.intersection(words))


def _stated_order(title: Row, first: int, second: int) -> int:
    """Return 1 if a title row puts the forward primer first, -1 if the reverse one, and 0 if it does not say."""
    one, other = _direction(title.cell(first)), _direction(title.cell(second))
    if one * other < 0:
        return one
    # A title may leave out the column of names, or use another delimiter than the rows do.
    directions = [direction for direction in map(_direction, title.cells) if direction]
    if len(set(directions)) == 2:
        return directions[0]
    words = [word for word in _title_words(" ".join(title.cells)) if word not in _NAME_WORDS]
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
    """Return a row's two primer columns, or none for a title or a note. A file name like bases is no primer."""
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


def _read_sections(path: str, files: FileNames) -> list[_Section]:
    """Read each run of rows with primers. The forward primer comes first, until a title row says otherwise."""
    sections, notes, titles = list[_Section](), list[Row](), list[Row]()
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
            sections.append(_Section(notes, []))
            titles, notes = notes or titles, []
        forward, reverse = (first, second) if order > 0 else (second, first)
        sections[-1].pairs.append(_PrimerRow(row, (forward, reverse), _primer(row, forward), _primer(row, reverse)))
    if not sections:
        raise InputError(f"{shown(path)} holds no primer pairs; give FORWARD,REVERSE on each line")
    return sections


def _check_no_gaps(sections: list[_Section]) -> None:
    """Refuse a row between sections that has placeholders for its primers.

    Where pairs go to files by their order, such a row would move every later pair to another file.
    """
    known_titles = [title.cells for title in sections[0].titles]
    for section in sections[1:]:
        columns = section.pairs[0].columns
        for note in section.titles:
            is_title = note.cells in known_titles or any(map(_direction, note.cells))
            if not is_title and all(map(note.cell, columns)):
                raise _not_a_pair(note)


def _quoted(name: str) -> str:
    return f"'{printable(name)[:_SHOWN_LETTERS]}'"


def _header(section: _Section) -> Row | None:
    """Find the last row above a section's pairs that has a title over both primers."""
    columns = section.pairs[0].columns
    return next((row for row in reversed(section.titles) if all(map(row.cell, columns))), None)


def _label(pair: _PrimerRow, column: int) -> str:
    """Return the text in a column of a pair's row, or nothing if that column holds a primer."""
    return "" if column in pair.columns else pair.row.cell(column)


def _name_column(pairs: list[_PrimerRow], header: Row | None, files: FileNames) -> int | None:
    """Choose, among the columns that may hold names, the one that names most files."""
    width = max(len(pair.row.cells) for pair in pairs)
    filled = [column for column in range(width) if any(_label(pair, column) for pair in pairs)]
    named = {column: [files.matches(_label(pair, column)) for pair in pairs] for column in filled}
    titles = {column: "".join(_title_words(header.cell(column))) for column in filled if header and header.cell(column)}
    for_files = [column for column, title in titles.items() if _FILE_TITLE.fullmatch(title)]
    for_other_things = [column for column, title in titles.items() if _NO_NAME_TITLE.fullmatch(title)]
    for_other_things += [column for column in titles if header and header.cell(column) == "#"]
    possible = [column for column in filled if column not in for_other_things]
    like_names = [column for column in filled if any(files.resembles(_label(pair, column)) for pair in pairs)]
    eligible = for_files or possible or like_names
    if not eligible:
        return None
    counts = {column: sum(map(bool, named[column])) for column in eligible}
    best = max(eligible, key=counts.__getitem__)
    for column in eligible:
        disagree = any(one and other and one != other for one, other in zip(named[best], named[column], strict=True))
        if disagree and counts[column] == counts[best]:
            raise InputError(
                f"columns {best + 1} and {column + 1} both name files, from {pairs[0].row.place} on; "
                "add a title row, with FILE over the right one"
            )
    return best


def _named_pairs(sections: list[_Section], files: FileNames) -> Iterator[tuple[str, _PrimerRow]]:
    """Yield each pair that has a name, with that name. In a table with names, a row without one is a spare pair."""
    tables = list[tuple[Row | None, list[_PrimerRow]]]()
    for section in sections:
        header = _header(section)
        continues_table = header is None and tables and tables[-1][1][-1].row.source == section.pairs[0].row.source
        if continues_table:
            tables[-1][1].extend(section.pairs)
        else:
            tables.append((header, list(section.pairs)))
    for header, pairs in tables:
        column = _name_column(pairs, header, files)
        if column is not None:
            yield from ((_label(pair, column), pair) for pair in pairs if _label(pair, column))


def _file_named(name: str, row: Row, files: FileNames) -> int:
    """Return the index of the one file that a name stands for, or refuse the row."""
    matches = files.matches(name)
    if not matches:
        raise InputError(
            f"{row.place} names {_quoted(name)}, which is none of the files; the nearest is "
            f"{_quoted(nearest(name, files.paths))}. Correct the name, or remove the line"
        )
    if len(matches) > 1:
        one, other = (files.paths[number] for number in matches[:2])
        raise InputError(
            f"{row.place} names {_quoted(name)}, which is both {_quoted(one)} and {_quoted(other)}; "
            "give each file once, and write its path in the table"
        )
    return matches[0]


def _spelling(pair: _PrimerRow) -> list[str]:
    return [primer.upper().replace("U", "T") for primer in (pair.forward, pair.reverse)]


def _by_name(named: list[tuple[str, _PrimerRow]], files: FileNames, table: str) -> list[_PrimerRow]:
    """Return the pair of each file, and refuse a table that gives a file no pair or two different ones."""
    chosen = dict[int, _PrimerRow]()
    for name, pair in named:
        earlier = chosen.setdefault(_file_named(name, pair.row, files), pair)
        if _spelling(earlier) != _spelling(pair):
            raise InputError(
                f"{pair.row.place} gives {_quoted(name)} other primers than line {earlier.row.line} does; "
                "remove one of the lines"
            )
    for number, path in enumerate(files.paths):
        if number not in chosen:
            lines = {name: pair.row.line for name, pair in named}
            closest = nearest(path, list(lines))
            raise InputError(
                f"{table} names some of the files, but not {_quoted(path)} (the nearest is {_quoted(closest)}, on "
                f"line {lines[closest]}); add a line for it, with its primers"
            )
    return [chosen[number] for number in range(len(files.paths))]


def _check_no_stray_names(sections: list[_Section], files: FileNames) -> None:
    """Refuse a table that names a file outside a column of names, since its rows cannot just go by their order."""
    for section in sections if len(files.paths) > 1 else ():
        cells = [(row, cell) for row in section.titles for cell in row.cells]
        cells += [(pair.row, _label(pair, column)) for pair in section.pairs for column in range(len(pair.row.cells))]
        for row, cell in cells:
            words = [word.strip(".:;()") for word in cell.split() if "." in word.strip(".")]
            if name := next(filter(files.matches, [cell, *words]), None):
                raise InputError(
                    f"{row.place} names {_quoted(name)}, but not in a column of names beside its primers; "
                    "give FILE,FORWARD,REVERSE on each line"
                )


def read_primer_table(table: str, paths: Sequence[str], names: Sequence[str | None]) -> list[tuple[str, str]]:
    """Return the forward and the reverse primer of each file. `names` are those that are stored with the files."""
    files = FileNames(paths, names)
    sections = _read_sections(table, files)
    if named := list(_named_pairs(sections, files)):
        pairs = _by_name(named, files, shown(table))
    else:
        _check_no_gaps(sections)
        _check_no_stray_names(sections, files)
        pairs = [pair for section in sections for pair in section.pairs]
    if len(pairs) < len(paths):
        raise InputError(
            f"{shown(table)} has {len(pairs):,} primer pairs for {len(paths):,} files; give each file a pair"
        )
    return [(pair.forward, pair.reverse) for pair in pairs[: len(paths)]]
