"""Curves that step over the days of follow-up, and the table of numbers at risk that goes under them."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from ...monitoring.endpoints.curves import Curve, Curves, Quantity, curves_of
from ...monitoring.look.dataset import DataSet
from ..charts import legend_below
from ..document import Block, Chart, Table
from ..drawing import Drawing, short, style_of
from ..wording import NONE

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Presentation(NamedTuple):
    """How one quantity's curves are shown."""

    description: str
    axis: str
    table_caption: str
    shown: Callable[[float], float] = lambda risk: 100 * risk
    """Turns a curve's height into the figure on the axis."""
    cell: str = "{:.0f}%"
    top: float | None = None
    """The axis ends here, or else just above the highest curve."""
    days_axis: str = "Days since randomization"


def of_both_arms(data: DataSet, quantity: Quantity) -> Curves:
    arms = {data.comparison.arm: data.treated, data.comparison.control: ~data.treated}
    return curves_of(quantity, data.observed, arms)


def _named(curves: Curves) -> dict[str, Curve]:
    """Only a review that names its arms has concurrent controls, and there the control is last."""
    last = list(curves.by_arm)[-1]
    concurrent = {f"{last} concurrent with {arm}": curve for arm, curve in curves.concurrent_controls.items()}
    return curves.by_arm | concurrent


def _drawing(curves: Curves, way: Presentation) -> Drawing:
    labels = [short(arm) for arm in curves.by_arm]
    labels += [f"Controls concurrent with {short(arm)}" for arm in curves.concurrent_controls]
    lines = [*curves.by_arm.values(), *curves.concurrent_controls.values()]
    highest = max(way.shown(height) for curve in lines for height in (0, *curve.heights))
    columns = 2 if max(map(len, labels)) > 22 else 3

    def draw(axes: "Axes") -> None:
        drawn = []
        for index, curve in enumerate(lines):
            style: dict[str, Any] = style_of(index) | {"marker": "", "linewidth": 2, "where": "post"}
            drawn += axes.step([0, *curve.days], [way.shown(height) for height in (0, *curve.heights)], **style)
        axes.set(xlabel=way.days_axis, ylabel=way.axis, ylim=(0, way.top or 1.08 * highest or 1), xticks=curves.ticks)
        axes.set_xlim(left=0)
        axes.grid(color="#e2e6eb")
        legend_below(axes, drawn, [" " + label for label in labels], columns=columns)

    return Drawing(draw, height=3.0 + 0.2 * ((len(lines) - 1) // columns))


def curve_blocks(curves: Curves, way: Presentation, title: str = "") -> list[Block]:
    """A figure, and under it each group's number at risk and height on round days."""
    rows = []
    for name, curve in _named(curves).items():
        figures = (way.cell.format(way.shown(height)) for height in curve.at(curves.ticks))
        cells = zip(curve.at_risk, figures, strict=True)
        rows.append([name, *(f"{count:,} ({figure if count else NONE})" for count, figure in cells)])
    caption = f"{title}: {way.table_caption[0].lower()}{way.table_caption[1:]}" if title else way.table_caption
    return [
        Chart(f"{way.description}. The next table has the numbers.", _drawing(curves, way), title),
        Table(caption, ["Day", *(f"{day:,.0f}" for day in curves.ticks)], rows),
    ]


def on_each_arm(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} on {arm}" for arm, count in counts.items())
