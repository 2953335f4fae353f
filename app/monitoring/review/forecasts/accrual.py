"""What both kinds of forecast start from: who has been randomized, how far the records reach, and the pace."""

from dataclasses import dataclass, field

import numpy as np

from ....stats.arrays import Floats, Ints, encode
from ....stats.recruitment import Recruitment, recent_window, recruitment
from ...look.roll import day_text
from ...records import AnyOutcome
from ..population import Population, days_of

LEAST_SUBJECTS, MOST_UNDATED = 10, 0.1
MONTH, STALE_DAYS, LONG_SILENCE = 30.4375, 14, 120
MISSED_SUBJECTS = 10
"""A silence means nothing unless this many subjects would have come in it, at the pace before it."""


class NoForecast(Exception):
    """The data cannot support a forecast. The message says what is needed."""


@dataclass
class Outlook:
    """The looks, by their targets. A target that is in neither `reached` nor `draws` has no forecast."""

    reached: list[int] = field(default_factory=list)
    draws: dict[int, Floats] = field(default_factory=dict)
    """Draws of the day on which each falls due, as `day_number` counts days. A day is infinite if it never does."""
    notes: list[str] = field(default_factory=list)


def counted_places(people: Population) -> Ints:
    """The subjects who count towards the schedule, in order of entry, with the undated first."""
    design = people.design
    left_out = design.uncounted_arms if design.schedule_depends_on_arms else []
    counted = np.array([row.arm not in left_out for row in people.placed], dtype=bool)
    places = np.flatnonzero(counted & ~(people.entered > people.today))
    return places[np.argsort(np.nan_to_num(people.entered[places], nan=-np.inf), kind="stable")]


def dates_on_file(people: Population) -> Floats:
    """The day of every randomization, and of every outcome that the schedule counts, even after the cut-off."""
    ledger, sources = people.ledger, people.design.resolved_by(people.design.timing_endpoint)
    outcomes = [outcome for name in sources for outcome in ledger.outcomes_on(name).values()]
    entered = days_of(ledger.randomizations[outcome.subject].randomized_on for outcome in outcomes)
    contacts = entered + np.floor(np.array([outcome.time for outcome in outcomes], dtype=float))
    randomized = days_of(row.randomized_on for row in ledger.randomizations.values())
    dates = np.concatenate([people.entered, randomized, contacts, days_of(o.measured_on for o in outcomes)])
    return np.unique(dates[~np.isnan(dates)])


def extract_day(people: Population) -> float:
    """The last day that the records speak of.

    Dates after a cut-off count, unless a long silence comes before them, as it does before a mistyped year.
    """
    dates = dates_on_file(people)
    last = float(dates[dates <= people.today].max(initial=-np.inf))
    for day in dates[dates > people.today].tolist() if people.cutoff else ():
        if day - max(last, people.today) > LONG_SILENCE:
            break
        last = day
    return last


class Accrual:
    """The subjects who count towards the schedule, in order of entry. One with no date is taken to be the earliest."""

    def __init__(self, people: Population, places: Ints, outcomes: list[AnyOutcome | None]) -> None:
        if len(places) < LEAST_SUBJECTS or np.isnan(people.entered[places]).mean() > MOST_UNDATED:
            raise NoForecast(f"A forecast needs {LEAST_SUBJECTS} subjects, with their dates of randomization.")
        self.people, self.places, self.outcomes = people, places, outcomes
        self.entered = np.nan_to_num(people.entered[places], nan=np.nanmin(people.entered[places]))
        # Nothing is known of the days after this one, so the forecast starts from it.
        self.horizon = min(extract_day(people), people.today)
        plan, randomized = people.design.accrual_plan, np.count_nonzero(~(people.entered > people.today))
        self.planned = round(plan.subjects * len(places) / randomized) if plan else None

    @property
    def fell_silent(self) -> bool:
        """Whether nobody has been randomized for so long that accrual has ended or paused.

        A month is enough if other records have kept coming. If none has, the cause may be only a late transfer.
        """
        last = self.entered[-1]
        window = recent_window(self.entered - last)
        pace = np.count_nonzero(self.entered > last - window) / window
        silences = ((self.horizon - last, MONTH), (self.people.today - last, LONG_SILENCE))
        return any(days > limit and days * pace >= MISSED_SUBJECTS for days, limit in silences)

    @property
    def silence(self) -> str:
        return f"Nobody has been randomized since {day_text(int(self.entered[-1]))}"

    def future(self, random: np.random.RandomState) -> Recruitment:
        centers = encode(self.people.center[self.places].tolist())
        return recruitment(self.entered - self.horizon, centers, random)

    def staleness(self) -> list[str]:
        """A note that the records stop well short of the forecast's date, if they do."""
        if self.people.today - self.horizon <= STALE_DAYS:
            return []
        return [f"The records reach only to about {day_text(int(self.horizon))}, so later ones may be yet to be sent."]


def pace_words(future: Recruitment) -> str:
    words = f"accrual goes on at {future.rate * MONTH:,.1f} a month"
    if future.opening_rate * MONTH >= 0.05:
        words += f" and rises as centres open (lately {future.opening_rate * MONTH:,.1f} a month)"
    return words
