"""A time to an event on a page."""

from collections.abc import Iterator, Sequence
from typing import Literal

from ...monitoring.endpoints.curves import Curves
from ...monitoring.endpoints.fleming_harrington import AGAINST_THE_MEAN
from ...monitoring.endpoints.observed import ArmSummary
from ...monitoring.endpoints.time_to_event import COMPETING_DIFFER, TimeToEvent
from ...monitoring.endpoints.times import competing_in
from ...monitoring.look.dataset import DataSet
from ...stats.arrays import Bools
from ...stats.competing import Incidence
from ..document import Block, Table, Text
from ..wording import NONE, number
from .base import Display
from .curves import Presentation, curve_blocks, of_both_arms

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
FREE_OF_THE_EVENT = Presentation(
    "Kaplan-Meier curves for each arm",
    "Free of the event (%)",
    "Numbers at risk (and free of the event)",
    shown=lambda risk: 100 * max(1 - risk, 0),
    top=102,
)


def _arms(data: DataSet) -> Iterator[tuple[str, Bools]]:
    yield data.comparison.arm, data.treated
    yield data.comparison.control, ~data.treated


def _incidence(what: str) -> Presentation:
    return Presentation(
        f"The cumulative incidence of {what} in each arm",
        f"Have had {what} (%)",
        f"Numbers at risk (and incidence of {what})",
    )


def _competing_table(caption: str, arms: Sequence[ArmSummary]) -> Table:
    rows = [[arm.name, f"{arm.events:,}", f"{arm.competing or 0:,}"] for arm in arms]
    return Table(caption, ["Arm", "The event", "A competing event"], rows)


class TimeToEventDisplay(Display):
    center_figure: Literal["events"] = "events"
    result_heading = ", with the event"

    @property
    def fewer_events_are_better(self) -> bool:
        """The design's `better` is of the time, and a longer time means fewer events."""
        return self.endpoint.better == "higher"

    def result(self, arm: ArmSummary, digits: int) -> str:
        """It has no percentage, which would pass for a risk although follow-up differs between subjects."""
        return f"{arm.events or 0:,}/{arm.subjects:,}"

    def columns(self, arm: ArmSummary, digits: int) -> dict[str, str]:
        no_median = "not reached" if arm.subjects else NONE
        return {
            "Events": f"{arm.events:,}",
            "Years of follow-up": number((arm.follow_up or 0) / 365.25, 1),
            "Median days": no_median if arm.median is None else number(arm.median, 0),
        }

    def curves(self, curves: Sequence[Curves], title: str = "") -> list[Block]:
        if len(curves) < 2:
            return curve_blocks(curves[0], FREE_OF_THE_EVENT, title) if curves else []
        of_event, of_competing = curves
        return [
            *curve_blocks(of_event, _incidence("the event"), title),
            *curve_blocks(of_competing, _incidence("a competing event"), title),
            Text(f"{COMPETING} {SUBDISTRIBUTION if self.endpoint.score == 'gray' else CAUSE_SPECIFIC}", quiet=True),
        ]

    def undermines_result(self, warning: str) -> bool:
        return COMPETING_DIFFER in warning or AGAINST_THE_MEAN in warning

    def below_primary_table(self, data: DataSet, arms: Sequence[ArmSummary]) -> list[Block]:
        if not all(arm.subjects for arm in arms):
            return []
        blocks = self.curves([of_both_arms(data, quantity) for quantity in data.kind.curve_quantities(data.observed)])
        if competing_in(data.observed).any():
            blocks.insert(0, _competing_table("What came first", arms))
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
