"""Figures as the bytes of a PNG, SVG or PDF file. They need matplotlib, the extra `plot`."""

import io
from importlib.util import find_spec
from pathlib import PurePath
from typing import Any

from .errors import ParameterError


def plot_format(path: str) -> str:
    """Call this before the work, so that a wrong name or a missing package wastes none."""
    form = PurePath(path).suffix.lower()[1:]
    if form not in ("png", "svg", "pdf"):
        raise ParameterError("a plot's name must end in .png, .svg or .pdf")
    if find_spec("matplotlib") is None:
        raise ParameterError("--plot needs matplotlib: install gcdna with its extra, pip install '.[plot]'")
    return form


def new_figure(panels: int = 1) -> tuple[Any, list[Any]]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4 if panels == 1 else 4.2 * panels, 4.2), layout="constrained")
    axes = [figure.add_subplot(1, panels, panel + 1) for panel in range(panels)]
    for axis in axes:
        axis.grid(alpha=0.3)
        axis.set_axisbelow(True)
    return figure, axes


def rendered(figure: Any, form: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=form, dpi=110)
    return buffer.getvalue()
