"""Recurrent events on a page."""

from collections.abc import Sequence
from typing import Literal

from ...monitoring.endpoints.observed import ArmSummary
from ...monitoring.endpoints.recurrent import DEATHS_DIFFER, recurrences
from ...monitoring.endpoints.timeline import DAYS_A_YEAR
from ...monitoring.look.dataset import DataSet
from ..document import Block, Chart, Text
from ..wording import NONE, number
from .base import Display
from .curves import Curve, step_curves, still_followed, table_by_day, tick_days

DEATHS = "Death ends follow-up. The deaths are those that this endpoint's own records give, as competing: true."
NO_DAYS = "Some counts have no days, so the test supposes a constant rate and there are no curves."


class RecurrentDisplay(Display):
    center_figure: Literal["events"] = "events"

    def columns(self, arm: ArmSummary, digits: int) -> dict[str, str]:
        years = (arm.follow_up or 0) / DAYS_A_YEAR
        return {
            "Events": f"{arm.events:,}",
            "Years of follow-up": number(years, 1),
            "Events a year": number((arm.events or 0) / years, 2) if years else NONE,
            "Deaths": f"{arm.competing or 0:,}",
        }

    def undermines_result(self, warning: str) -> bool:
        return DEATHS_DIFFER in warning

    def below_primary_table(self, data: DataSet, arms: Sequence[ArmSummary]) -> list[Block]:
        events, note = recurrences(data.observed), Text(DEATHS, quiet=True)
        if not all(arm.subjects for arm in arms):
            return [note]
        if not events.dated.all():
            return [note, Text(NO_DAYS, quiet=True)]
        days, curves, rows = tick_days(float(data.measure.max())), [], []
        for name, on_arm in ((data.comparison.arm, data.treated), (data.comparison.control, ~data.treated)):
            curve = Curve(name, *events.of(on_arm).mean_function().curve())
            curves.append(curve)
            cells = zip(still_followed(data.measure[on_arm], days), curve.at(days), strict=True)
            rows.append([name, *(f"{count:,} ({mean:.2f})" if count else "0" for count, mean in cells)])
        description = "The mean number of events by each day, for both arms. The next table has the numbers."
        return [
            note,
            Chart(description, step_curves(curves, days, "Mean number of events")),
            table_by_day("Numbers still followed (and the mean number of events)", days, rows),
        ]
