"""Gives each file its pair from a primer table: by name, or in order if the table has no names at all."""

import re
from collections.abc import Iterator, Sequence

from ..base.errors import InputError
from ..base.text import printable
from ..runs.entries import shown
from .cells import Row
from .file_names import FileNames, nearest
from .primer_rows import PrimerRow, Section, check_no_gaps, read_sections, title_words

_FILE_TITLE = re.compile(r"(input)?(files?(names?|paths?)?|paths?|datei(name)?|fichier)")
# Under any other title, or under none, a column may hold names, so it is never passed over in silence.
_NO_NAME_TITLE = re.compile(
    r"(forward|fwd|f|reverse|rev|r)?"
    r"(notes?|comments?|remarks?|tm.*|ta|gc.*|length.*|scale|purification|supplier|date|well|plate|box|bytes|sha|"
    r"no|nr|number|row|index)"
)
_SHOWN_LETTERS = 200


def _quoted(name: str) -> str:
    return f"'{printable(name)[:_SHOWN_LETTERS]}'"


def _header(section: Section) -> Row | None:
    """The last row above the pairs that has a title over both primers."""
    columns = section.pairs[0].columns
    return next((row for row in reversed(section.titles) if all(map(row.cell, columns))), None)


def _label(pair: PrimerRow, column: int) -> str:
    return "" if column in pair.columns else pair.row.cell(column)


def _name_column(pairs: list[PrimerRow], header: Row | None, files: FileNames) -> int | None:
    """Of the columns that may hold names, the one that names most files."""
    width = max(len(pair.row.cells) for pair in pairs)
    filled = [column for column in range(width) if any(_label(pair, column) for pair in pairs)]
    named = {column: [files.matches(_label(pair, column)) for pair in pairs] for column in filled}
    titles = {column: "".join(title_words(header.cell(column))) for column in filled if header and header.cell(column)}
    for_files = [column for column, title in titles.items() if _FILE_TITLE.fullmatch(title)]
    for_other_things = [column for column, title in titles.items() if _NO_NAME_TITLE.fullmatch(title)]
    for_other_things += [column for column in titles if header and header.cell(column) == "#"]
    possible = [column for column in filled if column not in for_other_things]
    like_names = [column for column in filled if any(files.resembles(_label(pair, column)) for pair in pairs)]
    candidates = for_files or possible or like_names
    if not candidates:
        return None
    counts = {column: sum(map(bool, named[column])) for column in candidates}
    best = max(candidates, key=counts.__getitem__)
    for column in candidates:
        disagree = any(one and other and one != other for one, other in zip(named[best], named[column], strict=True))
        if disagree and counts[column] == counts[best]:
            raise InputError(
                f"columns {best + 1} and {column + 1} both name files, from {pairs[0].row.place} on; "
                "add a title row, with FILE over the right one"
            )
    return best


def _named_pairs(sections: list[Section], files: FileNames) -> Iterator[tuple[str, PrimerRow]]:
    """A row with no name, in a table that has names, is a spare pair."""
    tables = list[tuple[Row | None, list[PrimerRow]]]()
    for section in sections:
        header = _header(section)
        is_sequel = header is None and tables and tables[-1][1][-1].row.source == section.pairs[0].row.source
        if is_sequel:
            tables[-1][1].extend(section.pairs)
        else:
            tables.append((header, list(section.pairs)))
    for header, pairs in tables:
        column = _name_column(pairs, header, files)
        if column is not None:
            yield from ((_label(pair, column), pair) for pair in pairs if _label(pair, column))


def _file_named(name: str, row: Row, files: FileNames) -> int:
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


def _spelling(pair: PrimerRow) -> list[str]:
    return [primer.upper().replace("U", "T") for primer in (pair.forward, pair.reverse)]


def _by_name(named: list[tuple[str, PrimerRow]], files: FileNames, table: str) -> list[PrimerRow]:
    chosen = dict[int, PrimerRow]()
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


def _check_no_stray_names(sections: list[Section], files: FileNames) -> None:
    """A table that names a file anywhere means something by it, so its rows cannot just go by their order."""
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
    """The forward and reverse primer of each file. `names` are those that are stored with the files."""
    files = FileNames(paths, names)
    sections = read_sections(table, files)
    if named := list(_named_pairs(sections, files)):
        pairs = _by_name(named, files, shown(table))
    else:
        check_no_gaps(sections)
        _check_no_stray_names(sections, files)
        pairs = [pair for section in sections for pair in section.pairs]
    if len(pairs) < len(paths):
        raise InputError(
            f"{shown(table)} has {len(pairs):,} primer pairs for {len(paths):,} files; give each file a pair"
        )
    return [(pair.forward, pair.reverse) for pair in pairs[: len(paths)]]
