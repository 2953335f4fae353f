"""A look's description of the endpoints besides the primary, and of how much of each is in."""

import numpy as np

from . import holds
from .accounting import WARNING_COMPLETENESS, beyond_the_cutoff, incomplete_follow_up
from .cohort import Cohort, Selection
from .dataset import outcomes_by
from .results import ArmOutcomes, EndpointSummary
from .roll import NO_DATE


def _completeness(cohort: Cohort, selection: Selection, endpoint: str) -> float | None:
    """The share on file of the follow-up that was possible by the cut-off, or else by this endpoint's last date."""
    roll = cohort.for_endpoint(endpoint).roll
    if not roll.endpoint.kind.timed:
        return None
    day = selection.cutoff or roll.latest_date()
    inside = np.isin(roll.arrival, cohort.subjects_of(selection)) & ~roll.awaited & (roll.day != NO_DATE)
    return holds.completeness(roll, day, inside) if day else None


def _summary(cohort: Cohort, selection: Selection, endpoint: str) -> EndpointSummary:
    arms, with_outcome = cohort.design.arms, cohort.for_endpoint(endpoint)
    members, awaited = cohort.members_on(endpoint, selection), cohort.awaited_on(endpoint, selection)
    by_arm = []
    for arm in (arms.treatment, *arms.other, arms.control):
        on_arm = with_outcome.roll.on_arms(arm)
        listed = members & on_arm[: len(members)]
        known = np.flatnonzero(listed & with_outcome.roll.known_at(selection.cutoff))
        observed = outcomes_by(selection.cutoff, with_outcome, known)
        summary = with_outcome.endpoint.kind.summary(arm, observed, missing=int(listed.sum()) - len(known))
        by_arm.append(ArmOutcomes(**dict(summary), awaited=int((awaited & on_arm).sum())))
    share = _completeness(cohort, selection, endpoint)
    return EndpointSummary(name=endpoint, awaited=int(awaited.sum()), follow_up_completeness=share, arms=by_arm)


def summaries(cohort: Cohort, selection: Selection) -> list[EndpointSummary]:
    return [_summary(cohort, selection, endpoint.name) for endpoint in cohort.design.other_endpoints]


def warnings(cohort: Cohort, selection: Selection, *, final: bool) -> list[str]:
    """These are over the arms together, so they may be shown to a blinded sender."""
    design, cautions = cohort.design, []
    for name in (endpoint.name for endpoint in design.other_endpoints):
        awaited, count = int(cohort.awaited_on(name, selection).sum()), len(cohort.subjects_of(selection))
        tested = any(comparison.endpoint_name == name for comparison in design.comparisons())
        is_read = any(name in comparison.kind.part_names for comparison in design.comparisons())
        allowed = 0 if final and (tested or is_read) else min(design.schedule.max_awaited, 0.5) * count
        if awaited > allowed:
            caution = f"{name!r} is awaited for {awaited:,} of the look's {count:,} subjects."
            if tested:
                when = ", for the last time" if final else ""
                caution += f" Its hypotheses are tested without them{when}."
            if is_read:
                caution += " An endpoint that reads it analyses them on what else is known."
            cautions.append(caution)
        cautions += beyond_the_cutoff(cohort, selection, name)
        share = _completeness(cohort, selection, name)
        if share is not None and share < WARNING_COMPLETENESS:
            cautions.append(incomplete_follow_up(share, f" for {name!r}"))
    return cautions
