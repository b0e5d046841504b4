"""Plots of the error rates and densities."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ..base.figures import new_figure, rendered
from ..channel.model import mix_name
from .error_rates import Point
from .results import wilson_interval

_MARKERS = "os^Dv<>x"


def plot_error_rates(points: list[Point], title: str, form: str) -> bytes:
    """Draw the measured and the theoretical frame error rates, against the edit rate or else the window."""
    figure, (axis,) = new_figure()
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
    return rendered(figure, form)


def plot_densities(rows: Iterable[tuple[float, str, float | None]], title: str, form: str) -> bytes:
    """Draw density against edit rate for each code. Each row holds an edit rate, a code's name and a density."""
    figure, (axis,) = new_figure()
    series = defaultdict(list)
    for rate, name, density in rows:
        series[name].append((100 * rate, np.nan if density is None else density))
    for marker, (name, values) in zip(_MARKERS, series.items(), strict=False):
        axis.plot(*zip(*values, strict=True), marker=marker, ms=4, label=name)
    axis.set(xlabel="Edit rate, %", ylabel="Density, bit/nt (addresses not counted)")
    axis.set_title(title, fontsize=10)
    axis.legend(fontsize=8, ncols=2)
    return rendered(figure, form)
