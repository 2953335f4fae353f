"""Warn of a subject's records that are each valid, but whose dates contradict one another.

These warnings name subjects and tell of their deaths, so they go only into a look, which is closed data.
"""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from ..design import PRIMARY
from ..endpoints.follow_up import events_by, events_in
from ..records import AnyOutcome
from ..records.kind import some_of
from .cohort import Cohort, Selection
from .roll import NO_DATE, day_number


def _records_on(cohort: Cohort, selection: Selection, endpoint: str) -> list[tuple[AnyOutcome, int]]:
    """The records of the look's subjects, each with the day number of the randomization."""
    on_endpoint = cohort.for_endpoint(endpoint)
    rows = np.flatnonzero(np.isin(on_endpoint.arrival, cohort.subjects_of(selection)))
    return [(on_endpoint.outcomes[row], day) for row, day in zip(rows, on_endpoint.day[rows].tolist(), strict=True)]


def _goes_beyond(outcome: AnyOutcome, randomized: int, days: int) -> bool:
    """Whether the record has an event or a value from more than this many days after randomization."""
    if outcome.measured_on and not outcome.missing:
        return randomized != NO_DATE and day_number(outcome.measured_on) > randomized + days
    return events_in(outcome) > events_by(outcome, days)


def _after_death(cohort: Cohort, selection: Selection, components: tuple[str, ...]) -> list[str]:
    """A design does not say which component is death. If a hierarchy has it, it comes first."""
    first, *later = components
    died = {one.subject: int(one.time or 0) for one, _ in _records_on(cohort, selection, first) if one.event}
    cautions = []
    for name in later if died else ():
        subjects = [
            outcome.subject
            for outcome, randomized in _records_on(cohort, selection, name)
            if outcome.subject in died and _goes_beyond(outcome, randomized, died[outcome.subject])
        ]
        if subjects:
            what = "an event" if cohort.design.endpoints[name].kind.timed else "a value"
            cautions.append(
                f"{name!r} has {what} after the day of the event on {first!r} for {some_of(subjects)}. If that event "
                "is death, one of the two records is wrong. Both are used as they were sent."
            )
    return cautions


def _is_before(day: str, other: str) -> bool:
    """A partial date is compared only as far as it goes."""
    return day[: len(other)] < other[: len(day)]


def _visits_out_of_order(cohort: Cohort, selection: Selection, visits: tuple[str, ...]) -> list[str]:
    dates = defaultdict[str, list[str]](list)
    for name in visits:
        for outcome, _ in _records_on(cohort, selection, name):
            if outcome.measured_on and not outcome.missing:
                dates[outcome.subject].append(outcome.measured_on)
    subjects = [
        subject for subject, days in dates.items() if any(_is_before(later, day) for day, later in pairwise(days))
    ]
    if not subjects:
        return []
    order = ", then ".join("the last visit" if name == PRIMARY else repr(name) for name in visits)
    return [
        f"A visit is dated before an earlier one for {some_of(sorted(subjects))}. The values are used in the design's "
        f"order: {order}. Check the dates, and that each value is at the right visit."
    ]


def warnings(cohort: Cohort, selection: Selection) -> list[str]:
    cautions = []
    for name, endpoint in cohort.design.endpoints.items():
        parts = endpoint.kind.part_names
        if parts and endpoint.kind.record_fields:
            cautions += _visits_out_of_order(cohort, selection, (*parts, name))
        elif parts:
            cautions += _after_death(cohort, selection, parts)
    return list(dict.fromkeys(cautions))
