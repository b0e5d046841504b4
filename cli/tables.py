"""Results as an aligned table or as CSV, and the options that ask for them."""

import csv
import io
from collections.abc import Mapping, Sequence

import click

from gcdna.output.files import check_targets, is_stdout, write_text

from . import options
from .help import grouped

results = grouped(
    click.option(
        "--csv",
        "csv_path",
        is_flag=False,
        flag_value="-",
        metavar="[FILE]",
        help="Write CSV to FILE, or to stdout in place of the table.",
    ),
    click.option("--plot", metavar="FILE", help="Draw the results as .png, .svg or .pdf."),
    options.seed,
    options.threads,
    options.scheduler,
    options.quiet,
)


def check_results(csv_path: str | None, plot: str | None) -> str:
    """Refuse paths for the CSV and the plot that cannot be written. Return the plot's format, or "" for no plot."""
    from gcdna.base.figures import plot_format

    check_targets(csv_path, plot)
    return plot_format(plot) if plot else ""


def aligned(rows: Sequence[Mapping[str, str]]) -> str:
    """Format rows as right-aligned columns, with the keys of the first row as titles."""
    lines = [list(rows[0]), *(list(row.values()) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "".join("  ".join(map(str.rjust, line, widths)).rstrip() + "\n" for line in lines)


def write_results(
    table: Sequence[Mapping[str, str]], records: Sequence[Mapping[str, object]], csv_path: str | None
) -> None:
    """Write the records as CSV if that was asked for, and print the table unless the CSV goes to stdout."""
    if csv_path is not None:
        text = io.StringIO()
        writer = csv.DictWriter(text, list(records[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(records)
        write_text(csv_path, text.getvalue())
    if csv_path is None or not is_stdout(csv_path):
        write_text(None, aligned(table))
