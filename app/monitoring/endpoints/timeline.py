"""When a planned trial's events are expected, if hazards are constant and subjects enter at an even rate."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ...stats.arrays import Floats
from ...stats.logrank import Fates
from ..errors import Invalid
from .assumptions import Assumptions, required

DAYS_A_YEAR = 365.25
SPANS = 150
# Follow-up is cut short, for the log-rank calculation, once even the slower arm has only e^−12 of its subjects left.
NEGLIGIBLE_HAZARD = 12.0
MOST_EVENT_SHARE = 0.999
TIMELINE_FIELDS = ("control_median_days", "accrual_days", "follow_up_days", "dropout_per_year")


@dataclass(frozen=True, kw_only=True)
class Timeline:
    """Days count from the first randomization. The trial ends `follow_up_days` after the last one."""

    control_hazard: float
    hazard_ratio: float
    treated_share: float
    accrual_days: float
    follow_up_days: float
    dropout_hazard: float = 0.0
    max_days: float = math.inf
    """No subject is followed for longer than this."""

    @classmethod
    def of(
        cls, assumed: Assumptions, hazard_ratio: float, treated_share: float, max_days: float | None
    ) -> "Timeline | None":
        """This is None if the assumptions say nothing of time. Half a timeline is refused."""
        if all(getattr(assumed, name) is None for name in TIMELINE_FIELDS):
            return None
        median = required(assumed.control_median_days, "control_median_days", "the median time to an event on control")
        return cls(
            control_hazard=math.log(2) / median,
            hazard_ratio=hazard_ratio,
            treated_share=treated_share,
            accrual_days=required(assumed.accrual_days, "accrual_days", "the days from the first subject to the last"),
            follow_up_days=required(
                assumed.follow_up_days, "follow_up_days", "the days from the last subject's entry to the last look"
            ),
            dropout_hazard=-math.log1p(-(assumed.dropout_per_year or 0)) / DAYS_A_YEAR,
            max_days=max_days or math.inf,
        )

    @classmethod
    def with_share(cls, event_share: float, hazard_ratio: float, treated_share: float) -> "Timeline":
        """Everyone enters together, and is followed until this share of them have had an event."""

        def until(days: float) -> Timeline:
            return cls(
                control_hazard=1,
                hazard_ratio=hazard_ratio,
                treated_share=treated_share,
                accrual_days=days / 1e6,
                follow_up_days=days,
            )

        wanted, longest = min(event_share, MOST_EVENT_SHARE), NEGLIGIBLE_HAZARD / min(hazard_ratio, 1)
        return until(brentq(lambda days: until(days).event_share - wanted, 1e-11, longest))

    @property
    def _hazards(self) -> Floats:
        return self.control_hazard * np.array([self.hazard_ratio, 1])

    @property
    def last_day(self) -> float:
        return self.accrual_days + min(self.follow_up_days, self.max_days)

    @property
    def event_share(self) -> float:
        return self.share_by(self.last_day)

    def share_by(self, day: float) -> float:
        """The share of all the trial's subjects who are expected to have had an event by this day."""
        leaving = self._hazards + self.dropout_hazard
        # Those who have entered have been in the trial for between `shortest` and `day` days, evenly.
        shortest = max(day - self.accrual_days, 0)
        start, end = min(shortest, self.max_days), min(day, self.max_days)
        still_followed = end - start + np.exp(-leaving * start) * np.expm1(-leaving * (end - start)) / leaving
        finished = (day - shortest - (end - start)) * -np.expm1(-leaving * end)
        by_arm = self._hazards / leaving * (still_followed + finished) / self.accrual_days
        return float(by_arm @ [self.treated_share, 1 - self.treated_share])

    def day_of(self, fraction: float) -> float:
        """The day by which this fraction of the trial's events is expected."""
        if fraction >= 1:
            return self.last_day
        wanted = fraction * self.event_share
        return float(brentq(lambda day: self.share_by(day) - wanted, 0, self.last_day))

    def fates(self) -> Fates:
        """How each arm's follow-up has ended by the last look."""
        longest = min(self.last_day, self.max_days, NEGLIGIBLE_HAZARD / (self._hazards.min() + self.dropout_hazard))
        edges = longest * np.linspace(0, 1, SPANS + 1) ** 2  # The spans are shortest where most are still at risk.
        followed = np.clip((self.last_day - edges) / self.accrual_days, 0, 1) * np.exp(-self.dropout_hazard * edges)
        followed[-1] = 0
        free_of_event = np.exp(-np.outer(self._hazards, edges))
        return Fates(-np.diff(free_of_event) * followed[:-1], free_of_event[:, 1:] * -np.diff(followed))


def check_timeline(assumed: Assumptions, *, timed: bool, unit: str) -> None:
    """Refuses a timeline that the design has no use for, or that another assumption contradicts."""
    given = [name for name in TIMELINE_FIELDS if getattr(assumed, name) is not None]
    if not given:
        return
    if not timed:
        raise Invalid.at(f"/{given[0]}", f"Only a time to an event is sized from {given[0]}. Leave it out.")
    if assumed.event_share is not None:
        detail = f"Give event_share or {given[0]}, not both: the median, accrual and follow-up fix the share."
        raise Invalid.at("/event_share", detail)
    if unit != "events":
        raise Invalid.at("/design/schedule/unit", f"To size from {given[0]}, count the looks in events.")
