"""The table of the pools in a tube, and the writing of all their files to a folder."""

import os
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, Any

from gcdna import GcdnaError, ParameterError, RecoveryError
from gcdna.base.text import printable, some_of
from gcdna.output.files import has_content, write_new, write_text

from .console import Console

if TYPE_CHECKING:
    from gcdna.decoding.diagnosis.report import Report
    from gcdna.decoding.tube.pools import Pool
    from gcdna.tables.lab_sheet import ListedFile

# Writing a small file is nearly all waiting for the disk to sync, so several are written at once, from memory.
_SMALL_FILE_BYTES, _WRITERS = 1 << 20, 16
_REPORT_START = b'{\n  "recovered": '

Row = dict[str, Any]


def _number(value: int | None) -> str:
    return "?" if value is None else f"{value:,}"


def pool_table(rows: list[Row]) -> str:
    """Format the rows of the JSON report as a table. A row's "state", if it has one, replaces the usual last column."""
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
    """The folder for recovered files. No file takes the name of another, or the path of the JSON report."""

    def __init__(self, path: str, names: Iterable[str], report_path: str | None) -> None:
        self._path, self._names = path, set(names)
        self._report = None if report_path is None else os.path.realpath(report_path).casefold()

    def _candidates(self, row: Row) -> Iterator[str]:
        """Yield names to try for a file: its own, and then that name with the pool's identifier and a count."""
        from gcdna.decoding.tube.names import with_tag

        yield row["file_name"]
        for attempt in count(1):
            name = with_tag(row["file_name"], f"-{row['identifier']}" + (f"-{attempt}" if attempt > 1 else ""))
            if name not in self._names:
                yield name

    def write(self, row: Row, chunks: Callable[[], Iterable[memoryview]]) -> None:
        """Write a file under the first name that is free or already holds it, and record the outcome in `row`."""
        try:
            for name in self._candidates(row):
                if os.path.join(os.path.realpath(self._path), name).casefold() == self._report:
                    continue
                path = os.path.join(self._path, name)
                if has_content(path, chunks(), row["file_bytes"]) or write_new(path, chunks()):
                    break
        except GcdnaError as error:
            row |= {"recovered": False, "problem": str(error), "cause": error.cause, "state": f"not written: {error}"}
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


def _absent_row(file: "ListedFile") -> Row:
    """Return the table's row for a file that is on the lab sheet but not in the reads."""
    from gcdna.decoding.tube.names import safe_name

    state = "absent: it is on the sheet, but no pool in the reads has its SHA-256"
    name = safe_name(file.name or f"pool-{file.sha256[:6]}")
    return {"file_name": name, "identifier": "?", "file_bytes": file.size, "margin": None, "state": state}


def check_report_path(path: str, folder: str) -> None:
    """Refuse a report path that is the folder of recovered files, or a file in it other than an earlier report."""
    from gcdna.runs.streams import decompressed

    real, real_folder = os.path.realpath(path), os.path.realpath(folder)
    if real == real_folder:
        raise ParameterError("two outputs cannot go to the same place; give each a path of its own")
    if os.path.dirname(real) == real_folder and os.path.isfile(real):
        with open(real, "rb") as stream:
            if decompressed(stream).read(len(_REPORT_START)) != _REPORT_START:
                raise ParameterError(f"{path} may be a recovered file, and would be lost; choose another name")


def write_all(
    report: "Report", folder: str, sheet: "list[ListedFile] | None", report_path: str | None, facts: dict[str, Any],
    console: Console,
) -> None:  # fmt: skip
    """Write the recovered files to the folder, and print the table of pools.

    Raise `RecoveryError` unless every file on the sheet, or without a sheet every file in the reads, is written.
    `facts` gains the entries for the JSON report.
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
    absent = unseen(missing, report.pools)
    write_text(None, pool_table([*rows, *map(_absent_row, absent)]))
    # A file that could not be written comes first, since its reads did suffice.
    causes = sorted((row["cause"] for row in rows if not row["recovered"]), key=lambda cause: cause != "cannot_write")
    if missing:
        names = some_of([printable(file.name) or f"SHA-256 {file.sha256[:12]}" for file in missing])
        may_be_a_failed_pool = len(absent) < len(missing) or bool(report.unknown)
        raise RecoveryError(
            f"{len(missing):,} of the files on the sheet did not come back: {names}; see the table",
            cause=causes[0] if causes and may_be_a_failed_pool else "file_absent",
        )
    failed, all_written = len(causes), all(row["recovered"] for row, _ in files)
    if failed and sheet is not None and all_written:
        console.warn(f"every file on the sheet is back, but {failed:,} other pool(s) in the reads are not")
    elif failed:
        raise RecoveryError(
            f"{failed:,} of the {len(rows):,} pools did not come back; the table says why", cause=causes[0]
        )
