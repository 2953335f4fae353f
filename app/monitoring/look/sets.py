"""What a look says of its analysis sets: whom each leaves out, and what a committee should be told of that."""

from dataclasses import replace

import numpy as np

from ...stats.arrays import Bools
from ..design.analysis_sets import AnalysisSet, NamedSet
from ..records.kind import some_of
from ..records.membership import baseline_value, plain_value
from .cohort import Cohort, Selection
from .dataset import DataSet
from .effects import Estimates, can_be_tested
from .holds import ROUNDING
from .results import AllRandomized, ArmInSet, SetSummary


def all_randomized(data: DataSet) -> AllRandomized | None:
    """The same test with nobody excluded, for a set that is chosen by dosing or deviations."""
    analysis_set = data.comparison.analysis_set
    if analysis_set is None or analysis_set.rule.by_baseline:
        return None
    comparison = replace(data.comparison, analysis_set=None)
    cohort = data.cohort.for_comparison(comparison, data.method_version)
    whole = DataSet(cohort, data.members, data.cutoff, data.method_version)
    z = Estimates(comparison, whole).statistic.z if can_be_tested(comparison, whole) else None
    return AllRandomized(z=z, subjects=len(whole.analysed))


def awaited_in(cohort: Cohort, selection: Selection, data: DataSet) -> int:
    """Counts the look's subjects whose outcome or dose this data set's comparison is waiting for."""
    roll, comparison = data.cohort.roll, data.comparison
    awaited = cohort.awaited_on(comparison.endpoint_name, selection) & ~roll.excluded_from(comparison.analysis_set)
    if (undosed := roll.awaiting_dose(comparison.analysis_set)).any():
        awaited |= undosed & roll.among(cohort.subjects_of(selection))
    return int((awaited & roll.in_comparison(comparison, data.method_version)).sum())


def _accounted(cohort: Cohort, selection: Selection) -> Bools:
    """The subjects whom the look's accounting counts."""
    roll = cohort.roll
    return roll.compared & (roll.padded(selection.members) | roll.randomized_by(selection.cutoff))


def _summary(cohort: Cohort, selection: Selection, analysis_set: NamedSet) -> SetSummary:
    roll, arms, accounted = cohort.roll, [], _accounted(cohort, selection)
    for arm in cohort.design.counted_shares:
        on_arm = accounted & roll.on_arms(arm)
        arms.append(
            ArmInSet(
                name=arm,
                randomized=int(on_arm.sum()),
                excluded=int((on_arm & roll.excluded_from(analysis_set)).sum()),
                awaited=int((on_arm & roll.awaiting_dose(analysis_set)).sum()),
            )
        )
    return SetSummary(name=analysis_set.name, arms=arms)


def summaries(cohort: Cohort, selection: Selection) -> list[SetSummary]:
    return [_summary(cohort, selection, analysis_set) for analysis_set in cohort.design.tested_sets]


def _awaiting_dose(cohort: Cohort, selection: Selection) -> tuple[int, int]:
    """How many of the look's subjects some tested set cannot place yet, and how many subjects the look has."""
    inside = cohort.roll.compared & cohort.roll.among(cohort.subjects_of(selection))
    return int((inside & cohort.roll.undecided).sum()), int(inside.sum())


def reasons_to_hold(cohort: Cohort, selection: Selection) -> list[str]:
    """Outcomes can come before courses, and a look must not be spent on the few subjects who have both."""
    if not cohort.roll.undecided.any():
        return []
    awaited, count = _awaiting_dose(cohort, selection)
    if awaited <= cohort.design.schedule.max_awaited * count + ROUNDING:
        return []
    return [
        f"An analysis set takes only dosed subjects, and {awaited:,} of the look's {count:,} have neither a dose nor "
        "an end of their course on file. Send their courses."
    ]


def _baseline_warnings(cohort: Cohort, selection: Selection, analysis_set: NamedSet) -> list[str]:
    """A covariate that was not sent, or is spelled another way, would otherwise shrink the set in silence."""
    name, cautions = analysis_set.name, []
    accounted = set(cohort.roll.arrival[_accounted(cohort, selection)].tolist())
    subjects = [placed for placed in cohort.everyone_randomized if placed.arrival in accounted]
    for covariate, values in analysis_set.rule.where.items():
        on_file = [baseline_value(placed, covariate) for placed in subjects]
        if unknown := on_file.count(""):
            cautions.append(f"Subjects with no {covariate!r} on file, whom the set {name!r} excludes: {unknown:,}.")
        if unmatched := [value for value in values if plain_value(value) not in on_file]:
            cautions.append(
                f"The set {name!r} takes {some_of(unmatched)} for {covariate!r}, which no subject has. "
                "Check how the records spell it."
            )
    return cautions


def _withdrawal_warnings(cohort: Cohort, selection: Selection, analysis_set: NamedSet) -> list[str]:
    """A course that comes after a withdrawal is skipped, and with it any dose or exclusion from before."""
    subjects: set[int] = set()
    for endpoint in cohort.design.endpoints:
        on_endpoint = cohort.for_endpoint(endpoint)
        if rows := on_endpoint.withdrawn_without_course[analysis_set.name]:
            has_outcome = cohort.members_on(endpoint, selection) & on_endpoint.compared & ~np.isnan(on_endpoint.measure)
            subjects.update(on_endpoint.arrival[row] for row in rows if has_outcome[row])
    if not subjects:
        return []
    if analysis_set.rule.dosed:
        lack = f"no dose on file, whom the set {analysis_set.name!r} excludes as undosed"
    else:
        lack = f"no course on file, whom the set {analysis_set.name!r} includes"
    return [
        f"Withdrawn subjects with an outcome and {lack}: {len(subjects):,}. A course that is sent after a withdrawal "
        "is skipped. If one belongs on file, retract the withdrawal, send the course, and withdraw the subject again."
    ]


def _lack_of_exclusions(cohort: Cohort) -> list[str]:
    """Warns of the sets that are there for their exclusions, but have none. A plain set of the dosed needs none."""
    without = [
        tested
        for tested in cohort.design.tested_sets
        if not tested.rule.by_baseline and tested.name not in cohort.sets_with_exclusions
    ]
    rules = [tested.rule for tested in without]
    names = [
        tested.name
        for tested in without
        if tested.rule == AnalysisSet() or rules.count(tested.rule) > 1 or tested.is_per_protocol
    ]
    if not names:
        return []
    return [
        f"No course on file excludes anyone from {some_of(names)}, so nobody is left out for a deviation. If some "
        "should be, send their courses with the exclusions. A flag that was sent before the design had its set was "
        "not stored."
    ]


def warnings(cohort: Cohort, selection: Selection) -> list[str]:
    """These are over the arms together, so they can be shown before the look is taken."""
    cautions = []
    for analysis_set in cohort.design.tested_sets:
        cautions += _baseline_warnings(cohort, selection, analysis_set)
        if not analysis_set.rule.by_baseline:
            cautions += _withdrawal_warnings(cohort, selection, analysis_set)
            cautions.append(
                f"The set {analysis_set.name!r} is chosen by dosing or deviations, after randomization. Its test is "
                "valid only if the arm has no bearing on who is left out, and no test can show that. Read it beside "
                "the exclusions by arm and z for all randomized."
            )
    cautions += _lack_of_exclusions(cohort)
    if cohort.roll.undecided.any() and not reasons_to_hold(cohort, selection):
        awaited, _ = _awaiting_dose(cohort, selection)
        if awaited:
            cautions.append(f"Subjects with no dose on file yet, whom a set of the dosed goes without: {awaited:,}.")
    return cautions
