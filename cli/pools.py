"""Several pools in one tube: their table, and writing them all to a folder."""

import os
from itertools import count
from typing import TYPE_CHECKING, Any

from gcdna import GcdnaError, RecoveryError

from .output import has_content, write_new, write_text

if TYPE_CHECKING:
    from gcdna.decoding.diagnosis.report import Report
    from gcdna.decoding.tube.pools import Pool


def pool_table(rows: list[dict[str, Any]]) -> str:
    """Rows as the JSON report has them, with a "state" if it is not plain."""
    lines = [("Name", "Identifier", "Bytes", "Margin", "State")]
    for row in rows:
        state = row.get("state") or ("recovered" if row["recovered"] else f"failed: {row['problem']}")
        lines.append((row["file_name"], row["identifier"], f"{row['file_bytes']:,}", f"{row['margin']:,}", state))
    widths = [max(len(line[column]) for line in lines) for column in range(4)]
    return "".join(
        f"{name:<{widths[0]}}  {identifier:<{widths[1]}}  {size:>{widths[2]}}  {margin:>{widths[3]}}  {state}\n"
        for name, identifier, size, margin, state in lines
    )


def _write(pool: "Pool", name: str, folder: str, reserved: set[str]) -> str:
    """Under its name, unless another file has that. Returns the name that it got."""
    from gcdna.decoding.tube.names import with_tag

    for attempt in count():
        tag = f"-{pool.identifier}" + (f"-{attempt}" if attempt > 1 else "")
        candidate = with_tag(name, tag) if attempt else name
        path = os.path.join(folder, candidate)
        if attempt and candidate in reserved:
            continue
        if has_content(path, pool.chunks(), pool.geometry.size) or write_new(path, pool.chunks()):
            break
    return candidate


def write_all(report: "Report", folder: str) -> None:
    """Write what is back and print the table. Raises unless every pool that was seen is written."""
    if report.failure is not None:
        raise report.failure
    rows, failed, reserved = report.rows(), 0, set(report.file_names.values())
    for pool, row in zip(report.pools, rows, strict=True):
        failed += not pool.recovered
        if not pool.recovered:
            continue
        try:
            name = _write(pool, row["file_name"], folder, reserved)
            if name != row["file_name"]:
                row["state"] = f"recovered as {name}, since another file has its name"
        except GcdnaError as error:
            row["state"], failed = f"not written: {error}", failed + 1
    write_text(None, pool_table(rows))
    if failed:
        raise RecoveryError(f"{failed:,} of the {len(rows):,} pools did not come back; the table says why")
    if report.orphans:
        raise RecoveryError(
            f"{report.orphans:,} reads are of another pool, whose descriptor is not among them. More sequencing is "
            "likely to show it; the files in the table are whole"
        )
