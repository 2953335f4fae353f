"""The few counts by arm with which a meeting begins, each beside its value at the last review."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...stats.arrays import Bools
from .population import Population
from .results import Counts, Review, Share, SummaryName, SummaryRow

LABELS: dict[SummaryName, str] = {
    "deaths": "Deaths",
    "serious": "With a serious event",
    "left_early": "Left early",
    "left_for_adverse_event": "Left for an adverse event",
}
LEFT_EARLY = ("discontinued", "lost", "died")
_ADVERSE_EVENT = r"\b(adverse|(s|te)?aes?\b|adrs?\b|side[ -]effect|toxicit|intolera)"
_NAMES_ONE = re.compile(_ADVERSE_EVENT, re.IGNORECASE)
_DENIES_ONE = re.compile(rf"\b(no|non|not|without|unrelated|other than)\b[^,;.:]*{_ADVERSE_EVENT}", re.IGNORECASE)


def is_adverse_event(reason: str | None) -> bool:
    """Whether a reason for leaving, which is free text, names an adverse event."""
    words = (reason or "").replace("_", " ")
    return bool(_NAMES_ONE.search(words)) and not _DENIES_ONE.search(words)


def left_early(people: Population) -> Bools:
    """The subjects who have discontinued, been lost or died."""
    return np.isin(people.status, LEFT_EARLY) | people.died


def left_for_adverse_event(people: Population) -> Bools:
    """The subjects who discontinued for that reason. As in the flow of subjects, one who died is counted as a death."""
    named = [bool(course and is_adverse_event(course.reason)) for course in people.courses]
    return np.array(named, dtype=bool) & (people.status == "discontinued") & ~people.died


class _Counted(NamedTuple):
    by_arm: dict[str, Share]
    concurrent_controls: dict[str, Share]


def _shares(counts: Counts, totals: Counts) -> dict[str, Share]:
    return {arm: Share(count=counts[arm], of=total) for arm, total in totals.items()}


def _serious(review: Review) -> _Counted:
    """These are the safety overview's figures, which are of the treated and by the arm received."""
    safety = review.safety
    row = next(row for row in safety.overview if row.kind == "serious")
    concurrent = {
        arm: Share(count=row.against_control[arm].control_subjects or 0, of=safety.basis[arm].controls)
        for arm in safety.closed_arms
    }
    return _Counted(_shares(row.subjects, safety.treated), concurrent)


def _as_randomized(people: Population, chosen: Bools) -> _Counted:
    arms, concurrent = people.as_randomized, {}
    for comparison in people.comparisons:
        _, controls = people.arm_and_controls(comparison)
        if controls.sum() < arms.on(comparison.control).sum():
            concurrent[comparison.arm] = Share(count=int((chosen & controls).sum()), of=int(controls.sum()))
    return _Counted(_shares(arms.count(chosen), arms.count(np.ones(len(chosen), dtype=bool))), concurrent)


def _from_records(review: Review, people: Population) -> dict[SummaryName, _Counted]:
    return {
        "deaths": _as_randomized(people, people.died),
        "serious": _serious(review),
        "left_early": _as_randomized(people, left_early(people)),
        "left_for_adverse_event": _as_randomized(people, left_for_adverse_event(people)),
    }


def _from_tables(review: Review) -> dict[SummaryName, _Counted]:
    """The flow of subjects has the same counts as the records, but does not know the concurrent controls."""
    totals = {row.step: row.subjects for row in review.flow if row.reason is None}

    def summed(rows: list[Counts]) -> _Counted:
        counts = {arm: sum(row[arm] for row in rows) for arm in review.arms}
        return _Counted(_shares(counts, totals["randomized"]), {})

    return {
        "deaths": summed([totals["died"]]),
        "serious": _serious(review),
        "left_early": summed([counts for step, counts in totals.items() if step in LEFT_EARLY]),
        "left_for_adverse_event": summed([row.subjects for row in review.flow if is_adverse_event(row.reason)]),
    }


def _previous(before: Review | None, name: SummaryName, arms: Mapping[str, Share]) -> dict[str, Share] | None:
    """The arms may have been amended since, so only those that are still in the trial are kept."""
    if before is None:
        return None
    then = next(row.arms for row in before.summary or summary(before, None) if row.name == name)
    return {arm: then[arm] for arm in arms if arm in then}


def summary(review: Review, before: Review | None, people: Population | None = None) -> list[SummaryRow]:
    """Without `people` it is read from the review's tables, which serves a review that was frozen with no summary."""
    counted = _from_records(review, people) if people else _from_tables(review)
    return [
        SummaryRow(
            name=name,
            label=LABELS[name],
            arms=by_arm,
            previous=_previous(before, name, by_arm),
            concurrent_controls=concurrent_controls,
        )
        for name, (by_arm, concurrent_controls) in counted.items()
    ]
