"""How a comparison will grow by the later looks.

It keeps pace with the schedule, with four exceptions. Once an arm is closed, the open arms share all the new subjects.
A final look by subjects randomized waits for the outcomes that an interim look went without. Where another
endpoint times the looks, a single outcome cannot outgrow the accrual plan. And a subject who is between visits has
given part of their information already, with the rest to come. `weighted_growth.py` has the scores that weight events.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ...stats.arrays import Bools, Floats
from ...stats.weighted_logrank import Growth
from ..design import PRIMARY, Comparison, Schedule
from ..endpoints.assumptions import USUAL_EVENT_SHARE
from .cohort import Cohort, Selection
from .dataset import DataSet, outcomes_by
from .roll import day_number
from .timing import LEAST_GROWTH, QUIET_DAYS, within_accrual
from .weighted_growth import own_events, weighted_information, why_not_projected


def pace_of_schedule(schedule: Schedule, progress: int) -> Floats:
    return np.array(schedule.after(progress), dtype=float) / max(progress, 0.5)


class _Maturity(NamedTuple):
    """Of a look at which some analysed subjects are still between their visits."""

    analysed: int
    finished: int
    worth: float
    """The number of finished subjects who would give as much information as all the analysed ones do."""


def _maturity(cohort: Cohort, selection: Selection, comparison: Comparison) -> _Maturity | None:
    if not comparison.kind.part_names or comparison.boundary.information != "observed":
        return None
    data = DataSet.of(cohort, selection, comparison)
    finished = ~data.cohort.roll.partly_in_at(data.cutoff)[data.analysed]
    worth = None if finished.all() else data.kind.worth_in_finished(data, finished)
    return None if worth is None else _Maturity(len(finished), int(finished.sum()), worth)


def _growth_as_they_finish(now: _Maturity, more: Floats) -> Floats:
    """The growth once `more` subjects have finished. The first of them are in this look already, and so add less."""
    unfinished = now.analysed - now.finished
    to_come_from_each = max((now.analysed - now.worth) / unfinished, LEAST_GROWTH - 1)
    return 1 + (np.minimum(more, unfinished) * to_come_from_each + np.maximum(more - unfinished, 0)) / now.worth


def expected_growth(
    cohort: Cohort, selection: Selection, comparison: Comparison, closed: Collection[str], *, awaited: int
) -> Floats:
    """The comparison's size at each later planned look, as a multiple of its size at this one.

    `awaited` counts its subjects in this look who have no outcome yet. No later subject plays any part, so the result
    does not depend on how later records were batched.
    """
    schedule, roll = cohort.design.schedule, cohort.roll
    growth = pace_of_schedule(schedule, selection.progress)
    if not len(growth):
        return growth
    timed_by_another = schedule.unit == "events" and comparison.endpoint_name != cohort.design.timing_endpoint
    if timed_by_another and not comparison.kind.events_count_equally:
        projected = own_events(cohort, selection, DataSet.of(cohort, selection, comparison), closed)
        if projected is not None:
            return projected
    if closed:
        growth = _after_closing(cohort, selection, comparison, closed)
    waits_for_all = schedule.unit == "randomized" and comparison.endpoint_name == PRIMARY
    if awaited and waits_for_all and comparison.boundary.information == "observed":
        its_subjects = roll.on_arms(comparison.arm, comparison.control) & ~roll.excluded_from(comparison.analysis_set)
        subjects = _subjects_in_look(cohort, selection, its_subjects)
        growth[-1] *= subjects / max(subjects - awaited, 0.5)
    maturity = _maturity(cohort, selection, comparison)
    if maturity is None:
        return within_accrual(growth, cohort, selection, comparison)
    mean_worth = maturity.worth / maturity.analysed
    if waits_for_all:
        growth[-1] /= mean_worth
    elif comparison.endpoint_name == cohort.design.timing_endpoint:  # The schedule counts only the finished.
        growth = _growth_as_they_finish(maturity, (growth - 1) * (maturity.analysed if closed else maturity.finished))
    return within_accrual(growth, cohort, selection, comparison, mean_worth=mean_worth)


def projected_information(data: DataSet, growth: Floats, closed: Collection[str]) -> Growth | None:
    """How the score will grow by each later look, where its information does not keep pace with the events.

    `growth` gives the events at those looks, as a multiple of this one's. Under any other schedule, later looks are
    supposed to add subjects like the present ones, so the result is None.
    """
    if data.design.schedule.unit != "events":
        return None
    if data.kind.matures and data.comparison.boundary.information == "observed":
        return _with_follow_up(data, growth)
    if data.kind.events_count_equally or not data.event.any() or why_not_projected(data):
        return None
    return weighted_information(data, growth, closed)


def _with_follow_up(data: DataSet, growth: Floats) -> Growth | None:
    """Some later events are those of new subjects, and the rest come from following everyone for longer."""
    counts_subjects = data.comparison.target and not data.kind.timed
    horizon = data.horizon()
    if counts_subjects or horizon is None or data.statistic.z is None:
        return None
    today, entered = day_number(horizon), data.cohort.roll.day
    entered = entered[entered <= today]
    if plan := data.design.accrual_plan:
        in_the_end = max(plan.subjects / len(entered), 1)
    elif today - entered.max() > QUIET_DAYS:
        in_the_end = 1
    else:
        return None
    events = np.maximum(growth, LEAST_GROWTH)
    subjects = 1 + (events - 1) * min((in_the_end - 1) / (events[-1] - 1), 1)
    found = data.kind.growth_with_follow_up(data, subjects, events)
    return found._replace(information=np.maximum.accumulate(np.maximum(found.information, LEAST_GROWTH)))


def _subjects_in_look(cohort: Cohort, selection: Selection, on_its_arms: Bools) -> int:
    """A look by subjects randomized has those who are awaited too."""
    if cohort.design.schedule.unit == "randomized":
        return int((on_its_arms & np.isin(cohort.roll.arrival, cohort.subjects_of(selection))).sum())
    return int((on_its_arms & cohort.roll.padded(selection.members)).sum())


def _after_closing(cohort: Cohort, selection: Selection, comparison: Comparison, closed: Collection[str]) -> Floats:
    schedule, on_its_arms = cohort.design.schedule, cohort.roll.on_arms(comparison.arm, comparison.control)
    open_shares = sum(share for arm, share in cohort.design.counted_shares.items() if arm not in closed)
    new_share = sum(comparison.allocation) / open_shares
    to_come = np.array(schedule.after(selection.progress), dtype=float) - selection.progress
    if schedule.unit == "events":
        now, added = _events(cohort, selection, comparison, new_share, to_come)
    elif schedule.unit == "blocks":
        now, added = _subjects_in_blocks(cohort, selection, comparison, closed, to_come)
    else:
        counted = on_its_arms & cohort.roll.included_in(cohort.design.counted_set)
        now, added = _subjects_in_look(cohort, selection, counted), to_come * new_share
    return 1 + added / max(now, 0.5)


def _subjects_in_blocks(
    cohort: Cohort, selection: Selection, comparison: Comparison, closed: Collection[str], blocks: Floats
) -> tuple[int, Floats]:
    """Later blocks are taken to be like the complete ones with no closed arm, or else to lose that arm's places."""
    count = len(cohort.arrival)
    in_comparison = selection.members & cohort.roll.on_arms(comparison.arm, comparison.control)[:count]
    with_closed_arm = cohort.block[cohort.roll.on_arms(*closed)[:count]]
    since_closing = np.setdiff1d(np.flatnonzero(cohort.complete_blocks(selection.members)), with_closed_arm)
    places = comparison.block_places or 1.0
    if len(since_closing):
        places = int((in_comparison & np.isin(cohort.block, since_closing)).sum()) / len(since_closing)
    return int(in_comparison.sum()), blocks * places


def _events(
    cohort: Cohort, selection: Selection, comparison: Comparison, new_share: float, events: Floats
) -> tuple[int, Floats]:
    """A closed arm's subjects go on having events, so later events are shared as those at risk are.

    Those at risk include the subjects still to come: as many as the accrual plan has, or else as the events need.
    """
    timing = cohort.timing
    rows = np.flatnonzero(cohort.members_on(timing.endpoint_name, selection) & timing.counted & timing.observed.known)
    so_far = outcomes_by(selection.cutoff, timing, rows)
    was_lost = timing.roll.over[rows] & ~timing.event[rows]
    at_risk, in_comparison = ~so_far.event & ~was_lost, timing.roll.on_arms(comparison.arm, comparison.control)[rows]
    if plan := cohort.design.accrual_plan:
        newcomers = max(plan.subjects - len(cohort.subjects_of(selection)), 0)
    else:
        newcomers = max(events[-1] / USUAL_EVENT_SHARE - at_risk.sum(), 0)
    its_pool, whole_pool = (at_risk & in_comparison).sum() + newcomers * new_share, at_risk.sum() + newcomers
    share = its_pool / whole_pool if its_pool else new_share
    return int(so_far.event_counts[in_comparison].sum()), events * share
