"""Curves that step over the days since randomization, and the table that goes under them."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...stats.arrays import Floats, Ints
from ..charts import legend_below
from ..document import Table
from ..drawing import STYLES, Drawing, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_TICKS = 8


class Curve(NamedTuple):
    """One arm's curve, which may rise or fall. It is at `start` until its first time."""

    name: str
    times: Floats
    heights: Floats
    """Its height just after each of the times."""
    start: float = 0.0

    def at(self, days: Floats) -> Floats:
        return np.append(self.start, self.heights)[np.searchsorted(self.times, days, side="right")]


def tick_days(longest: float) -> Floats:
    """Round days from 0 up to the longest follow-up."""
    longest = max(longest, 1.0)
    least_step = longest / MOST_TICKS
    power = 10 ** math.floor(math.log10(max(least_step, 1)))
    step = next(power * multiple for multiple in (1, 2, 5, 10) if power * multiple >= least_step)
    return np.arange(0, longest + 1e-9, step)


def still_followed(follow_up: Floats, days: Floats) -> Ints:
    """How many subjects were followed at least as far as each of the days."""
    return len(follow_up) - np.searchsorted(np.sort(follow_up), days)


def table_by_day(caption: str, days: Floats, rows: list[list[str]]) -> Table:
    """Each row is an arm's name, and then a cell for each of the days."""
    return Table(caption, ["Day", *(f"{day:,.0f}" for day in days)], rows)


def step_curves(
    curves: Sequence[Curve], days: Floats, axis_label: str, *, top: float | None = None, title: str = ""
) -> Drawing:
    """The vertical axis runs from 0 to `top`, or else to just above the highest curve."""
    highest = max(float(curve.heights.max(initial=curve.start)) for curve in curves)
    limits = (0, top or 1.08 * highest or 1)

    def draw(axes: "Axes") -> None:
        lines = []
        for curve, style in zip(curves, STYLES, strict=False):
            line: dict[str, Any] = style | {"marker": "", "linewidth": 2, "where": "post"}
            lines += axes.step(np.append(0, curve.times), np.append(curve.start, curve.heights), **line)
        axes.set(title=title, xlabel="Days since randomization", ylabel=axis_label, ylim=limits, xticks=days)
        axes.set_xlim(left=0)
        axes.grid(color="#e2e6eb")
        legend_below(axes, lines, [" " + short(curve.name) for curve in curves], columns=2)

    return Drawing(draw)
