"""Each subject's time at risk of a first event, for every row of a review's tables."""

from typing import NamedTuple

import numpy as np

from ...stats.arrays import Bools, Floats, Ints
from ...stats.rates import FirstEvents
from .population import Population

DAYS_A_YEAR = 365.25
NO_TIME = 1e-9


class Pairs(NamedTuple):
    """One entry for each row of a table and each subject who is in it."""

    row: Ints
    subject: Ints
    events: Ints
    worst: Ints
    onset: Floats
    """The day of the first such event, where the first dose is day 1. It is NaN if none has a date."""


class Incidence(NamedTuple):
    """A group's subjects with an event, and its years at risk, for each row."""

    cases: Ints
    years: Floats

    def per_100_years(self, row: int) -> float | None:
        return float(100 * self.cases[row] / self.years[row]) if self.years[row] > NO_TIME else None


class Times(NamedTuple):
    """Each subject's days until a first event, or until the end of their time at risk."""

    days: Floats
    """They are NaN for a subject who was not treated, or whose time lacks a date."""
    event: Bools
    undated: Bools


class TimeAtRisk:
    """Time runs from the first dose to the row's first event, or else to the end of `Population.days_at_risk`.

    An event after the window is left out even if it is flagged as emergent, because the time that other subjects spent
    after their windows is left out too. The window does not apply to `deaths_row`, which has every death.
    """

    def __init__(self, people: Population, pairs: Pairs, height: int, deaths_row: int, window: int | None) -> None:
        self._height, self._deaths_row = height, deaths_row
        self._days = np.where(people.treated, np.nan_to_num(people.days_at_risk(window)), 0)
        self._days_followed = np.where(people.treated, np.nan_to_num(people.days_followed), 0)
        is_death = pairs.row == deaths_row
        whole = np.where(is_death, self._days_followed[pairs.subject], self._days[pairs.subject])
        too_late = pairs.onset > (people.window_ends(window) - people.start + 1)[pairs.subject]
        counted = (whole > 0) & (is_death | ~too_late)
        self._row, self._subject, self._whole = pairs.row[counted], pairs.subject[counted], whole[counted]
        self._undated = np.isnan(pairs.onset[counted])
        self._onset = np.where(self._undated, self._whole / 2, np.maximum(pairs.onset[counted], 1))
        if people.method_version <= 2:  # It ended the time with the course, even if the event came later.
            self._onset = np.minimum(self._onset, self._whole)

    def incidence(self, group: Bools) -> Incidence:
        in_group = group[self._subject]
        rows, days_after_onset = self._row[in_group], (self._whole - self._onset)[in_group]
        days = np.full(self._height, self._days[group].sum())
        days[self._deaths_row] = self._days_followed[group].sum()
        days -= np.bincount(rows, days_after_onset, self._height)
        return Incidence(np.bincount(rows, minlength=self._height), days / DAYS_A_YEAR)

    def times_to(self, row: int) -> Times:
        """The times that `incidence` adds up for this row, which is not that of deaths."""
        days, in_row = np.where(self._days > 0, self._days, np.nan), self._row == row
        event, undated = np.zeros((2, len(days)), dtype=bool)
        subjects = self._subject[in_row]
        days[subjects], event[subjects], undated[subjects] = self._onset[in_row], True, self._undated[in_row]
        return Times(days, event, undated)

    def first_events(self, arm: Bools, controls: Bools) -> FirstEvents:
        """The two groups' events, except deaths, each with the arm's share of those at risk on its day.

        An event with no date takes the arm's share of all the time at risk.
        """
        chosen = np.flatnonzero((arm | controls)[self._subject] & (self._row != self._deaths_row))
        chosen = chosen[np.argsort(self._row[chosen], kind="stable")]
        rows, subjects = self._row[chosen], self._subject[chosen]
        by_row = np.split(chosen, np.flatnonzero(np.diff(rows)) + 1)

        def at_risk(group: Bools) -> Floats:
            ends, counts = np.sort(self._days[group]), []
            for events in by_row:
                days, cases = self._onset[events], events[group[self._subject[events]]]
                without_event = _reaching(ends, days) - _reaching(np.sort(self._whole[cases]), days)
                counts.append(without_event + _reaching(np.sort(self._onset[cases]), days))
            return np.where(self._undated[chosen], self.incidence(group).years[rows], np.concatenate(counts))

        on_arm, on_control = at_risk(arm), at_risk(controls)
        return FirstEvents(rows, subjects, arm[subjects].astype(float), on_arm / (on_arm + on_control))


def _reaching(sorted_ends: Floats, days: Floats) -> Ints:
    """How many of these times last until each day, or longer."""
    return len(sorted_ends) - np.searchsorted(sorted_ends, days)
