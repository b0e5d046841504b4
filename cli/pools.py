"""Several pools in one tube: their table, and writing them all to a folder."""

import os
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, Any

from gcdna import GcdnaError, ParameterError, RecoveryError
from gcdna.base.text import printable, some_of

from .console import Console
from .output import has_content, write_new, write_text

if TYPE_CHECKING:
    from gcdna.decoding.diagnosis.report import Report
    from gcdna.decoding.tube.pools import Pool
    from gcdna.tables.lab_sheet import Listed

# A small file's time is all in waiting for the disk to sync, so several are written at once, from memory.
_SMALL_FILE_BYTES, _WRITERS = 1 << 20, 16
_REPORT_START = b'{\n  "recovered": '

Row = dict[str, Any]


def _number(value: int | None) -> str:
    return "?" if value is None else f"{value:,}"


def pool_table(rows: list[Row]) -> str:
    """Rows as the JSON report has them, with a "state" if it is not plain."""
    lines = [("Name", "Identifier", "Bytes", "Margin", "State")]
    for row in rows:
        state = row.get("state") or ("recovered" if row["recovered"] else f"failed: {row['problem']}")
        lines.append((row["file_name"], row["identifier"], _number(row["file_bytes"]), _number(row["margin"]), state))
    widths = [max(len(line[column]) for line in lines) for column in range(4)]
    return "".join(
        f"{name:<{widths[0]}}  {identifier:<{widths[1]}}  {size:>{widths[2]}}  {margin:>{widths[3]}}  {state}\n"
        for name, identifier, size, margin, state in lines
    )


class _Folder:
    """Where the files go. None takes the name of another, or the path of the JSON report."""

    def __init__(self, path: str, names: Iterable[str], report_path: str | None) -> None:
        self._path, self._names = path, set(names)
        self._report = None if report_path is None else os.path.realpath(report_path).casefold()

    def _candidates(self, row: Row) -> Iterator[str]:
        from gcdna.decoding.tube.names import with_tag

        yield row["file_name"]
        for attempt in count(1):
            name = with_tag(row["file_name"], f"-{row['identifier']}" + (f"-{attempt}" if attempt > 1 else ""))
            if name not in self._names:
                yield name

    def write(self, row: Row, chunks: Callable[[], Iterable[memoryview]]) -> None:
        """The row records what became of the file."""
        try:
            for name in self._candidates(row):
                if os.path.join(os.path.realpath(self._path), name).casefold() == self._report:
                    continue
                path = os.path.join(self._path, name)
                if has_content(path, chunks(), row["file_bytes"]) or write_new(path, chunks()):
                    break
        except GcdnaError as error:
            row |= {"recovered": False, "problem": str(error), "state": f"not written: {error}"}
            return
        row["written_as"] = name
        if name != row["file_name"]:
            row["state"] = f"recovered as {name}, since another file has its name"


def _write_files(folder: _Folder, files: list[tuple[Row, "Pool"]]) -> None:
    from gcdna.base.executor import open_executor

    small = (
        partial(folder.write, row, list(pool.chunks()).copy)
        for row, pool in files
        if pool.geometry.size <= _SMALL_FILE_BYTES
    )
    with open_executor(_WRITERS) as executor:
        list(executor.map(lambda write: write(), small))
    for row, pool in files:
        if pool.geometry.size > _SMALL_FILE_BYTES:
            folder.write(row, pool.chunks)


def _absent_row(file: "Listed") -> Row:
    from gcdna.decoding.tube.names import safe_name

    state = "absent: it is on the sheet, but no pool in the reads has its SHA-256"
    name = safe_name(file.name or f"pool-{file.sha256[:6]}")
    return {"file_name": name, "identifier": "?", "file_bytes": file.size, "margin": None, "state": state}


def check_report_path(path: str, folder: str) -> None:
    """In the folder of recovered files, a report may replace only an earlier report."""
    from gcdna.runs.streams import decompressed

    real, real_folder = os.path.realpath(path), os.path.realpath(folder)
    if real == real_folder:
        raise ParameterError("two outputs cannot go to the same place; give each a path of its own")
    if os.path.dirname(real) == real_folder and os.path.isfile(real):
        with open(real, "rb") as stream:
            if decompressed(stream).read(len(_REPORT_START)) != _REPORT_START:
                raise ParameterError(f"{path} may be a recovered file, and would be lost; choose another name")


def write_all(
    report: "Report", folder: str, sheet: "list[Listed] | None", report_path: str | None, facts: dict[str, Any],
    console: Console,
) -> None:  # fmt: skip
    """Write what is back and print the table. Raises unless all that is on the sheet, or else in the reads, is written.

    `facts` gains what the JSON report must say of this.
    """
    from gcdna.decoding.expectation import not_back, unseen

    missing = not_back(sheet or [], report.pools)
    if sheet is not None:
        facts["missing"] = [{"name": file.name or None, "sha256": file.sha256} for file in missing]
    if report.failure is not None and not report.unknown:
        raise report.failure
    rows = report.rows()
    files = [(row, pool) for row, pool in zip(rows, report.pools, strict=False) if pool.recovered]
    _write_files(_Folder(folder, report.file_names.values(), report_path), files)
    facts["pools"] = [{key: value for key, value in row.items() if key != "state"} for row in rows]
    write_text(None, pool_table([*rows, *map(_absent_row, unseen(missing, report.pools))]))
    if missing:
        names = some_of([printable(file.name) or f"SHA-256 {file.sha256[:12]}" for file in missing])
        raise RecoveryError(f"{len(missing):,} of the files on the sheet did not come back: {names}; see the table")
    failed, all_written = sum(not row["recovered"] for row in rows), all(row["recovered"] for row, _ in files)
    if failed and sheet is not None and all_written:
        console.warn(f"every file on the sheet is back, but {failed:,} other pool(s) in the reads are not")
    elif failed:
        raise RecoveryError(f"{failed:,} of the {len(rows):,} pools did not come back; the table says why")
