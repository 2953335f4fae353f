"""A time to an event on a page."""

from collections.abc import Iterator, Sequence
from typing import Literal

from ...monitoring.endpoints.fleming_harrington import AGAINST_THE_MEAN
from ...monitoring.endpoints.observed import ArmSummary
from ...monitoring.endpoints.time_to_event import COMPETING_DIFFER, TimeToEvent
from ...monitoring.endpoints.times import competing_in
from ...monitoring.look.dataset import DataSet
from ...stats.arrays import Bools, Floats
from ...stats.competing import Incidence
from ...stats.scores import RiskSets
from ..document import Block, Chart, Table, Text
from ..wording import number
from .base import Display
from .curves import Curve, step_curves, still_followed, table_by_day, tick_days

COMPETING = (
    "A subject who has a competing event can no longer have the event. The curves are Aalen and Johansen's, since "
    "one minus Kaplan-Meier would overstate each risk. The median is the day by which half have had the event."
)
CAUSE_SPECIFIC = "The test and its hazard ratio are cause-specific: they compare subjects who have had neither event."
SUBDISTRIBUTION = "The test compares the curves of the event itself, which more competing events would also lower."
LATE_WEIGHTS = (
    "The test gives little weight to early events, so it can favour a treatment that is never better, as when early "
    "harm leaves a hardier group. Read the curves and the restricted mean beside it."
)
EARLY_WEIGHTS = (
    "The test gives less weight to late events, so it can favour a treatment whose early benefit is later lost. "
    "Read the curves and the restricted mean beside it."
)


def _arms(data: DataSet) -> Iterator[tuple[str, Bools]]:
    yield data.comparison.arm, data.treated
    yield data.comparison.control, ~data.treated


def _rows_at_risk(data: DataSet, curves: Sequence[Curve], days: Floats) -> list[list[str]]:
    rows = []
    for (name, on_arm), curve in zip(_arms(data), curves, strict=True):
        cells = zip(still_followed(data.measure[on_arm], days), curve.at(days), strict=True)
        rows.append([name, *(f"{count:,} ({percent:.0f}%)" if count else "0" for count, percent in cells)])
    return rows


def _kaplan_meier(data: DataSet, days: Floats) -> list[Block]:
    curves = []
    for name, on_arm in _arms(data):
        sets = RiskSets(data.measure[on_arm], data.event[on_arm])
        curves.append(Curve(name, sets.time, 100 * sets.kaplan_meier(), start=100))
    description = "Kaplan-Meier curves for both arms. The next table has the numbers."
    return [
        Chart(description, step_curves(curves, days, "Free of the event (%)", top=102)),
        table_by_day("Numbers at risk (and free of the event)", days, _rows_at_risk(data, curves, days)),
    ]


def _incidence(data: DataSet, days: Floats, what: str, event: Bools, other_event: Bools) -> list[Block]:
    curves = []
    for name, on_arm in _arms(data):
        incidence = Incidence(data.measure[on_arm], event[on_arm], other_event[on_arm])
        curves.append(Curve(name, incidence.time, 100 * incidence.risk))
    description = f"The cumulative incidence of {what} in both arms. The next table has the numbers."
    return [
        Chart(description, step_curves(curves, days, f"Have had {what} (%)")),
        table_by_day(f"Numbers at risk (and incidence of {what})", days, _rows_at_risk(data, curves, days)),
    ]


def _competing_table(caption: str, arms: Sequence[ArmSummary]) -> Table:
    rows = [[arm.name, f"{arm.events:,}", f"{arm.competing or 0:,}"] for arm in arms]
    return Table(caption, ["Arm", "The event", "A competing event"], rows)


class TimeToEventDisplay(Display):
    center_figure: Literal["events"] = "events"

    def columns(self, arm: ArmSummary, digits: int) -> dict[str, str]:
        return {
            "Events": f"{arm.events:,}",
            "Years of follow-up": number((arm.follow_up or 0) / 365.25, 1),
            "Median days": "not reached" if arm.median is None else number(arm.median, 0),
        }

    def undermines_result(self, warning: str) -> bool:
        return COMPETING_DIFFER in warning or AGAINST_THE_MEAN in warning

    def below_primary_table(self, data: DataSet, arms: Sequence[ArmSummary]) -> list[Block]:
        if not all(arm.subjects for arm in arms):
            return []
        days, competing = tick_days(float(data.measure.max())), competing_in(data.observed)
        if competing.any():
            blocks: list[Block] = [
                _competing_table("What came first", arms),
                *_incidence(data, days, "the event", data.event, competing),
                *_incidence(data, days, "a competing event", competing, data.event),
                Text(f"{COMPETING} {SUBDISTRIBUTION if self.endpoint.score == 'gray' else CAUSE_SPECIFIC}", quiet=True),
            ]
        else:
            blocks = _kaplan_meier(data, days)
        return [*blocks, *self._caution(), self._restricted_means(data)] if self.endpoint.weights else blocks

    def below_other_table(self, name: str, arms: Sequence[ArmSummary]) -> list[Block]:
        tables = [_competing_table(f"{name}: what came first", arms)] if any(arm.competing for arm in arms) else []
        return [*tables, *self._caution()]

    def _caution(self) -> list[Block]:
        if self.endpoint.weights is None:
            return []
        _, gamma = self.endpoint.weights
        return [Text(LATE_WEIGHTS if gamma else EARLY_WEIGHTS)]

    def _restricted_means(self, data: DataSet) -> Table:
        horizon, competing, rows = TimeToEvent(self.endpoint).restricted_horizon(data), competing_in(data.observed), []
        for name, on_arm in _arms(data):
            mean = Incidence(data.measure[on_arm], data.event[on_arm], competing[on_arm]).days_without(horizon)
            rows.append([name, number(mean.estimate, 1), number(mean.error, 1)])
        caption = f"Restricted mean: days free of the event up to day {horizon:,.6g}"
        return Table(caption, ["Arm", "Mean days", "Standard error"], rows)
