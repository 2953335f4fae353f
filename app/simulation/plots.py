"""Charts of a simulation's result."""

import numpy as np
from matplotlib.axes import Axes

from ..reports.drawing import INK, STYLES, Drawing
from .paper import PaperTable
from .study import Study


def plot_result(result: Study | PaperTable) -> Drawing:
    if isinstance(result, Study):
        return Drawing(lambda axes: _study(axes, result), height=4.2)
    return Drawing(lambda axes: _paper(axes, result), height=6)


def _study(axes: Axes, study: Study) -> None:
    for (method, found), style in zip(study.methods.items(), STYLES, strict=False):
        chance = np.cumsum([estimate.value for estimate in found.efficacy_at_look])
        error = 1.96 * np.sqrt(np.maximum(chance * (1 - chance), 0) / study.trials)
        axes.errorbar(study.at, chance, error, capsize=3, label=method, **style)
    axes.set(xlabel=study.unit.capitalize(), ylabel="Chance of efficacy by this look", xticks=study.at, ylim=(0, None))
    axes.set_title(f"{study.trials:,} simulated trials, with 95% Monte Carlo limits", loc="left")
    axes.legend()


def _paper(axes: Axes, table: PaperTable) -> None:
    figures = [figure for figure in table.figures if figure.printed is not None]
    for test, marker in zip(dict.fromkeys(figure.test for figure in figures), "os^vD*", strict=False):
        own = np.array([(f.printed, f.power.value) for f in figures if f.test == test], dtype=float)
        axes.plot(*own.T, marker, markerfacecolor="none", label=test)
    axes.axline((0.5, 0.5), slope=1, color=INK, linewidth=0.8)
    axes.set(xlabel="Power as printed", ylabel="Power as rerun", xlim=(0, 1), ylim=(0, 1))
    axes.set_title(f"Table {table.table}. {table.title}", loc="left")
    axes.legend()
