"""A measured outcome on a page."""

from typing import Literal

from ...monitoring.endpoints.observed import ArmSummary
from ..wording import number
from .base import Display


class ContinuousDisplay(Display):
    center_figure: Literal["mean"] = "mean"
    result_heading = ", mean"

    def result(self, arm: ArmSummary, digits: int) -> str:
        return f"{number(arm.mean, digits)} (n = {arm.subjects:,})"

    def columns(self, arm: ArmSummary, digits: int) -> dict[str, str]:
        return {"Mean": number(arm.mean, digits), "SD": number(arm.sd, digits), "Median": number(arm.median, digits)}
