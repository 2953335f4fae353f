"""A hierarchy of outcomes on a page. Its components have tables of their own, and `pairs.py` shows who wins."""

from typing import Literal

from ...monitoring.endpoints.hierarchy import CONTRARY_LEVEL
from ...monitoring.endpoints.observed import ArmSummary
from .base import Display


class HierarchyDisplay(Display):
    center_figure: Literal["mean"] = "mean"
    center_note = "A mean is of the share of all other subjects whom a subject beats, less the share who beat them."

    def columns(self, arm: ArmSummary, digits: int) -> dict[str, str]:
        return {}

    def undermines_result(self, warning: str) -> bool:
        return CONTRARY_LEVEL in warning
