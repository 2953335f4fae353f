"""A hierarchy of outcomes on a page. Its components have tables of their own, and `pairs.py` shows who wins."""

from typing import Literal

from ...monitoring.endpoints.hierarchy import CONTRARY_LEVEL
from ...monitoring.endpoints.observed import ArmSummary
from ...monitoring.look.results import Look
from ..wording import NONE, share
from .base import Display


class HierarchyDisplay(Display):
    center_figure: Literal["mean"] = "mean"
    center_note = "A mean is of the share of all other subjects whom a subject beats, less the share who beat them."
    result_heading = ", share of pairs won"

    def result(self, arm: ArmSummary, digits: int) -> str:
        """An arm has no result by itself, but only against another."""
        return NONE

    def results(self, look: Look) -> tuple[str, str]:
        pairs = look.arms.treatment.subjects * look.arms.control.subjects
        wins, losses = sum(level.wins for level in look.pairs), sum(level.losses for level in look.pairs)
        return (share(wins, pairs), share(losses, pairs)) if look.pairs else (NONE, NONE)

    def columns(self, arm: ArmSummary, digits: int) -> dict[str, str]:
        return {}

    def undermines_result(self, warning: str) -> bool:
        return CONTRARY_LEVEL in warning
