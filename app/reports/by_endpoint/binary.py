"""A yes/no outcome on a page."""

from collections.abc import Sequence
from typing import Literal

from ...monitoring.endpoints.observed import ArmSummary
from ...monitoring.look.dataset import DataSet
from ..document import Block, Text
from ..wording import out_of, share
from .base import Display


class BinaryDisplay(Display):
    center_figure: Literal["events"] = "events"

    def result(self, arm: ArmSummary, digits: int) -> str:
        return out_of(arm.events or 0, arm.subjects)

    def columns(self, arm: ArmSummary, digits: int) -> dict[str, str]:
        return {"Events": f"{arm.events:,}", "Proportion": share(arm.events or 0, arm.subjects)}

    def below_primary_table(self, data: DataSet, arms: Sequence[ArmSummary]) -> list[Block]:
        return [Text("An event is an outcome recorded as 1, or yes.", quiet=True)]
