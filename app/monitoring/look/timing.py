"""What is special to looks that are timed by the events of an endpoint other than the primary."""

import numpy as np

from ...stats.arrays import Floats
from ..design import PRIMARY, Comparison
from . import holds
from .cohort import Cohort, Selection
from .dataset import outcomes_by
from .roll import Roll, day_number

LEAST_GROWTH = 1.01
QUIET_DAYS = 90
"""Where the design has no accrual plan, accrual is taken to have ended after this many days with no new subject."""


def reasons_at(cohort: Cohort, cutoff: str, today: str | None) -> list[str]:
    """Why a look at this cut-off must wait, if it must.

    The endpoint that times the look must be ready, or the cut-off would be wrong. So must the primary, or a file of
    deaths that came ahead of the rest would have the look taken on whichever primary outcomes happened to be in.
    """
    name = cohort.design.schedule.endpoint
    of_timing = holds.reasons_at(cohort.timing.roll, cutoff, today)
    if name is None:
        return of_timing
    reasons = [f"On {name!r}, which times the looks: {reason}" for reason in of_timing]
    for source in cohort.design.resolved_by(PRIMARY):
        if source != name:
            roll = cohort.for_endpoint(source).roll
            of_source = holds.reasons_at(roll, cutoff, None) if roll.endpoint.kind.timed else _overdue(roll, cutoff)
            called = "the primary endpoint" if source == PRIMARY else f"{source!r}, which the primary endpoint reads"
            reasons += [f"On {called}: {reason}" for reason in of_source]
    return reasons


def _overdue(roll: Roll, cutoff: str) -> list[str]:
    """A value holds a look only if it was due by the cut-off, has not been sent, and is needed by some test."""
    due = roll.needed & (roll.day + (roll.endpoint.known_after_days or 0) <= day_number(cutoff))
    awaited, count, allowed = (
        int((roll.unresolved_at(None) & due).sum()),
        int(due.sum()),
        roll.design.schedule.max_awaited,
    )
    if awaited <= allowed * count + holds.ROUNDING:
        return []
    return [
        f"{awaited:,} of the {count:,} outcomes that were due by {cutoff} are awaited "
        f"({holds.percent(awaited / count, limit=allowed)}), and the design allows {allowed * 100:g}%."
    ]


def within_accrual(
    growth: Floats, cohort: Cohort, selection: Selection, comparison: Comparison, *, mean_worth: float = 1.0
) -> Floats:
    """Slows a comparison's expected growth, so that it ends with no more outcomes than there will be subjects.

    Deaths go on after every subject's response is known, so a response cannot be supposed to keep pace with them.
    `mean_worth` is under 1 where some outcomes so far are only partly in.
    """
    design, name = cohort.design, comparison.endpoint_name
    if design.schedule.endpoint in (None, name) or design.accrual_plan is None or growth[-1] <= LEAST_GROWTH:
        return growth
    if comparison.kind.matures:  # Its subjects go on telling more after the last has been randomized.
        return growth
    with_outcome = cohort.for_endpoint(name)
    rows = np.flatnonzero(cohort.members_on(name, selection))
    events = comparison.kind.events(outcomes_by(selection.cutoff, with_outcome, rows))
    so_far = len(rows) if events is None else events
    most = max(design.accrual_plan.subjects / max(so_far * mean_worth, 1), LEAST_GROWTH)
    return 1 + (growth - 1) * min((most - 1) / (growth[-1] - 1), 1)
