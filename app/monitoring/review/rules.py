"""The design's safety rules, on the records as they stand."""

import hashlib
from collections.abc import Iterator

import numpy as np

from ...stats.partial_likelihood import excess_hazard
from ...stats.walks import signal_counts
from ..design import Comparison
from ..design.safety import SafetyRule
from ..records.allocation import unlike_the_design
from .population import Population
from .results import RuleState
from .rule_at_risk import AtRisk, at_risk
from .rule_matches import UNDATED, Place, first_matches

MUCH_LONGER = 1.2
"""Beyond this ratio of mean times on treatment, the arms' counts of subjects are not comparable."""
MANY_LEFT_OUT = 0.1


def rule_states(people: Population) -> Iterator[RuleState]:
    """How each rule stands, for each arm but the control."""
    for rule in people.design.safety_rules:
        if rule.by == "time_at_risk":
            risk = at_risk(people, rule)
            yield from (_by_time_at_risk(people, rule, comparison, risk) for comparison in people.comparisons)
        elif rule.rate:
            yield from _against_limit(people, rule, rule.rate)
        else:
            yield from _by_subjects(people, rule)


def _in_order(trial: str, places: dict[str, Place]) -> list[str]:
    """Orders subjects by batch, then date, then a hash of the id, since a file's own order could follow the arms."""
    return sorted(places, key=lambda subject: (places[subject], hashlib.sha256(f"{trial}/{subject}".encode()).digest()))


def _walk(rule: SafetyRule, arm: str, steps: list[bool], chance: float) -> RuleState:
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


def _against_limit(people: Population, rule: SafetyRule, limit: float) -> Iterator[RuleState]:
    matched = first_matches(people, rule)
    for comparison in people.comparisons:
        on_arm = (row for row in people.placed if row.arm == comparison.arm)
        entered = {row.subject: Place(row.placed, row.randomized_on or UNDATED) for row in on_arm}
        steps = [subject in matched for subject in _in_order(people.design.id, entered)]
        yield _walk(rule, comparison.arm, steps, limit)


def _by_subjects(people: Population, rule: SafetyRule) -> Iterator[RuleState]:
    order = [people.place[subject] for subject in _in_order(people.design.id, first_matches(people, rule))]
    for comparison in people.comparisons:
        on_arm, controls = people.arm_and_controls(comparison)
        steps = [bool(on_arm[place]) for place in order if on_arm[place] or controls[place]]
        state = _walk(rule, comparison.arm, steps, comparison.treated_share)
        if state.signal:
            warnings = list(_of_longer_treatment(people, rule, comparison))
            if shares := unlike_the_design(comparison, int(on_arm.sum()), int(controls.sum())):
                warnings += [shares, "The rule supposes the design's shares, so that may be the cause of its signal."]
            state = state.model_copy(update={"warnings": warnings})
        yield state


def _of_longer_treatment(people: Population, rule: SafetyRule, comparison: Comparison) -> Iterator[str]:
    days = people.days_on_treatment
    on_arm, on_control = (days[group & ~np.isnan(days)] for group in people.arm_and_controls(comparison))
    if len(on_arm) and len(on_control) and on_arm.mean() > MUCH_LONGER * on_control.mean():
        yield (
            f"Longer treatment may be the cause of the signal of “{rule.name}”, which counts subjects: the mean is "
            f"{on_arm.mean():,.0f} days on {comparison.arm} and {on_control.mean():,.0f} on {comparison.control}. "
            "Compare the rates by time at risk."
        )


def _by_time_at_risk(people: Population, rule: SafetyRule, comparison: Comparison, risk: AtRisk) -> RuleState:
    on_arm, controls = people.arm_and_controls(comparison)
    groups = {comparison.arm: on_arm, comparison.control: controls}
    compared = (on_arm | controls) & people.dosed
    excess = excess_hazard(risk.last_day[compared], risk.had_event[compared], on_arm[compared])
    counted = int(risk.had_event[compared].sum())
    left_out = {arm: int(risk.left_out[group].sum()) for arm, group in groups.items()}
    undosed = [arm for arm, group in groups.items() if group.any() and not people.dosed[group].any()]
    return RuleState(
        name=rule.name,
        arm=comparison.arm,
        signal=excess.evidence >= 1 / rule.alpha,
        count=int(risk.had_event[on_arm].sum()),
        of=counted,
        needed=None,
        exhausted=False,
        signalled_at=None,
        signalled_with=None,
        evidence=excess.evidence,
        expected=excess.expected,
        left_out=left_out,
        warnings=list(_of_unseen_harm(f"“{rule.name}” for {comparison.arm}", counted, left_out, undosed)),
    )


def _of_unseen_harm(name: str, counted: int, left_out: dict[str, int], undosed: list[str]) -> Iterator[str]:
    if undosed:
        yield (
            f"The safety rule {name} cannot signal, since no dose is on file for {' or '.join(undosed)}. "
            "It needs each subject's course, with the first and the latest dose."
        )
    missed = sum(left_out.values())
    if missed > MANY_LEFT_OUT * (counted + missed):
        by_arm = ", ".join(f"{count:,} on {arm}" for arm, count in left_out.items())
        yield (
            f"The safety rule {name} may miss harm: it leaves out {missed:,} of the {counted + missed:,} subjects "
            f"with an event ({by_arm}). Their events are undated, or outside the time at risk that the doses on "
            "file give. Check that the courses are up to date."
        )
