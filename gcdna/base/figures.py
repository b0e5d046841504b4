"""Figures as the bytes of a PNG, SVG or PDF file. They need matplotlib, which the extra `plot` installs."""

import io
from importlib.util import find_spec
from pathlib import PurePath
from typing import Any

from .errors import ParameterError


def plot_format(path: str) -> str:
    """Return the image format that the suffix of `path` names, and check that matplotlib is installed.

    Call this before the work that is to be plotted, so that a wrong name or a missing package wastes no work.
    """
    form = PurePath(path).suffix.lower()[1:]
    if form not in ("png", "svg", "pdf"):
        raise ParameterError("a plot's name must end in .png, .svg or .pdf")
    if find_spec("matplotlib") is None:
        raise ParameterError("--plot needs matplotlib: install gcdna with its extra, pip install '.[plot]'")
    return form


def new_figure(panels: int = 1) -> tuple[Any, list[Any]]:
    """Return a matplotlib figure and the axes of its panels, which lie side by side."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4 if panels == 1 else 4.2 * panels, 4.2), layout="constrained")
    axes = [figure.add_subplot(1, panels, panel + 1) for panel in range(panels)]
    for axis in axes:
        axis.grid(alpha=0.3)
        axis.set_axisbelow(True)
    return figure, axes


def rendered(figure: Any, form: str) -> bytes:
    """Return the content of an image file in the format `form`."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=form, dpi=110)
    return buffer.getvalue()
