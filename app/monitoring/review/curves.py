"""The treated subjects' time to a first serious event, and to leaving treatment, by the arm received."""

import numpy as np

from ...stats.arrays import Bools, Floats
from ..endpoints.curves import curves_of
from ..endpoints.observed import Observed
from .events import OVERVIEW, EventTables
from .population import Population, days_of
from .results import TimeTo
from .summary import LEFT_EARLY


def _time_to(people: Population, days: Floats, event: Bools, *, had: Bools, undated: Bools) -> TimeTo:
    """`days` are NaN where they are not known. `had` also marks those whose event has no place on the curve."""
    columns, timed = people.as_received, people.treated & ~np.isnan(days)
    controls, concurrent = people.treated & columns.on(people.design.arms.control), {}
    for comparison in people.comparisons:
        eligible = people.eligible_for(comparison)
        if not eligible[controls].all():
            concurrent[comparison.arm] = (controls & eligible)[timed]
    arms = {arm: columns.on(arm)[timed] for arm in columns.names}
    return TimeTo(
        curves=curves_of("risk", Observed(days[timed], event[timed]), arms, concurrent),
        left_out=columns.count(people.treated & ~timed),
        events_left_out=columns.count(people.treated & had & ~(event & timed)),
        undated_events=columns.count(undated & event & timed),
    )


def first_serious(people: Population, tables: EventTables) -> TimeTo | None:
    """The times are those of the overview's rate of serious events. There is no curve without such an event."""
    had = tables.subjects_with("serious")
    if not had.any():
        return None
    times = tables.at_risk(people.design.safety_window_days).times_to(OVERVIEW.index("serious"))
    return _time_to(people, times.days, times.event, had=had, undated=times.undated)


def leaving_treatment(people: Population) -> TimeTo | None:
    """A subject leaves at their last dose, if their course ended early or an adverse event stopped the treatment.

    With no last dose on file, the end of the course stands in for it. There is no curve until someone has left,
    nor with no course on file, since it would then show everyone as staying.
    """
    left = np.isin(people.status, LEFT_EARLY) | (people.died & people.in_trial)
    left[people.places_of(event for event in people.events if event.action == "withdrawn")] = True
    if not (any(people.courses) and (left & people.treated).any()):
        return None
    last = days_of(course and (course.last_dose_on or course.ended_on) for course in people.courses)
    last = np.where(np.isnan(last) & people.in_trial & ~left, people.today, np.minimum(last, people.today))
    days = np.maximum(last - people.start + 1, 1)
    return _time_to(people, days, left, had=left, undated=np.zeros_like(left))
