"""The wins, losses and ties that a look recorded at each level of a hierarchy."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..monitoring.design import Design, Endpoint
from ..monitoring.endpoints.observed import PairsAtLevel
from ..monitoring.look.results import ByArm, Look
from . import naming
from .charts import legend_below
from .document import Block, Chart, Section, Table, Text
from .drawing import AMBER, BLUE, INK, Drawing, short
from .wording import share

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TIED = "#dfe3e8"
LEAST_LABELLED = 4.5  # A bar of a smaller percentage has no room for its figure.


def _drawing(names: Sequence[str], levels: Sequence[PairsAtLevel], arms: ByArm) -> Drawing:
    """Each level's bar lies under the ties of the level above, which are the pairs that reach it."""
    counts = np.array([(level.wins, level.ties, level.losses) for level in levels], dtype=float)
    won, tied, lost = 100 * counts.T / counts[0].sum()
    won, tied, lost = np.append(won, won.sum()), np.append(tied, tied[-1]), np.append(lost, lost.sum())
    start = np.append(np.cumsum(won[:-1]) - won[:-1], 0)
    rows = np.append(np.arange(len(levels)), len(levels) + 0.3)

    def draw(axes: "Axes") -> None:
        bars = []
        for width, left, color, ink in (
            (won, start, BLUE, "white"),
            (tied, start + won, TIED, INK),
            (lost, start + won + tied, AMBER, "white"),
        ):
            bars.append(axes.barh(rows, width, 0.68, left, color=color, edgecolor="white", linewidth=0.6))
            labels = [f"{percent:.1f}" if percent >= LEAST_LABELLED else "" for percent in width]
            axes.bar_label(bars[-1], labels, label_type="center", color=ink)
        axes.set_yticks(rows, [*(f"{number}. {short(name)}" for number, name in enumerate(names, 1)), "All levels"])
        axes.set(xlim=(0, 100), ylim=(rows[-1] + 0.55, -0.55), xlabel="Pairs (%)")
        axes.spines["left"].set_visible(False)
        key = [f"Won by {short(arms.treatment.name)}", "Tied", f"Won by {short(arms.control.name)}"]
        legend_below(axes, bars, key, columns=3)

    return Drawing(draw, height=min(1.7 + 0.42 * len(rows), 8))


def _blocks(endpoint: Endpoint, arms: ByArm, levels: Sequence[PairsAtLevel]) -> list[Block]:
    total = arms.treatment.subjects * arms.control.subjects
    if not total:
        return []
    names = [endpoint.kind.parts[level.endpoint].settings.label or level.endpoint for level in levels]
    thresholds = {component.endpoint: component.threshold for component in endpoint.components or []}

    def row(name: str, *counts: int) -> list[str]:
        return [name, *(f"{count:,} ({share(count, total)})" for count in counts)]

    rows = []
    for number, (name, level) in enumerate(zip(names, levels, strict=True), 1):
        by = f", by more than {threshold:g}" if (threshold := thresholds.get(level.endpoint)) else ""
        rows.append(row(f"{number}. {name}{by}", level.wins, level.losses, level.ties))
    wins, losses = sum(level.wins for level in levels), sum(level.losses for level in levels)
    rows.append(row("All levels", wins, losses, levels[-1].ties))
    lead = (
        f"Each subject on {arms.treatment.name} is paired with each on {arms.control.name}, which makes {total:,} "
        "pairs. A pair is settled at the first level that tells its subjects apart, and a tie passes to the next. "
        "These counts have no adjustment, so their ratio can differ from the estimate."
    )
    description = "The share of pairs that are won, tied and lost at each level. The next table has the numbers."
    return [
        Text(lead),
        Chart(description, _drawing(names, levels, arms)),
        Table(f"Pairs won and lost by {arms.treatment.name}", ["Level", "Wins", "Losses", "Ties"], rows),
    ]


def pairs_sections(design: Design, look: Look) -> list[Section]:
    """A section for each comparison of a hierarchy. Two that differ only in their margin have the same pairs."""
    comparisons, sections = design.comparisons(), dict[tuple[str, str, str], Section]()
    named = naming.names(design)
    for index, comparison in enumerate(comparisons):
        about, analysis_set = look.about(index), comparison.analysis_set
        same_data = comparison.arm, comparison.endpoint_name, analysis_set.name if analysis_set else ""
        if about.pairs and (blocks := _blocks(comparison.endpoint, about.arms, about.pairs)):
            title = f"Wins and losses, for {named[comparison.name]}" if len(comparisons) > 1 else "Wins and losses"
            sections.setdefault(same_data, Section(title, blocks))
    return list(sections.values())
