"""A review's charts. Each has a table beside it, with the same numbers."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...monitoring.design import Comparison
from ...monitoring.endpoints.scales import RATIOS
from ...monitoring.look.results import Effect, Interval
from ...monitoring.review.results import MonthTotal, Subgroup, TermRow
from .. import wording
from ..charts import draw_interval, label_favoured_arms, legend_below, place_on_axis, ratio_ticks
from ..drawing import AMBER, BLUE, GREY, INK, Drawing, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GRID = "#e2e6eb"


def accrual(months: Sequence[MonthTotal]) -> Drawing:
    def draw(axes: "Axes") -> None:
        index = np.array([month.month for month in months], dtype="datetime64[M]").astype(int)
        axes.plot(index, [month.randomized for month in months], color=BLUE, linewidth=2, label="Randomized")
        if months[0].planned is not None:
            axes.plot(index, [month.planned or 0 for month in months], "--", color=AMBER, label="Planned")
            legend_below(axes, columns=2)
        ticks = np.arange(index[0], index[-1] + 1, (index[-1] - index[0]) // 7 + 1)
        axes.set_xticks(ticks, [str(month) for month in ticks.astype("datetime64[M]")])
        axes.set(ylabel="Subjects", ylim=(0, None))
        axes.grid(color=GRID, axis="y")

    return Drawing(draw, height=2.9)


def risks(rows: Sequence[TermRow], arm: str, percents: dict[str, list[float]]) -> Drawing:
    """Draws each term's two risks, and beside them their difference with its interval.

    `percents` has the rows' risks on the arm, and then among its controls.
    """

    def draw(whole: "Axes") -> None:
        figure, places = whole.figure, np.arange(len(rows))
        whole.remove()
        left, right = figure.subplots(1, 2, sharey=True)
        styles: list[dict[str, Any]] = [{"marker": "o", "color": BLUE}, {"marker": "s", "color": AMBER, "mfc": "none"}]
        for (name, shares), style in zip(percents.items(), styles, strict=True):
            left.plot(shares, places, linestyle="", label=" " + short(name), clip_on=False, **style)
        for place, contrast in enumerate(row.against_control[arm] for row in rows):
            right.plot(
                [100 * (contrast.interval.lower or 0), 100 * (contrast.interval.upper or 0)], [place, place], color=INK
            )
            right.plot(100 * (contrast.difference or 0), place, "D", color=INK, markersize=5)
        right.axvline(0, color=GREY, linewidth=0.8)
        right.tick_params(left=False)
        left.set_yticks(places, [short(row.term or "") for row in rows], fontsize=8.5)
        left.set(xlabel="Subjects (%)", xlim=(0, None), ylim=(len(rows) - 0.5, -0.5))
        right.set(xlabel="Difference (% points), 95% interval")
        for axes in (left, right):
            axes.grid(color=GRID, axis="y")
        legend_below(left, columns=2)

    return Drawing(draw, height=1.2 + 0.22 * len(rows))


def forest(comparison: Comparison, effect: Effect, groups: Sequence[Subgroup]) -> Drawing:
    lines: list[tuple[str, float | None, Interval | None]] = [("All subjects", effect.estimate, effect.nominal)]
    for group in groups:
        lines.append((f"{short(group.name)} (interaction p {wording.p_value(group.p_interaction)})", None, None))
        lines += [(short(level.level), level.estimate, level.interval) for level in group.levels]

    def place(value: float) -> float:
        return place_on_axis(effect.measure, value)

    def draw(axes: "Axes") -> None:
        ends = [
            place(end) for _, _, limits in lines if limits for end in (limits.lower, limits.upper) if end is not None
        ]
        middles = [0.0, *(place(estimate) for _, estimate, _ in lines if estimate is not None)]
        # One very wide interval is cut short, so that it does not squeeze the others.
        reach = 2 * np.ptp([*middles, *ends[:2]]) or 1
        low, high = max(min([*ends, *middles]), min(middles) - reach), min(max([*ends, *middles]), max(middles) + reach)
        edges = low - 0.08 * (high - low or 1), high + 0.08 * (high - low or 1)
        for row, (_, estimate, limits) in enumerate(lines):
            if limits and estimate is not None:
                draw_interval(axes, effect.measure, limits, row, edges)
                marker, color = ("D", INK) if row == 0 else ("s", BLUE)  # The first row is that of all subjects.
                axes.plot(place(estimate), row, marker, color=color)
        axes.axvline(0, color=INK, linewidth=0.8)
        if effect.estimate is not None:
            axes.axvline(place(effect.estimate), color=GREY, linewidth=0.8, linestyle=":")
        axes.set_yticks(range(len(lines)), [name for name, *_ in lines], fontsize=9)
        for label, (_, _, limits) in zip(axes.get_yticklabels(), lines, strict=True):
            label.set_fontweight("normal" if limits else "bold")
        axes.tick_params(left=False)
        axes.set(xlim=edges, ylim=(len(lines) - 0.5, -0.7), xlabel=wording.measure(effect))
        if effect.measure in RATIOS:
            ratio_ticks(axes, edges)
        label_favoured_arms(axes, comparison, effect.measure, fontsize=8)

    return Drawing(draw, height=min(1.2 + 0.24 * len(lines), 10))
