"""An outcome on a scale of levels, on a page."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ...monitoring.endpoints.observed import ArmSummary
from ...monitoring.look.dataset import DataSet
from .. import charts
from ..document import Block, Chart, Table
from ..wording import NONE, share
from .base import Display


class OrdinalDisplay(Display):
    center_figure: Literal["mean"] = "mean"
    center_note = "A mean is of places on the scale, with the lowest level as 0."
    result_heading = ", median"

    @property
    def _levels(self) -> list[str]:
        return self.endpoint.levels or []

    def _median(self, arm: ArmSummary) -> str:
        middle = int(np.searchsorted(np.cumsum(arm.counts or []), arm.subjects / 2))
        return self._levels[middle] if arm.subjects else NONE

    def result(self, arm: ArmSummary, digits: int) -> str:
        return f"{self._median(arm)} (n = {arm.subjects:,})"

    def columns(self, arm: ArmSummary, digits: int) -> dict[str, str]:
        return {"Median level": self._median(arm)}

    def below_primary_table(self, data: DataSet, arms: Sequence[ArmSummary]) -> list[Block]:
        if not all(arm.subjects for arm in arms):
            return []
        counts = [(arm.name, arm.counts or []) for arm in arms]
        drawing = charts.levels(self._levels, counts, higher_is_better=self.endpoint.better == "higher")
        description = "The share of each arm at each level. The next table has the numbers."
        return [Chart(description, drawing), self._level_table("Subjects", arms)]

    def below_other_table(self, name: str, arms: Sequence[ArmSummary]) -> list[Block]:
        return [self._level_table(f"{name}: subjects", arms)] if all(arm.subjects for arm in arms) else []

    def _level_table(self, who: str, arms: Sequence[ArmSummary]) -> Table:
        columns = [[f"{count:,} ({share(count, arm.subjects)})" for count in arm.counts or []] for arm in arms]
        rows = [list(row) for row in zip(self._levels, *columns, strict=True)]
        caption = f"{who} at each level; {self.endpoint.better} is better"
        return Table(caption, ["Level", *(arm.name for arm in arms)], rows)
