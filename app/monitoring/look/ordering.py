"""Warns when a look's subjects were chosen by the order in which records arrived, and that order is not of time.

To say that records are sorted by arm would unblind whoever knows their order. So this is only ever a warning of the
look, which closed roles read, and never a reason for a hold, which blinded roles read too.
"""

from typing import NamedTuple

import numpy as np

from ...stats.arrays import Bools, Ints, levels, total_by
from .cohort import Cohort, Selection
from .results import Look
from .roll import NO_DATE

# A column is sorted if it has under this share of the needless changes of value that a random order would give it.
SORTED_SHARE = 0.1
LEAST_CHANGES = 10
# Centres are left out by more than chance if a random order would do that to any of them less often than this.
LEFT_OUT_CHANCE = 0.01
UNLIKE_TIME = "That does not look like the order of time"
SEND_DATES = "Send randomized_on for every subject."
COUNT_RANDOMIZED = "Schedule the looks with unit: randomized, and send randomized_on for every subject."


class Choice(NamedTuple):
    """How a look divided the subjects whom it could have taken. Each array is over the roll."""

    taken: Bools
    passed_over: Bools
    arrival: Ints
    """The order of the records that decided it."""
    request: Ints
    """The request that brought each of those records."""


def _choice(cohort: Cohort, selection: Selection) -> Choice:
    roll, unit = cohort.roll, cohort.design.schedule.unit
    taken, eligible = roll.padded(selection.members), ~roll.unresolved_at(None)
    arrival, request = roll.arrival, roll.request
    if unit == "randomized":
        taken, eligible = np.isin(roll.arrival, cohort.subjects_of(selection)), roll.compared
    elif unit == "blocks":
        eligible = roll.padded(cohort.complete_blocks(cohort.everyone)[cohort.block])
    else:
        arrival = roll.padded(np.array([outcome.arrival for outcome in cohort.primary_outcomes], dtype=np.intp))
        request = roll.padded(np.array([outcome.resolved for outcome in cohort.primary_outcomes], dtype=np.intp))
    return Choice(taken & roll.compared, eligible & roll.compared & ~taken, arrival, request)


def _is_sorted(column: np.ndarray) -> bool:
    """Whether equal values lie together far more than they would in a random order."""
    counts = np.unique(column, return_counts=True)[1]
    fewest = len(counts) - 1
    by_chance = len(column) - (counts**2).sum() / max(len(column), 1) - fewest
    needless = np.count_nonzero(column[1:] != column[:-1]) - fewest
    return bool(by_chance >= LEAST_CHANGES and needless <= SORTED_SHARE * by_chance)


def _sorted_by(cohort: Cohort, rows: Ints) -> str | None:
    """What these rows of the roll are sorted by. Only one thing is named, since arm and outcome would be a result."""
    roll = cohort.roll
    if _is_sorted(roll.center[rows]):
        return "centre"
    if _is_sorted(roll.arm[rows]):
        return "arm"
    known = rows[~roll.awaited[rows] & ~np.isnan(roll.measure[rows])]
    if not len(known):
        return None
    side_of_median = np.sign(roll.measure[known] - np.median(roll.measure[known]))
    return "outcome" if _is_sorted(side_of_median) or _is_sorted(roll.event[known]) else None


def _leaves_out_a_center(center: Ints, choice: Choice, undated: Bools) -> bool:
    """A centre that opened late is no cause for doubt, so only records that came as soon as the look's own count."""
    as_soon = choice.passed_over & undated & (choice.request <= choice.request[choice.taken].max())
    largest = total_by(center, as_soon)[total_by(center, choice.taken) == 0].max(initial=0)
    share = choice.passed_over.sum() / (choice.passed_over | choice.taken).sum()
    return bool(levels(center) * share**largest < LEFT_OUT_CHANCE)


def recorded(look: Look) -> list[str]:
    """Those of a look's warnings that came from here."""
    return [warning for warning in look.warnings if UNLIKE_TIME in warning]


def warnings(cohort: Cohort, selection: Selection) -> list[str]:
    roll, unit = cohort.roll, cohort.design.schedule.unit
    if selection.cutoff or unit == "events":
        return []
    choice, undated = _choice(cohort, selection), roll.day == NO_DATE
    # Looks by subjects follow the arrival of outcomes whether or not there are dates.
    by_arrival = (choice.taken | choice.passed_over) & (undated | (unit == "subjects"))
    if not (choice.taken.any() and (choice.passed_over & by_arrival).any()):
        return []
    rows = np.flatnonzero(by_arrival)
    column = _sorted_by(cohort, rows[np.argsort(choice.arrival[rows])])
    if not (column or _leaves_out_a_center(roll.center, choice, undated)):
        return []
    cause = (
        "This look takes outcomes in the order in which they arrived"
        if unit == "subjects"
        else "Subjects with no date of randomization are taken in the order in which their records arrived"
    )
    inside, on_file = (
        len(np.unique(roll.center[flags])) for flags in (choice.taken, choice.taken | choice.passed_over)
    )
    signs = [f"they are sorted by {column}"] if column else []
    if inside < on_file:
        signs.append(f"the look has only {inside:,} of the {on_file:,} centres")
    remedy = COUNT_RANDOMIZED if unit == "subjects" else SEND_DATES
    return [f"{cause}. {UNLIKE_TIME}: {', and '.join(signs)}. {remedy}"]
