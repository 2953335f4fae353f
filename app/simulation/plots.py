"""Charts of a simulation's result."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..reports.drawing import INK, STYLES, Drawing
from .paper import PaperTable
from .study import Estimate
from .views import FamilyStudy, Study

# These join the three styles in turn, so that each of 30 hypotheses has a line of its own.
MARKERS = "os^vD*PX<>"


def plot_result(result: Study | FamilyStudy | PaperTable) -> Drawing:
    if isinstance(result, PaperTable):
        return Drawing(lambda axes: _paper(axes, result), height=6)
    if isinstance(result, Study):
        curves: dict[str, Sequence[Estimate]] = {
            method: characteristics.efficacy_at_look for method, characteristics in result.methods.items()
        }
    else:
        curves = {hypothesis.name: hypothesis.rejection_at_look for hypothesis in result.hypotheses}
    return Drawing(lambda axes: _efficacy(axes, result, curves), height=4.2)


def _efficacy(axes: Axes, study: Study | FamilyStudy, curves: dict[str, Sequence[Estimate]]) -> None:
    """`curves` has the chance of efficacy at each look, for each method or hypothesis."""
    for (label, at_look), style, marker in zip(curves.items(), cycle(STYLES), cycle(MARKERS)):
        chance = np.cumsum([estimate.value for estimate in at_look])
        error = 1.96 * np.sqrt(np.maximum(chance * (1 - chance), 0) / study.trials)
        line: dict[str, Any] = style | {"marker": marker}
        axes.errorbar(study.at, chance, error, capsize=3, label=label, **line)
    axes.set(xlabel=study.unit.capitalize(), ylabel="Chance of efficacy by this look", xticks=study.at, ylim=(0, None))
    axes.set_title(f"{study.trials:,} simulated trials, with 95% Monte Carlo limits", loc="left")
    axes.legend()


def _paper(axes: Axes, table: PaperTable) -> None:
    figures = [figure for figure in table.figures if figure.printed is not None]
    for test, marker in zip(dict.fromkeys(figure.test for figure in figures), MARKERS, strict=False):
        powers = np.array([(f.printed, f.power.value) for f in figures if f.test == test], dtype=float)
        axes.plot(*powers.T, marker, markerfacecolor="none", label=test)
    axes.axline((0.5, 0.5), slope=1, color=INK, linewidth=0.8)
    axes.set(xlabel="Power as printed", ylabel="Power as rerun", xlim=(0, 1), ylim=(0, 1))
    axes.set_title(f"Table {table.table}. {table.title}", loc="left")
    axes.legend()
