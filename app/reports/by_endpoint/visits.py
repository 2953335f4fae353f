"""A measured outcome with earlier visits on a page: its means by visit."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...monitoring.endpoints.observed import ArmSummary, VisitSummary
from ...monitoring.look.dataset import DataSet
from ..charts import legend_below
from ..document import Block, Chart, Table, Text
from ..drawing import STYLES, Drawing, short
from ..wording import NONE, decimals_for, number
from .continuous import ContinuousDisplay

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LAST = "Last visit"
MOST_LETTERS_ACROSS = 70
NOTE = (
    "The analysed subjects are those with a value at any visit. The means and SDs here are of the values that were "
    "measured, so they also move with who has left. The test allows for that, through each subject's earlier visits."
)


def _visits(arm: ArmSummary) -> list[VisitSummary]:
    return arm.visits or []


def _cell(visit: VisitSummary, digits: int) -> str:
    if visit.mean is None:
        return NONE
    return number(visit.mean, digits) + ("" if visit.sd is None else f" ({number(visit.sd, digits)})")


class VisitsDisplay(ContinuousDisplay):
    center_note = "A mean is of each subject's latest value, whichever visit that is from."
    result_heading = ", mean at the last visit"

    @property
    def _names(self) -> list[str]:
        return [*(self.endpoint.earlier or []), LAST]

    def result(self, arm: ArmSummary, digits: int) -> str:
        return f"{number(arm.mean, digits)} (n = {_visits(arm)[-1].subjects:,})"

    def columns(self, arm: ArmSummary, digits: int) -> dict[str, str]:
        return {"At the last visit": f"{_visits(arm)[-1].subjects:,}", **super().columns(arm, digits)}

    def below_primary_table(self, data: DataSet, arms: Sequence[ArmSummary]) -> list[Block]:
        if not all(arm.subjects for arm in arms):
            return []
        description = (
            "Each arm's mean at each visit, with one standard error either side. The next table has the numbers."
        )
        return [Chart(description, self._chart(arms)), self._table("Means by visit", arms), Text(NOTE, quiet=True)]

    def below_other_table(self, name: str, arms: Sequence[ArmSummary]) -> list[Block]:
        return [self._table(f"{name}: means by visit", arms)]

    def _table(self, caption: str, arms: Sequence[ArmSummary]) -> Table:
        digits = decimals_for(max(visit.sd or 0 for arm in arms for visit in _visits(arm)) or arms[-1].mean)
        rows = [
            [name, arm.name, f"{visit.subjects:,}", _cell(visit, digits), f"{visit.gaps:,}"]
            for name, *visits in zip(self._names, *map(_visits, arms), strict=True)
            for arm, visit in zip(arms, visits, strict=True)
        ]
        return Table(caption, ["Visit", "Arm", "Seen", "Mean (SD)", "Gaps filled"], rows, (1,))

    def _chart(self, arms: Sequence[ArmSummary]) -> Drawing:
        labels, places = list(map(short, self._names)), np.arange(len(self._names))
        crowded = len(labels) * max(map(len, labels)) > MOST_LETTERS_ACROSS

        def draw(axes: "Axes") -> None:
            lines = []
            for arm, style, nudge in zip(arms, STYLES, (-0.03, 0.03), strict=False):
                means = np.array([visit.mean for visit in _visits(arm)], dtype=float)
                errors = [(visit.sd or 0) / math.sqrt(visit.subjects or 1) for visit in _visits(arm)]
                lines.append(
                    axes.errorbar(places + nudge, means, errors, linewidth=2, elinewidth=1, capsize=3, **style)
                )
            axes.set_xticks(places, labels, rotation=40 if crowded else 0, ha="right" if crowded else "center")
            unit = f" ({short(self.endpoint.unit)})" if self.endpoint.unit else ""
            axes.set(xlim=(-0.35, places[-1] + 0.35), ylabel=f"Mean ± standard error{unit}")
            axes.grid(color="#e2e6eb", axis="y")
            legend_below(axes, lines, [" " + short(arm.name) for arm in arms], columns=2)

        return Drawing(draw, height=4.2 if crowded else 3.4)
