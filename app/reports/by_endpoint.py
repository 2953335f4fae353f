"""What a page shows of each kind of endpoint. No other file of the reports or the dashboard asks for the type.

A new kind needs a subclass of `Display` and a line in `display_of`. Until it has both, mypy reports an error.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Literal, assert_never

import numpy as np

from ..monitoring.design import Endpoint
from ..monitoring.endpoints.observed import ArmSummary
from ..monitoring.look.dataset import DataSet
from ..stats.scores import RiskSets
from . import charts
from .document import Block, Chart, Table, Text
from .wording import NONE, number, share


class Display(ABC):
    """A display shows the outcomes on one endpoint, by arm and by centre."""

    center_note = ""
    """If the figures in the table of centres need explaining, this sentence does it."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint

    @property
    @abstractmethod
    def center_figure(self) -> Literal["mean", "events"]:
        """The table of centres gives either the mean of the kind's `amounts`, or their total as events."""

    @abstractmethod
    def columns(self, arm: ArmSummary, digits: int) -> dict[str, str]:
        """Returns this arm's cells in the table by arm, under their headings. `digits` suits a mean."""

    def below_primary_table(self, data: DataSet, arms: Sequence[ArmSummary]) -> list[Block]:
        """Returns the charts, tables and notes that follow the table by arm, for the primary endpoint."""
        return []

    def below_other_table(self, name: str, arms: Sequence[ArmSummary]) -> list[Block]:
        """Does the same for another endpoint, of which a look keeps only the summaries."""
        return []


class ContinuousDisplay(Display):
    center_figure: Literal["mean"] = "mean"

    def columns(self, arm: ArmSummary, digits: int) -> dict[str, str]:
        return {"Mean": number(arm.mean, digits), "SD": number(arm.sd, digits), "Median": number(arm.median, digits)}


class BinaryDisplay(Display):
    center_figure: Literal["events"] = "events"

    def columns(self, arm: ArmSummary, digits: int) -> dict[str, str]:
        return {"Events": f"{arm.events:,}", "Proportion": share(arm.events or 0, arm.subjects)}

    def below_primary_table(self, data: DataSet, arms: Sequence[ArmSummary]) -> list[Block]:
        return [Text("An event is an outcome recorded as 1, or yes.", quiet=True)]


class OrdinalDisplay(Display):
    center_figure: Literal["mean"] = "mean"
    center_note = "A mean is of places on the scale, with the lowest level as 0."

    @property
    def _levels(self) -> list[str]:
        return self.endpoint.levels or []

    def columns(self, arm: ArmSummary, digits: int) -> dict[str, str]:
        middle = int(np.searchsorted(np.cumsum(arm.counts or []), arm.subjects / 2))
        return {"Median level": self._levels[middle] if arm.subjects else NONE}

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


class TimeToEventDisplay(Display):
    center_figure: Literal["events"] = "events"

    def columns(self, arm: ArmSummary, digits: int) -> dict[str, str]:
        return {
            "Events": f"{arm.events:,}",
            "Years of follow-up": number((arm.follow_up or 0) / 365.25, 1),
            "Median days": "not reached" if arm.median is None else number(arm.median, 0),
        }

    def below_primary_table(self, data: DataSet, arms: Sequence[ArmSummary]) -> list[Block]:
        if not all(arm.subjects for arm in arms):
            return []
        longest = max(float(data.measure.max()), 1.0)
        power = 10 ** math.floor(math.log10(max(longest / 8, 1)))
        step = next(power * multiple for multiple in (1, 2, 5, 10) if power * multiple >= longest / 8)
        days = np.arange(0, longest + 1e-9, step)
        curves, rows = [], []
        for name, on_arm in ((data.comparison.arm, data.treated), (data.comparison.control, ~data.treated)):
            sets = RiskSets(data.measure[on_arm], data.event[on_arm])
            survival = sets.kaplan_meier()
            at_risk = np.append(sets.at_risk, 0)[np.searchsorted(sets.time, days)]
            event_free = np.append(1, survival)[np.searchsorted(sets.time, days, side="right")]
            curves.append((name, sets.time, survival))
            cells = zip(at_risk, event_free, strict=True)
            rows.append([name, *(f"{count:,.0f} ({free:.0%})" if count else "0" for count, free in cells)])
        description = "Kaplan-Meier curves for both arms. The next table has the numbers."
        return [
            Chart(description, charts.survival(curves, days.tolist())),
            Table("Numbers at risk (and free of the event)", ["Day", *(f"{day:,.0f}" for day in days)], rows),
        ]


def display_of(endpoint: Endpoint) -> Display:
    match endpoint.type:
        case "continuous":
            return ContinuousDisplay(endpoint)
        case "binary":
            return BinaryDisplay(endpoint)
        case "ordinal":
            return OrdinalDisplay(endpoint)
        case "time_to_event":
            return TimeToEventDisplay(endpoint)
    assert_never(endpoint.type)
