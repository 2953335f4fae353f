"""The charts. Each has a table beside it in the document, with the same numbers."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..monitoring.design import Comparison
from ..monitoring.endpoints.scales import RATIOS, Measure
from ..monitoring.look import agreement
from ..monitoring.look.results import Interval, Look, Projection
from . import wording
from .drawing import AMBER, BLUE, GREEN, GREY, INK, RED, Drawing, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Z_LIMIT = 5.5  # Early bounds can be far out, and would squeeze the rest of the chart.


def legend_below(axes: "Axes", *entries: Any, columns: int) -> None:
    axes.figure.legend(*entries, loc="outside lower center", ncols=columns)


def _harm_bounds(comparison: Comparison, looks: Sequence[Look]) -> list[float | None]:
    """The comparison's separate bound for harm at each of these looks, or nothing if they have none."""
    question = (comparison.endpoint_name, comparison.arm)
    bounds = [{(check.endpoint, check.arm): check.boundary for check in look.harm}.get(question) for look in looks]
    return bounds if any(bounds) else []


def monitoring(comparison: Comparison, looks: Sequence[Look], ahead: Sequence[Projection]) -> Drawing:
    looks = [look for look in looks if look.z is not None]
    points: list[Look | Projection] = [*looks, *ahead]
    sign, taken = comparison.direction, len(looks)
    x = 100 * np.array([point.information_fraction for point in points])
    critical = np.array([point.boundary for point in points], dtype=float)
    floor = np.array([point.futility_boundary for point in points], dtype=float)
    z = np.array([look.z for look in looks], dtype=float)
    if comparison.margin is None:
        benefit_label, harm_label = "Efficacy bound", "Harm bound"
        good_side, bad_side = f"Favours {short(comparison.arm)}", f"Favours {short(comparison.control)}"
    else:
        benefit_label, harm_label = f"Bound for {wording.claim(comparison)}", "Worse than the margin"
        good_side, bad_side = "Better than the margin", "Worse than the margin"
    upper, lower = (good_side, bad_side) if sign > 0 else (bad_side, good_side)
    lines = [(benefit_label, sign * critical, GREEN, "^" if sign > 0 else "v")]
    if comparison.boundary.sides == 2:
        lines.append((harm_label, -sign * critical, RED, "X"))
    if harm := _harm_bounds(comparison, looks):
        lines.append(("Harm bound", -sign * np.array(harm + [None] * len(ahead), dtype=float), RED, "X"))
    if np.isfinite(floor).any():
        lines.append(("Futility bound", floor, AMBER, "s"))

    def draw(axes: "Axes") -> None:
        axes.axhline(0, color=GREY, linewidth=0.7)
        if taken:
            axes.plot(x[:taken], z, "o-", color=INK, linewidth=2.4, markersize=13, label="Result at look", zorder=3)
        for look, at, value in zip(looks, x, z, strict=False):
            axes.text(
                at, value, str(look.number), color="white", size=8, weight="bold", ha="center", va="center_baseline"
            )
        for label, y, color, marker in lines:
            style: dict[str, Any] = {"color": color, "marker": marker, "markersize": 7, "linewidth": 1.3}
            start = max(taken - 1, 0)
            axes.plot(x[start:], y[start:], linestyle=":", markerfacecolor="white", **style)
            axes.plot(x[:taken], y[:taken], label=label, **style)
        if ahead:
            axes.plot([], [], ":o", color=GREY, markerfacecolor="white", label="Projected" if taken else "Planned")
        shown = np.concatenate([np.clip(y[np.isfinite(y)], -Z_LIMIT, Z_LIMIT) for _, y, *_ in lines] + [z, [-1, 1]])
        axes.set_ylim(shown.min() - 0.13 * np.ptp(shown), shown.max() + 0.13 * np.ptp(shown))
        axes.set_xlim(0, max(100, x.max(initial=0)) + 4)
        axes.set(
            xlabel=f"Information (% of planned {comparison.schedule.counted})",
            ylabel=wording.z_label(comparison),
            xticks=range(0, 101, 20),
        )
        axes.text(0.01, 0.99, f"↑ {upper}", transform=axes.transAxes, va="top", weight="bold")
        axes.text(0.01, 0.02, f"↓ {lower}", transform=axes.transAxes, weight="bold")
        legend_below(axes, columns=5)

    return Drawing(draw, height=4.1)


def ratio_ticks(axes: "Axes", edges: tuple[float, float]) -> None:
    """Labels an axis of logarithms with round ratios."""
    steps = (1, 1.25, 1.5, 2, 3) if edges[1] - edges[0] < 2 else (1, 2, 5, 10, 100, 1000)
    ratios = {*steps, *(round(1 / step, 3) for step in steps)}
    ticks = sorted(ratio for ratio in ratios if edges[0] <= np.log(ratio) <= edges[1])
    axes.set_xticks(np.log(ticks), [f"{tick:.2g}" if tick < 1 else f"{tick:g}" for tick in ticks])


def place_on_axis(measure: Measure, value: float) -> float:
    """A ratio is drawn at its logarithm, and a risk difference in percentage points."""
    if measure in RATIOS:
        return float(np.log(value))
    return 100 * value if measure == "risk_difference" else value


def draw_interval(
    axes: "Axes",
    measure: Measure,
    limits: Interval,
    row: float,
    edges: tuple[float, float],
    color: str = BLUE,
    **style: Any,
) -> None:
    """An interval that runs past an edge of the chart ends there in an arrow."""
    lower = edges[0] if limits.lower is None else place_on_axis(measure, limits.lower)
    upper = edges[1] if limits.upper is None else place_on_axis(measure, limits.upper)
    ends = np.clip([lower, upper], *edges)
    axes.plot(ends, [row, row], color=color, **style)
    for end, edge, arrow in zip(ends, edges, "<>", strict=True):
        if end == edge:
            axes.plot(end, row, arrow, color=color, clip_on=False)


def label_favoured_arms(axes: "Axes", comparison: Comparison, measure: Measure, fontsize: float) -> None:
    """Says above the chart which arm each side of no effect favours."""
    if agreement.favourable_sign(comparison, measure) > 0:
        left, right = comparison.control, comparison.arm
    else:
        left, right = comparison.arm, comparison.control
    axes.set_title(f"← Favours {short(left)}", loc="left", weight="bold", fontsize=fontsize)
    axes.set_title(f"Favours {short(right)} →", loc="right", weight="bold", fontsize=fontsize)


def effects(comparison: Comparison, looks: Sequence[Look]) -> Drawing:
    """Draws each look's estimate and intervals. The looks must all use the same measure."""
    by_look = [(look.number, look.effect) for look in looks if look.effect]
    _, latest = by_look[-1]
    measure = latest.measure

    def draw(axes: "Axes") -> None:
        widest = latest.repeated or latest.nominal
        values = [effect.estimate for _, effect in by_look]
        values += [widest.lower, widest.upper, latest.nominal.lower, latest.nominal.upper, comparison.margin]
        places = [0.0, *(place_on_axis(measure, value) for value in values if value is not None)]
        padding = 0.45 * (max(places) - min(places)) or 1
        edges = min(places) - padding, max(places) + padding
        for row, (_, effect) in enumerate(by_look):
            intervals = (
                (effect.repeated, 1.4, f"Repeated {wording.repeated_level(effect)} interval"),
                (effect.nominal, 5, f"Nominal {wording.level(effect)} interval"),
            )
            for limits, width, name in intervals:
                if limits is not None:
                    label = name if row == len(by_look) - 1 else "_"  # Matplotlib leaves "_" out of the legend.
                    draw_interval(
                        axes, measure, limits, row, edges, linewidth=width, solid_capstyle="butt", label=label
                    )
            if effect.estimate is not None:
                place = place_on_axis(measure, effect.estimate)
                axes.plot(place, row, "D", color=INK, markerfacecolor="white", markersize=8)
        axes.axvline(0, color=INK, linewidth=0.8)
        if comparison.margin is not None:
            place = place_on_axis(measure, comparison.margin)
            axes.axvline(place, color=RED, linewidth=1.4, linestyle="--", label="Margin")
        axes.set_yticks(range(len(by_look)), [f"Look {number}" for number, _ in by_look])
        axes.set(xlim=edges, ylim=(len(by_look) - 0.5, -0.7), xlabel=wording.measure(latest))
        if measure in RATIOS:
            ratio_ticks(axes, edges)
        label_favoured_arms(axes, comparison, measure, fontsize=10.5)
        legend_below(axes, columns=3)

    return Drawing(draw, height=min(1.5 + 0.33 * len(by_look), 8))


def levels(names: Sequence[str], arms: Sequence[tuple[str, Sequence[int]]], *, higher_is_better: bool) -> Drawing:
    """Draws a stacked bar for each arm's name and counts. Worse levels are darker, and lines join the arms' cuts."""
    step = math.ceil(len(names) / 16)  # The key of a long scale shows only some of its levels.
    columns = min(80 // (max(len(short(name)) for name in names) + 8), len(names))

    def draw(axes: "Axes") -> None:
        from matplotlib import colormaps

        shares = np.array([100 * np.array(counts) / sum(counts) for _, counts in arms])
        ends, bars = np.cumsum(shares, axis=1), []
        shades = np.linspace(0.05, 0.95, len(names))
        if higher_is_better:
            shades = np.flip(shades)
        for level_shares, end, shade in zip(shares.T, ends.T, shades, strict=True):
            style: dict[str, Any] = {"color": colormaps["Blues"](shade), "edgecolor": INK, "linewidth": 0.6}
            bars.append(axes.barh([0, 1], level_shares, 0.6, end - level_shares, **style))
            labels = [f"{share:.0f}" if share >= 3.5 else "" for share in level_shares]
            axes.bar_label(bars[-1], labels, label_type="center", color="white" if shade > 0.62 else INK)
            axes.plot(end, [0.3, 0.7], color=GREY, linewidth=0.7, linestyle=":")
        axes.set_yticks([0, 1], [f"{short(name)}\n(n = {sum(counts):,})" for name, counts in arms])
        axes.set(xlim=(0, 100.2), ylim=(1.45, -0.45), xlabel="Subjects (%)")
        axes.spines["left"].set_visible(False)
        legend_below(axes, bars[::step], [" " + short(name) for name in names[::step]], columns=columns)

    return Drawing(draw, height=2.2 + 0.25 * math.ceil(len(names[::step]) / columns))


def accrual(months: Sequence[str], totals: Sequence[int]) -> Drawing:
    def draw(axes: "Axes") -> None:
        index = np.array(months, dtype="datetime64[M]").astype(int)
        axes.plot(index, totals, color=BLUE, linewidth=2, marker="o" if len(index) <= 36 else "")
        ticks = np.arange(index[0], index[-1] + 1, (index[-1] - index[0]) // 7 + 1)
        axes.set_xticks(ticks, [str(month) for month in ticks.astype("datetime64[M]")])
        axes.set(xlabel="Month", ylabel="Subjects randomized", ylim=(0, 1.08 * max(totals)))
        axes.grid(color="#e2e6eb", axis="y")

    return Drawing(draw, height=2.9)


def center_sizes(labels: Sequence[str], counts: Sequence[int]) -> Drawing:
    def draw(axes: "Axes") -> None:
        axes.bar_label(axes.bar(labels, counts, color=BLUE, width=0.6), padding=2)
        axes.set(xlabel="Subjects in the centre", ylabel="Centres", yticks=[], ylim=(0, 1.15 * max(counts)))
        axes.spines["left"].set_visible(False)

    return Drawing(draw, height=2.2)
