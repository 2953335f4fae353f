"""The design's safety rules, on the records as they stand."""

import hashlib
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from ...stats.walks import signal_counts
from ..design.safety import SafetyRule
from ..records import AdverseEvent
from ..records.levels import same_spelling
from .population import Population
from .results import RuleState

UNDATED = "9999"


def matcher(rule: SafetyRule) -> Callable[[AdverseEvent], bool]:
    terms = set(map(same_spelling, rule.terms or ()))
    named = cache(lambda term: not terms or same_spelling(term) in terms)
    return lambda event: (
        rule.serious in (None, event.is_serious)
        and rule.fatal in (None, event.is_fatal)
        and event.reaches(rule.min_grade or 0)
        and named(event.term)
    )


def _in_order(trial: str, when: dict[str, tuple[int, str]]) -> list[str]:
    """Orders subjects by batch, then date, then a hash of the id, since a file's own order could follow the arms."""
    return sorted(when, key=lambda subject: (when[subject], hashlib.sha256(f"{trial}/{subject}".encode()).digest()))


def _cases(people: Population, rule: SafetyRule) -> dict[str, tuple[int, str]]:
    """When each subject first had a matching event. A death matches a rule for any death by its course alone."""
    events = (e for e in filter(matcher(rule), people.all_events) if e.is_fatal or people.is_emergent(e))
    found = [(event.subject, (event.reported, event.started_on or UNDATED)) for event in events]
    if rule.fatal and not rule.terms:
        dead = (c for c, status in zip(people.courses, people.status, strict=True) if c and status == "died")
        found += [(course.subject, (course.entry, course.ended_on or UNDATED)) for course in dead]
    return dict(sorted(found, reverse=True))


def _state(rule: SafetyRule, arm: str, steps: list[bool], chance: float) -> RuleState:
    length = rule.max_events or rule.max_subjects or 0
    counts, bounds = np.cumsum(steps[:length], dtype=np.intp), signal_counts(length, chance, rule.alpha)
    crossed, walked = np.flatnonzero(counts >= bounds[: len(counts)]), len(counts)
    return RuleState(
        name=rule.name,
        arm=arm,
        signal=bool(len(crossed)),
        count=sum(steps[:length]),
        of=walked,
        needed=int(bounds[walked - 1]) if walked and bounds[walked - 1] <= walked else None,
        exhausted=walked == length,
        signalled_at=int(crossed[0]) + 1 if len(crossed) else None,
        signalled_with=int(counts[crossed[0]]) if len(crossed) else None,
    )


def rule_states(people: Population) -> Iterator[RuleState]:
    design, arm_of = people.design, {row.subject: row.arm for row in people.placed}
    for rule in design.safety_rules:
        cases = _cases(people, rule)
        entered = {row.subject: (row.placed, row.randomized_on or UNDATED) for row in people.placed}
        order = _in_order(design.id, entered if rule.rate else cases)
        for comparison in people.comparisons:
            arm = comparison.arm
            if rule.rate:
                yield _state(rule, arm, [subject in cases for subject in order if arm_of[subject] == arm], rule.rate)
            else:
                steps = [arm_of[subject] == arm for subject in order if arm_of[subject] in (arm, comparison.control)]
                yield _state(rule, arm, steps, comparison.treated_share)
