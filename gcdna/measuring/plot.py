"""The figure of a measurement, with three panels: depth, depth along the order, and edits by position."""

import numpy as np

from ..base.figures import new_figure, rendered
from ..reconstruction.edit_counts import BASES
from .counting import KIND_NAMES
from .measurement import Measurement

_MOST_BARS, _STRETCHES, _LEAST_STRETCH = 60, 100, 10
_SHOWN_QUANTILE = 0.995  # Depths above this quantile share the histogram's last bar.


def plot_measurement(measurement: Measurement, form: str) -> bytes:
    figure, (histogram, along, errors) = new_figure(3)
    depths = measurement.counted.depths
    highest = int(np.quantile(depths, _SHOWN_QUANTILE)) + 1
    width = -(-highest // _MOST_BARS)
    counts = np.bincount(-(-depths.clip(max=highest) // width))
    histogram.bar(width * np.arange(len(counts)), counts, 0.9 * width, color=["C3"] + ["C0"] * len(counts))
    histogram.set(title="Depth", xlabel="Reads of the oligo (0: never read)", ylabel="Oligos")
    histogram.locator_params(axis="x", integer=True)

    stretches = np.array_split(np.arange(len(depths)), min(_STRETCHES, 1 + len(depths) // _LEAST_STRETCH))
    along.plot(
        [measurement.rows[stretch[0]] + 1 for stretch in stretches],
        [depths[stretch].mean() for stretch in stretches],
        ".-",
    )
    along.set(title="Depth along the order", xlabel="Row of the order", ylabel="Mean reads of an oligo")
    along.set_ylim(bottom=0)

    by_position = measurement.counted.by_position
    positions = np.flatnonzero(by_position[BASES])
    for name, events in zip(KIND_NAMES, by_position, strict=False):
        errors.plot(positions + 1, 100 * events[positions] / by_position[BASES, positions], lw=1, label=f"{name}s")
    errors.set(title="Edits by position", xlabel="Position in the oligo", ylabel="Edits that start there, % of reads")
    errors.set_ylim(0, None if by_position[:BASES].any() else 1)
    errors.legend(fontsize=8)
    return rendered(figure, form)
