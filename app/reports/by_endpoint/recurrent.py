"""Recurrent events on a page."""

from collections.abc import Sequence
from typing import Literal

from ...monitoring.endpoints.curves import Curves
from ...monitoring.endpoints.observed import ArmSummary
from ...monitoring.endpoints.recurrent import DEATHS_DIFFER
from ...monitoring.endpoints.timeline import DAYS_A_YEAR
from ...monitoring.look.dataset import DataSet
from ..document import Block, Text
from ..wording import NONE, number
from .base import Display
from .curves import Presentation, curve_blocks, of_both_arms

DEATHS = "Death ends follow-up. The deaths are those that this endpoint's own records give, as competing: true."
NO_DAYS = "Some counts have no days, so the test supposes a constant rate and there are no curves."
MEAN_EVENTS = Presentation(
    "The mean number of events by each day, for each arm",
    "Mean number of events",
    "Numbers still followed (and the mean number of events)",
    shown=float,
    cell="{:.2f}",
)


class RecurrentDisplay(Display):
    center_figure: Literal["events"] = "events"
    result_heading = ", events (and events a year)"
    competing_is_death = True

    def result(self, arm: ArmSummary, digits: int) -> str:
        years = (arm.follow_up or 0) / DAYS_A_YEAR
        return f"{arm.events or 0:,} ({number((arm.events or 0) / years, 2)})" if years else NONE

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

    def curves(self, curves: Sequence[Curves], title: str = "") -> list[Block]:
        return curve_blocks(curves[0], MEAN_EVENTS, title) if curves else [Text(NO_DAYS)]

    def below_primary_table(self, data: DataSet, arms: Sequence[ArmSummary]) -> list[Block]:
        note = Text(DEATHS, quiet=True)
        if not all(arm.subjects for arm in arms):
            return [note]
        quantities = data.kind.curve_quantities(data.observed)
        return [note, *self.curves([of_both_arms(data, quantity) for quantity in quantities])]
