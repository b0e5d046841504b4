"""Figures as the bytes of a PNG, SVG or PDF file. They need matplotlib, the extra `plot`."""

import io
from collections import defaultdict
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import PurePath
from typing import Any

import numpy as np

from ..channel.model import mix_name
from ..errors import ParameterError
from ..reads.align import BASES
from .fer import Point, wilson_interval
from .inspection import Inspection

_MARKERS = "os^Dv<>x"


def plot_format(path: str) -> str:
    """Call this before the work, so that a wrong name or a missing package wastes none."""
    form = PurePath(path).suffix.lower()[1:]
    if form not in ("png", "svg", "pdf"):
        raise ParameterError("a plot's name must end in .png, .svg or .pdf")
    if find_spec("matplotlib") is None:
        raise ParameterError("--plot needs matplotlib: install gcdna with its extra, pip install '.[plot]'")
    return form


def _figure(panels: int = 1) -> tuple[Any, list[Any]]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4 if panels == 1 else 4.2 * panels, 4.2), layout="constrained")
    axes = [figure.add_subplot(1, panels, panel + 1) for panel in range(panels)]
    for axis in axes:
        axis.grid(alpha=0.3)
        axis.set_axisbelow(True)
    return figure, axes


def _rendered(figure: Any, form: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=form, dpi=110)
    return buffer.getvalue()


def plot_error_rates(points: list[Point], title: str, form: str) -> bytes:
    figure, (axis,) = _figure()
    by_window = len({point.channel.window for point in points}) > 1
    series = defaultdict(list)
    for point in points:
        series[mix_name(point.channel.mix) + f", {100 * point.channel.edit_rate:g}% edits" * by_window].append(point)
    for number, (name, members) in enumerate(series.items()):
        x = np.array([point.channel.window if by_window else 100 * point.channel.edit_rate for point in members])
        colour, theories = f"C{number}", [point.theory for point in members]
        if members[0].trials:
            rates = np.array([point.errors / point.trials for point in members])
            low, high = np.array([wilson_interval(point.errors, point.trials) for point in members]).T
            seen = rates > 0
            spread = [(rates - low)[seen], (high - rates)[seen]]
            axis.errorbar(
                x[seen], rates[seen], spread, color=colour, marker="o", ms=4, capsize=2, label=f"{name}: measured"
            )
            if not seen.all():
                axis.plot(x[~seen], high[~seen], "v", color=colour, mfc="none", label=f"{name}: no error; 95% bound")
        if all(theories):
            totals = [theory.total or np.nan for theory in theories if theory]
            axis.plot(x, totals, "--", marker="." * (len(x) == 1), color=colour, label=f"{name}: theory, classic")
    if by_window:
        axis.set_xticks(sorted({point.channel.window or 0 for point in points}))
    axis.set(yscale="log", xlabel="Window, symbols" if by_window else "Edit rate, %", ylabel="Frame error rate")
    axis.set_title(title, fontsize=10)
    if axis.get_legend_handles_labels()[0]:
        axis.legend(fontsize=8)
    return _rendered(figure, form)


def plot_densities(rows: Iterable[tuple[float, str, float | None]], title: str, form: str) -> bytes:
    """Rows of edit rate, code and density."""
    figure, (axis,) = _figure()
    series = defaultdict(list)
    for rate, name, density in rows:
        series[name].append((100 * rate, np.nan if density is None else density))
    for marker, (name, values) in zip(_MARKERS, series.items(), strict=False):
        axis.plot(*zip(*values, strict=True), marker=marker, ms=4, label=name)
    axis.set(xlabel="Edit rate, %", ylabel="Density, bit/nt (addresses not counted)")
    axis.set_title(title, fontsize=10)
    axis.legend(fontsize=8, ncols=2)
    return _rendered(figure, form)


def plot_inspection(inspection: Inspection, form: str) -> bytes:
    figure, (gc, coverage, errors) = _figure(3)
    report, length = inspection.report, len(inspection.strong) - 1
    present = np.flatnonzero(inspection.strong)
    gc.bar(100 * present / length, inspection.strong[present], 90 / length)
    gc.set(title="GC content", xlabel="G and C in the codeword, %", ylabel="Decoded sequences")
    counts = report.coverage if report.geometry else np.zeros(0)
    coverage.bar(np.arange(len(counts)), counts, color=["C3"] + ["C0"] * len(counts))
    coverage.set(title="Coverage", xlabel="Decoded reads of the oligo (0: lost)", ylabel="Oligos")
    coverage.locator_params(axis="x", integer=True)
    edits = report.edits[:, :length]
    for name, row in zip(("substitutions", "deletions", "insertions"), edits, strict=False):
        errors.plot(np.arange(1, length + 1), 100 * row / np.maximum(edits[BASES], 1), lw=1, label=name)
    errors.set(title="Errors by position", xlabel="Position in the codeword", ylabel="Edits, % of reads")
    errors.set_ylim(0, None if edits[:BASES].any() else 1)
    errors.legend(fontsize=8)
    return _rendered(figure, form)
