"""The figure of a curve of plans: what a bit costs to write, against what it costs to read."""

from ..base.figures import new_figure, rendered
from .curve import Point


def plot_curve(points: list[Point], chosen: Point | None, form: str) -> bytes:
    """Draw the plans, and the limit at each of their depths. The file must have at least one byte."""
    figure, (axis,) = new_figure()
    reading = [point.read_cost or 0 for point in points]
    writing = [1 / point.choice.plan.design.density for point in points]
    shares = [point.choice.plan.design.density / point.limit for point in points]
    axis.plot(reading, writing, "o-", label="Plans")
    axis.plot(
        [cost * share for cost, share in zip(reading, shares, strict=True)],
        [1 / point.limit for point in points], "s--", color="gray", label="The limit of any code",
    )  # fmt: skip
    for point, place in zip(points, zip(reading, writing, strict=True), strict=True):
        label = f"{point.channel.coverage:.3g}×" + (", cheapest" if point is chosen and len(points) > 1 else "")
        axis.annotate(label, place, xytext=(5, 5), textcoords="offset points")
    axis.set(xlabel="Read cost: bases read for each bit", ylabel="Write cost: bases ordered for each bit")
    axis.margins(0.12)
    axis.set_xlim(left=0)
    axis.legend()
    return rendered(figure, form)
