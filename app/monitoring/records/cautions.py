"""Warnings about records that are valid, but probably not what was meant."""

from collections.abc import Collection, Iterable
from datetime import date
from functools import cache

import numpy as np

from ..design import Design
from ..endpoints.follow_up import events_in
from .adverse_events import AdverseEvent
from .courses import Course
from .kind import some_of
from .ledger import Ledger
from .outcomes import AnyOutcome
from .randomizations import Randomization

# Blocks have piled up when they hold this share of the planned subjects, and more than a few blocks would.
UNFILLED_SHARE = 0.05
UNFILLED_BLOCKS = 3
LONELY_DAYS = 730
# Empty outcomes gather among the latest subjects if chance alone would seldom put so many there.
GATHERED_CHANCE = 1e-4


def future_dates(
    ledger: Ledger, placed: Iterable[Randomization], resolved: Iterable[AnyOutcome], today: str
) -> list[str]:
    @cache
    def days_since(day: str) -> int:
        return (date.fromisoformat(today) - date.fromisoformat(day)).days

    def ends_ahead(subject: str, time: float) -> bool:
        day = ledger.randomizations[subject].randomized_on
        return day is not None and int(time) > days_since(day)

    warnings = []
    if subjects := [row.subject for row in placed if row.randomized_on and row.randomized_on > today]:
        warnings.append(f"The date of randomization is in the future for {some_of(subjects)}.")
    if ahead := dict.fromkeys(row.subject for row in resolved if row.time and ends_ahead(row.subject, row.time)):
        warnings.append(f"The time ends in the future for {some_of(ahead)}. Check it, and the date of randomization.")
    return warnings


def odd_value_dates(ledger: Ledger, outcomes: Iterable[AnyOutcome], today: str) -> list[str]:
    ahead, early = dict[str, None](), dict[str, None]()
    for outcome in outcomes:
        if day := outcome.measured_on:
            randomized_on = ledger.randomizations[outcome.subject].randomized_on
            if day > today:
                ahead[outcome.subject] = None
            elif randomized_on and day < randomized_on[: len(day)]:
                early[outcome.subject] = None
    warnings = []
    if ahead:
        warnings.append(f"The value's date is in the future for {some_of(ahead)}. A cut-off leaves it out.")
    if early:
        warnings.append(f"The value was measured before the randomization for {some_of(early)}. Is it a baseline?")
    return warnings


def early_dates(ledger: Ledger, placed: Iterable[Randomization]) -> list[str]:
    """Warns of a few dates that lie years before all the others."""
    days = sorted(filter(None, (row.randomized_on for row in ledger.randomizations.values())))
    for count in range(1, min(len(days) // 20, 5) + 1):
        if (date.fromisoformat(days[count]) - date.fromisoformat(days[count - 1])).days > LONELY_DAYS:
            subjects = [row.subject for row in placed if row.randomized_on and row.randomized_on < days[count]]
            warning = f"The date of randomization is years before all the others for {some_of(subjects)}."
            return [warning] if subjects else []
    return []


def unfilled_blocks(design: Design, unfilled: int) -> list[str]:
    """This warning depends on the block size, so it is closed to all but the randomizer."""
    size = design.block_size or 0
    if design.schedule.unit != "blocks" or unfilled <= size * max(
        UNFILLED_SHARE * design.schedule.at[-1], UNFILLED_BLOCKS
    ):
        return []
    return [
        f"{unfilled:,} subjects are in blocks that have not filled, as happens when each centre or stratum has its "
        "own. Looks by blocks leave them out, and the final look may never fall due. Before the first look, amend "
        "the schedule to unit: randomized. After it, end on a final look on demand, which takes them all."
    ]


def doubt_about_empties(ledger: Ledger, empty: Collection[str]) -> str | None:
    """Why these subjects' empty outcomes, taken as missing, may rather be awaited."""
    known = [outcome for outcome in ledger.outcomes.values() if not outcome.missing] if empty else []
    if empty and not known:
        return "Every outcome is empty."
    if len(empty) > ledger.design.schedule.max_awaited * len(ledger.outcomes) and all(
        events_in(outcome) for outcome in known
    ):
        return f"{len(empty):,} outcomes are empty and all the rest are events, as when sites report only events."
    return _gathered(ledger, empty) if empty else None


def _gathered(ledger: Ledger, empty: Collection[str]) -> str | None:
    """Finds the least likely run of latest subjects of whom half or more have an empty outcome."""
    from scipy.stats import hypergeom  # slow to load, and seldom needed

    blank = set(empty)
    latest_first = sorted(
        ledger.randomizations.values(), key=lambda r: (r.randomized_on or "", r.arrival), reverse=True
    )
    latest = 1 + np.flatnonzero([row.subject in blank for row in latest_first])
    among = 1 + np.arange(len(latest))
    latest, among = latest[2 * among >= latest], among[2 * among >= latest]
    if not len(latest):
        return None
    tried = np.unique(np.linspace(0, len(latest) - 1, 200).astype(int))
    chance = hypergeom.logsf(among[tried] - 1, len(latest_first), len(blank), latest[tried])
    best = tried[chance.argmin()]
    if chance.min() > np.log(GATHERED_CHANCE):
        return None
    return f"{among[best]:,} of the last {latest[best]:,} subjects have an empty outcome, as in a trial still running."


def odd_safety_dates(
    ledger: Ledger, events: Collection[AdverseEvent], courses: Collection[Course], today: str
) -> list[str]:
    dated = [(row.subject, day) for row in events for day in (row.started_on, row.ended_on)]
    dated += [(row.subject, day) for row in courses for day in (row.first_dose_on, row.last_dose_on, row.ended_on)]
    warnings = []
    if ahead := dict.fromkeys(subject for subject, day in dated if day and day > today):
        warnings.append(f"A date is in the future for {some_of(ahead)}. A review with a cut-off leaves it out.")
    first_doses = (
        (row.subject, row.first_dose_on, ledger.randomizations[row.subject].randomized_on) for row in courses
    )
    if early := [subject for subject, dosed, randomized in first_doses if dosed and randomized and dosed < randomized]:
        warnings.append(f"The first dose is before the randomization for {some_of(early)}.")
    if hidden := [row.subject for row in courses if row.hides_death]:
        warnings.append(
            f"The reason is a death, but the status is not died, for {some_of(hidden)}. Only the status counts."
        )
    if odd := dict.fromkeys(row.subject for row in events if _outside_the_trial(ledger, row)):
        warnings.append(
            f"An event starts years before randomization, or after the subject's death, for {some_of(odd)}."
        )
    return warnings


def _outside_the_trial(ledger: Ledger, event: AdverseEvent) -> bool:
    onset, course = event.started_on or "", ledger.courses.get(event.subject)
    randomized = ledger.randomizations[event.subject].randomized_on
    too_early = onset and randomized and int(onset[:4]) < int(randomized[:4]) - 1
    return bool(too_early or (course and course.status == "died" and course.ended_on and onset > course.ended_on))
