"""The charts. Each has a table beside it in the document, with the same numbers."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..monitoring.design import Design
from ..monitoring.endpoints.scales import RATIOS
from ..monitoring.look import agreement
from ..monitoring.look.results import Look, Projection
from ..stats.arrays import Floats
from . import wording
from .drawing import AMBER, BLUE, GREEN, GREY, INK, RED, STYLES, Drawing, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Z_LIMIT = 5.5  # early bounds can be far out, and would squeeze the rest


def legend_below(axes: "Axes", *entries: Any, columns: int) -> None:
    axes.figure.legend(*entries, loc="outside lower center", ncols=columns)


def monitoring(design: Design, looks: Sequence[Look], ahead: Sequence[Projection]) -> Drawing:
    looks = [look for look in looks if look.z is not None]
    points: list[Look | Projection] = [*looks, *ahead]
    sign, taken = design.endpoint.direction, len(looks)
    x = 100 * np.array([point.information_fraction for point in points])
    critical = np.array([point.boundary for point in points], dtype=float)
    floor = np.array([point.futility_boundary for point in points], dtype=float)
    z = np.array([look.z for look in looks], dtype=float)
    margin = design.margin is not None
    lines = [
        (
            f"Bound for {wording.claim(design)}" if margin else "Efficacy bound",
            sign * critical,
            GREEN,
            "^" if sign > 0 else "v",
        )
    ]
    if design.boundary.sides == 2:
        lines.append(("Worse than the margin" if margin else "Harm bound", -sign * critical, RED, "X"))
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
            xlabel=f"Information (% of planned {design.schedule.counted})",
            ylabel="z" + " at the margin" * margin,
            xticks=range(0, 101, 20),
        )
        favours = (f"Favours {short(arm)}" for arm in (design.arms.treatment, design.arms.control))
        upper, lower = (("Better than the margin", "Worse than the margin") if margin else tuple(favours))[::sign]
        axes.text(0.01, 0.99, f"↑ {upper}", transform=axes.transAxes, va="top", weight="bold")
        axes.text(0.01, 0.02, f"↓ {lower}", transform=axes.transAxes, weight="bold")
        legend_below(axes, columns=5)

    return Drawing(draw, height=4.1)


def ratio_ticks(axes: "Axes", edges: tuple[float, float]) -> None:
    """For an axis of logarithms."""
    steps = (1, 1.25, 1.5, 2, 3) if edges[1] - edges[0] < 2 else (1, 2, 5, 10, 100, 1000)
    ticks = sorted(t for t in {*steps, *(round(1 / s, 3) for s in steps)} if edges[0] <= np.log(t) <= edges[1])
    axes.set_xticks(np.log(ticks), [f"{tick:.2g}" if tick < 1 else f"{tick:g}" for tick in ticks])


def effects(design: Design, looks: Sequence[Look]) -> Drawing:
    found = [(look.number, look.effect) for look in looks if look.effect]
    ratio, percent = found[-1][1].measure in RATIOS, 100 if design.endpoint.type == "binary" else 1

    def place(value: float) -> float:
        return float(np.log(value)) if ratio else percent * value

    def draw(axes: "Axes") -> None:
        latest = found[-1][1]
        wide = latest.repeated or latest.nominal
        values = [e.estimate for _, e in found] + [wide.lower, wide.upper, latest.nominal.lower, latest.nominal.upper]
        known = [0.0, *(place(value) for value in [*values, design.margin] if value is not None)]
        margin = 0.45 * (max(known) - min(known)) or 1
        edges = min(known) - margin, max(known) + margin
        for row, (_, effect) in enumerate(found):
            for limits, width, label in ((effect.repeated, 1.4, "Repeated"), (effect.nominal, 5, "Nominal")):
                if limits is None:
                    continue
                pairs = zip((limits.lower, limits.upper), edges, strict=True)
                ends = np.clip([edge if value is None else place(value) for value, edge in pairs], *edges)
                level = wording.level(effect) if label == "Nominal" else wording.repeated_level(effect)
                label = f"{label} {level} interval" if row == len(found) - 1 else "_"
                axes.plot(ends, [row, row], color=BLUE, linewidth=width, solid_capstyle="butt", label=label)
                for end, edge, arrow in zip(ends, edges, "<>", strict=True):
                    if end == edge:
                        axes.plot(end, row, arrow, color=BLUE, clip_on=False)
            if effect.estimate is not None:
                axes.plot(place(effect.estimate), row, "D", color=INK, markerfacecolor="white", markersize=8)
        axes.axvline(0, color=INK, linewidth=0.8)
        if design.margin is not None:
            axes.axvline(place(design.margin), color=RED, linewidth=1.4, linestyle="--", label="Margin")
        axes.set_yticks(range(len(found)), [f"Look {number}" for number, _ in found])
        axes.set(xlim=edges, ylim=(len(found) - 0.5, -0.7), xlabel=wording.measure(latest))
        if ratio:
            ratio_ticks(axes, edges)
        left, right = (design.arms.control, design.arms.treatment)[
            :: agreement.favourable_sign(design.first_comparison, latest.measure)
        ]
        axes.set_title(f"← Favours {short(left)}", loc="left", weight="bold", fontsize=10.5)
        axes.set_title(f"Favours {short(right)} →", loc="right", weight="bold", fontsize=10.5)
        legend_below(axes, columns=3)

    return Drawing(draw, height=min(1.5 + 0.33 * len(found), 8))


def survival(curves: Sequence[tuple[str, Floats, Floats]], ticks: Sequence[float]) -> Drawing:
    """Each curve is an arm's name, its distinct times, and survival just after each."""

    def draw(axes: "Axes") -> None:
        lines = []
        for (_, times, alive), style in zip(curves, STYLES, strict=False):
            line: dict[str, Any] = style | {"marker": "", "linewidth": 2, "where": "post"}
            lines += axes.step(np.append(0, times), 100 * np.append(1, alive), **line)
        axes.set(xlabel="Days since randomization", ylabel="Free of the event (%)", ylim=(0, 102), xticks=ticks)
        axes.set_xlim(left=0)
        axes.grid(color="#e2e6eb")
        legend_below(axes, lines, [" " + short(name) for name, *_ in curves], columns=2)

    return Drawing(draw)


def levels(names: Sequence[str], arms: Sequence[tuple[str, Sequence[int]]], *, higher_is_better: bool) -> Drawing:
    """One stacked bar for each arm's name and counts. Worse levels are darker, and lines join the arms' cuts."""

    def draw(axes: "Axes") -> None:
        from matplotlib import colormaps

        shares = np.array([100 * np.array(counts) / sum(counts) for _, counts in arms])
        ends, bars = np.cumsum(shares, axis=1), []
        shades = np.linspace(0.05, 0.95, len(names))[:: -1 if higher_is_better else 1]
        for own, end, shade in zip(shares.T, ends.T, shades, strict=True):
            style: dict[str, Any] = {"color": colormaps["Blues"](shade), "edgecolor": INK, "linewidth": 0.6}
            bars.append(axes.barh([0, 1], own, 0.6, end - own, **style))
            labels = [f"{share:.0f}" if share >= 3.5 else "" for share in own]
            axes.bar_label(bars[-1], labels, label_type="center", color="white" if shade > 0.62 else INK)
            axes.plot(end, [0.3, 0.7], color=GREY, linewidth=0.7, linestyle=":")
        axes.set_yticks([0, 1], [f"{short(name)}\n(n = {sum(counts):,})" for name, counts in arms])
        axes.set(xlim=(0, 100.2), ylim=(1.45, -0.45), xlabel="Subjects (%)")
        axes.spines["left"].set_visible(False)
        legend_below(axes, bars[::step], [" " + short(name) for name in names[::step]], columns=columns)

    step = -(-len(names) // 16)  # a long scale's key shows some of its levels
    columns = min(80 // (len(max(map(short, names), key=len)) + 8), len(names))
    return Drawing(draw, height=2.2 + 0.25 * -(-len(names[::step]) // columns))


def accrual(months: Sequence[str], totals: Sequence[int]) -> Drawing:
    def draw(axes: "Axes") -> None:
        index = np.array(months, dtype="datetime64[M]").astype(int)
        axes.plot(index, totals, color=BLUE, linewidth=2, marker="o" * (len(index) <= 36))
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
