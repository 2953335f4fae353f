"""How a score with weighted events will grow, and when that cannot be known.

An event's weight goes by its day of follow-up. So the growth rests on how long each later look will take to come, and
on how many subjects will join by then.
"""

import math
from collections.abc import Collection

import numpy as np

from ...stats.arrays import Bools, Floats, Ints
from ...stats.events_ahead import EventsAhead, Pool
from ...stats.weighted_logrank import Ahead, Growth
from ..endpoints.observed import Observed
from .cohort import Cohort, Selection
from .dataset import DataSet, outcomes_by
from .roll import Roll, day_number
from .timing import LEAST_GROWTH, QUIET_DAYS

MOST_STILL_FOLLOWED = 0.1
"""Looks by subjects project a weighted score only while no more than this share of them are still being followed."""
WITHHELD = "This look therefore gives no conditional power, no futility bound that reads it, and no projected bounds."
NO_ACCRUAL_PLAN = (
    "The weights of later events depend on how many subjects are still to come, and the design does not say. "
    f"{WITHHELD} Give the design an accrual_plan."
)
STILL_FOLLOWED = (
    "The weights of later events depend on how much longer subjects will be followed, which looks by subjects do not "
    f"say. {WITHHELD} Look by events. If their follow-up is over, give max_days or send ended: true."
)


def _still_followed(roll: Roll, rows: Ints, so_far: Observed) -> Bools:
    ended = roll.over[rows] & (roll.measure[rows] <= so_far.measure)
    return ~ended & (so_far.measure < (roll.endpoint.max_days or math.inf))


def _accrual_has_ended(data: DataSet) -> bool:
    roll, horizon = data.cohort.roll, data.horizon()
    if horizon is None:
        return False
    return bool(day_number(horizon) - roll.day[roll.randomized_by(horizon)].max() > QUIET_DAYS)


def why_not_projected(data: DataSet) -> str | None:
    """What a look says in place of its projections, if these data leave the later weights unknown."""
    if data.kind.events_count_equally or not data.event.any():
        return None
    if data.design.schedule.unit != "events":
        followed = _still_followed(data.cohort.roll, data.analysed, data.observed)
        return STILL_FOLLOWED if followed.mean() > MOST_STILL_FOLLOWED else None
    return None if data.design.accrual_plan or _accrual_has_ended(data) else NO_ACCRUAL_PLAN


def _pool(cohort: Cohort, rows: Ints, cutoff: str | None, arms: Collection[str], closed: Collection[str]) -> Pool:
    """`rows` are the subjects on `arms` who count. As large a part of those arms' newcomers will count too."""
    roll, design = cohort.roll, cohort.design
    on_file = roll.randomized_by(cutoff)[: len(cohort.arrival)]
    on_file[rows] = True
    open_shares = {arm: share for arm, share in design.shares.items() if arm not in closed}
    share = sum(open_shares.get(arm, 0) for arm in arms) / sum(open_shares.values())
    share *= len(rows) / (on_file & roll.on_arms(*arms)[: len(on_file)]).sum()
    to_come = max(design.accrual_plan.subjects - on_file.sum(), 0) if design.accrual_plan else 0
    pace = on_file.sum() / (np.ptp(roll.day[rows]) + 1)
    return Pool(_still_followed(roll, rows, outcomes_by(cutoff, cohort, rows)), to_come * share, pace * share)


def _own_pool(data: DataSet, closed: Collection[str]) -> Pool:
    return _pool(data.cohort, data.analysed, data.cutoff, (data.comparison.arm, data.comparison.control), closed)


def own_events(cohort: Cohort, selection: Selection, data: DataSet, closed: Collection[str]) -> Floats | None:
    """The comparison's events at each later look, as a multiple of those so far, where another endpoint times them.

    They are the events that will have come by the day on which that endpoint has its own.
    """
    timing, design = cohort.timing, cohort.design
    rows = np.flatnonzero(cohort.members_on(timing.endpoint_name, selection) & timing.counted & timing.observed.known)
    so_far = outcomes_by(selection.cutoff, timing, rows)
    if not (so_far.event_counts.any() and data.event.any()):
        return None
    pool = _pool(timing, rows, selection.cutoff, design.counted_shares, closed)
    clock = EventsAhead(so_far.measure, int(so_far.event_counts.sum()), pool, timing.endpoint.max_days or math.inf)
    events = int(data.event.sum())
    own = EventsAhead(data.measure, events, _own_pool(data, closed), data.comparison.endpoint.max_days or math.inf)
    waits = [clock.wait_for(at - selection.progress) for at in design.schedule.after(selection.progress)]
    return np.maximum(1 + np.array([own.within(wait) for wait in waits]) / events, LEAST_GROWTH)


def weighted_information(data: DataSet, growth: Floats, closed: Collection[str]) -> Growth:
    """`growth` gives the comparison's events at each later look, as a multiple of this one's."""
    return data.kind.information_growth(data, Ahead(growth, _own_pool(data, closed)))
