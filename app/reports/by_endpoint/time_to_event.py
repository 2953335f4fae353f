"""A time to an event on a page."""

from collections.abc import Sequence
from typing import Literal

from ...monitoring.endpoints.observed import ArmSummary
from ...monitoring.look.dataset import DataSet
from ...stats.scores import RiskSets
from ..document import Block, Chart
from ..wording import number
from .base import Display
from .curves import Curve, step_curves, still_followed, table_by_day, tick_days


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
        days = tick_days(float(data.measure.max()))
        curves, rows = [], []
        for name, on_arm in ((data.comparison.arm, data.treated), (data.comparison.control, ~data.treated)):
            sets = RiskSets(data.measure[on_arm], data.event[on_arm])
            curve = Curve(name, sets.time, 100 * sets.kaplan_meier(), start=100)
            curves.append(curve)
            cells = zip(still_followed(data.measure[on_arm], days), curve.at(days), strict=True)
            rows.append([name, *(f"{count:,} ({free:.0f}%)" if count else "0" for count, free in cells)])
        description = "Kaplan-Meier curves for both arms. The next table has the numbers."
        return [
            Chart(description, step_curves(curves, days, "Free of the event (%)", top=102)),
            table_by_day("Numbers at risk (and free of the event)", days, rows),
        ]
