"""What every display has."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Literal

from ...monitoring.design import Endpoint
from ...monitoring.endpoints.curves import Curves
from ...monitoring.endpoints.observed import ArmSummary
from ...monitoring.look.dataset import DataSet
from ...monitoring.look.results import Look
from ..document import Block
from ..wording import decimals_for


class Display(ABC):
    """A display shows the outcomes on one endpoint, by arm and by centre."""

    center_note = ""
    """If the figures in the table of centres need explaining, this sentence does it."""

    result_heading = ""
    """If `result` needs explaining, these words follow the outcome's name."""

    competing_is_death = False
    """Whether a record marked `competing` means that the subject died, and not some other event."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint

    @property
    @abstractmethod
    def center_figure(self) -> Literal["mean", "events"]:
        """The table of centres gives either the mean of the kind's `amounts`, or their total as events."""

    @abstractmethod
    def columns(self, arm: ArmSummary, digits: int) -> dict[str, str]:
        """Returns this arm's cells in the table by arm, under their headings. `digits` suits a mean."""

    @property
    def what_is_better(self) -> str:
        """Says which way is better, in terms of the figures that the table by arm shows."""
        if self.center_figure == "events":
            return f"{'fewer' if self.fewer_events_are_better else 'more'} events are better"
        return f"{self.endpoint.better} is better"

    @property
    def fewer_events_are_better(self) -> bool:
        return self.endpoint.better == "lower"

    @abstractmethod
    def result(self, arm: ArmSummary, digits: int) -> str:
        """Returns the arm's result as a clinician would quote it, such as "27/293 (9.2%)"."""

    def results(self, look: Look) -> tuple[str, str]:
        """Returns the results of the look's arm and of its controls."""
        digits = decimals_for(look.arms.control.sd or look.arms.control.mean)
        return self.result(look.arms.treatment, digits), self.result(look.arms.control, digits)

    def undermines_result(self, warning: str) -> bool:
        """Whether this warning of a look must be said in the same breath as its result."""
        return False

    def curves(self, curves: Sequence[Curves], title: str = "") -> list[Block]:
        """Draws what the kind's `curve_quantities` name, each with its numbers at risk."""
        return []

    def below_primary_table(self, data: DataSet, arms: Sequence[ArmSummary]) -> list[Block]:
        """Returns the charts, tables and notes that follow the table by arm, for the primary endpoint."""
        return []

    def below_other_table(self, name: str, arms: Sequence[ArmSummary]) -> list[Block]:
        """Does the same for another endpoint, of which a look keeps only the summaries."""
        return []
