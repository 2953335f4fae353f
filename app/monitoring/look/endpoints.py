"""A look's data on any endpoint and for any arm, and how much of each other endpoint is in."""

from collections.abc import Collection

import numpy as np

from ...stats.arrays import Bools
from ..design import Design, Hypothesis
from . import holds
from .accounting import WARNING_COMPLETENESS, incomplete_follow_up
from .cohort import NO_DATE, Cohort, Selection
from .dataset import DataSet
from .results import ArmOutcomes, EndpointSummary
from .summaries import of_arm


def data_for(cohort: Cohort, selection: Selection, hypothesis: Hypothesis, closed: Collection[str]) -> DataSet:
    """The look's subjects who are on its arm or on control, and have that outcome."""
    return _data(cohort, selection, hypothesis.endpoint, cohort.design.alone(hypothesis), closed)


def _data(cohort: Cohort, selection: Selection, endpoint: str, design: Design, closed: Collection[str]) -> DataSet:
    own = cohort.on_endpoint(endpoint)
    members = selection.members if own is cohort else np.isin(own.arrival, cohort.subjects_of(selection))
    return DataSet(own.comparing(design, closed), members, selection.cutoff)


def _awaited(cohort: Cohort, selection: Selection, endpoint: str) -> Bools:
    """On that endpoint's roll."""
    roll = cohort.on_endpoint(endpoint).roll
    return roll.awaited & np.isin(roll.arrival, cohort.subjects_of(selection))


def count_awaited(cohort: Cohort, selection: Selection, hypothesis: Hypothesis, closed: Collection[str]) -> int:
    compared = cohort.on_endpoint(hypothesis.endpoint).roll.paired_for(cohort.design.arm_of(hypothesis), closed)
    return int((_awaited(cohort, selection, hypothesis.endpoint) & compared).sum())


def _completeness(cohort: Cohort, selection: Selection, endpoint: str) -> float | None:
    """Of the follow-up that was possible by the cut-off, or else by the last date on file for this endpoint."""
    roll = cohort.on_endpoint(endpoint).roll
    day = selection.cutoff or roll.latest_date()
    if not (roll.design.endpoint.timed and day):
        return None
    inside = np.isin(roll.arrival, cohort.subjects_of(selection)) & ~roll.awaited & (roll.day != NO_DATE)
    return holds.completeness(roll, day, inside)


def summaries(cohort: Cohort, selection: Selection) -> list[EndpointSummary]:
    found, arms = [], cohort.design.arms
    for name in (endpoint.name for endpoint in cohort.design.other_endpoints):
        own, awaited, described = cohort.on_endpoint(name), _awaited(cohort, selection, name), []
        for arm in (arms.treatment, *arms.other, arms.control):
            design = own.design.model_copy(update={"arms": arms.model_copy(update={"treatment": arm})})
            summary = of_arm(_data(cohort, selection, name, design, ()), arm, treated=True)
            described.append(ArmOutcomes(**dict(summary), awaited=int((awaited & own.roll.on_arms(arm)).sum())))
        share = _completeness(cohort, selection, name)
        found.append(
            EndpointSummary(name=name, awaited=int(awaited.sum()), follow_up_completeness=share, arms=described)
        )
    return found


def warnings(cohort: Cohort, selection: Selection, *, final: bool) -> list[str]:
    """Over the arms together, so they may be shown to a blinded sender."""
    design, found = cohort.design, []
    for name in (endpoint.name for endpoint in design.other_endpoints):
        awaited, count = int(_awaited(cohort, selection, name).sum()), len(cohort.subjects_of(selection))
        tested = any(one.endpoint == name for one in design.hypotheses)
        if awaited > (0 if final and tested else min(design.schedule.max_awaited, 0.5) * count):
            without = " Its hypotheses are tested without them" + ", for the last time" * final + "."
            found.append(f"{name!r} is awaited for {awaited:,} of the look's {count:,} subjects." + without * tested)
        if (share := _completeness(cohort, selection, name)) is not None and share < WARNING_COMPLETENESS:
            found.append(incomplete_follow_up(share, f" for {name!r}"))
    return found
