"""Descriptions of a look's data: by arm, by centre, and what a committee should be warned of."""

from typing import NamedTuple

import numpy as np

from ...stats.arrays import Ints, total_by
from ...stats.statistic import Fit
from ..endpoints.observed import ArmSummary
from ..records.allocation import comparison_warnings, seems_minimized
from ..records.kind import some_of
from .dataset import DataSet
from .results import ByArm, Uninformative

# A look carries a warning beyond these limits.
MISSING_SHARE = 0.10
MISSING_GAP = 0.05
UNINFORMATIVE_SHARE = 0.20
DOMINANT_SHARE = 0.10
FEW_SUBJECTS = 40
FEW_EVENTS = 20
CONFOUNDED = 0.2


class CenterSummary(NamedTuple):
    name: str
    treated: int
    controls: int
    treated_total: float
    control_total: float
    """The totals are of the values, or of the events for times."""
    informative: int


def by_arm(data: DataSet) -> ByArm:
    return ByArm(
        treatment=of_arm(data, data.comparison.arm, True), control=of_arm(data, data.comparison.control, False)
    )


def of_arm(data: DataSet, name: str, treated: bool) -> ArmSummary:
    on_arm = data.treated == treated
    listed = int((data.cohort.treated[data.listed] == treated).sum())
    return data.kind.summary(name, data.observed.of(on_arm), missing=listed - int(on_arm.sum()))


def uninformative(data: DataSet) -> Uninformative:
    free = data.informative
    return Uninformative(centers=int((total_by(data.center, free) == 0).sum()), subjects=int((~free).sum()))


def period_count(data: DataSet) -> int:
    """Counts the periods among the look's subjects on any arm. Those who have none make one period."""
    periods = {data.cohort.randomizations[row].period for row in np.flatnonzero(data.members).tolist()}
    return max(len(periods), 1)


def by_center(data: DataSet) -> list[CenterSummary]:
    """The largest centre comes first."""
    treated, amounts = data.treated, data.kind.amounts(data.observed)
    columns = (treated, ~treated, np.where(treated, amounts, 0), np.where(treated, 0, amounts), data.informative)
    totals = [total_by(data.center, column).tolist() for column in columns]
    centers = [
        CenterSummary(name, int(on_arm), int(controls), treated_total, control_total, int(informative))
        for name, on_arm, controls, treated_total, control_total, informative in zip(
            dict.fromkeys(data.labels("center")), *totals, strict=True
        )
    ]
    return sorted(centers, key=lambda center: (-center.treated - center.controls, center.name))


def data_warnings(data: DataSet, arms: ByArm, *, tested: bool = False) -> list[str]:
    """What a committee should know about the data of one comparison, which may have been `tested` at a margin."""
    warnings, count, statistic, idle = [], len(data.analysed), data.statistic, uninformative(data)
    treated, control = (arm.missing / max(arm.subjects + arm.missing, 1) for arm in (arms.treatment, arms.control))
    if max(treated, control) > MISSING_SHARE or abs(treated - control) > MISSING_GAP:
        warnings.append(
            f"Outcomes are missing for {treated:.0%} on treatment and {control:.0%} on control. "
            "The test assumes that the arm does not affect whether an outcome is missing."
        )
    for name, imputed in data.imputed.items():
        how = (
            "its mean over both arms stands in"
            if name in data.design.adjustment.covariates
            else "they are a level of their own"
        )
        warnings.append(f"The covariate {name!r} is missing for {imputed:,} of {count:,} subjects, and {how}.")
    if unbalanced := _unbalanced_blocks(data):
        warnings.append(f"Complete blocks that do not follow the allocation: {unbalanced:,}.")
    warnings += _of_allocation(data)
    groups = "blocks and centres" if data.design.block_size else "centres and any strata"
    if statistic.z is None and tested:
        warnings.append(
            f"The outcome does not vary within the {groups}, so the test at the margin has the binomial "
            "variance of Miettinen and Nurminen. The normal approximation may be poor."
        )
        return warnings
    if statistic.z is None:
        fixed = idle.subjects == count and data.fit.blocks.informative.any()
        why = f"The counts in the {groups} fix every subject's arm" if fixed else "The statistic has no variance"
        return [
            *warnings,
            f"{data.kind.why_not_evaluable(data) or why}, so this look spends no alpha and decides nothing.",
        ]
    if idle.subjects > UNINFORMATIVE_SHARE * count:
        warnings.append(f"{idle.subjects:,} of {count:,} subjects carry no information about the treatment.")
    dominant = (data.weights * statistic.residuals**2).max() / statistic.variance
    has_exact_p = data.comparison.margin is None and not data.kind.scores_use_arms
    remedy = "; ask for the exact p-value" if has_exact_p else ""
    doubt = f"The normal approximation may be poor{remedy}."
    if count - idle.subjects < FEW_SUBJECTS or data.kind.evidence_count(data.observed) < FEW_EVENTS:
        warnings.append(f"There are few informative subjects or events. {doubt}")
    elif dominant > DOMINANT_SHARE:
        warnings.append(f"One subject gives {dominant:.0%} of the variance. Check that value. {doubt}")
    if data.design.adjustment.record_covariates and data.arm_information < CONFOUNDED * _possible_information(data):
        warnings.append("The adjustment nearly fixes who got which arm. Check that no covariate stands for the arm.")
    warnings += data.kind.warnings(data, data.comparison.margin)
    return warnings + _of_unmarked_deaths(data)


def _of_unmarked_deaths(data: DataSet) -> list[str]:
    """Recurrent events are read beside the deaths that their own records give, so those must be all of them."""
    if not (data.kind.events_recur and data.cohort.deaths):
        return []
    dead = {row.subject for row in data.cohort.deaths if not data.cutoff or (row.ended_on or "") <= data.cutoff}
    outcomes = (data.cohort.outcomes[row] for row in data.analysed.tolist())
    unmarked = [outcome.subject for outcome in outcomes if outcome.subject in dead and not outcome.competing]
    if not unmarked:
        return []
    return [
        f"The deaths by arm leave out {some_of(unmarked)}, whose course ends in death but whose record of events "
        "does not. If the death ended follow-up, send that record with competing: true."
    ]


def _randomized_in_order(data: DataSet) -> Ints:
    """The cohort's rows of the look's subjects on the two arms, whether or not they are in the analysis set."""
    rows = np.flatnonzero(data.members & data.cohort.either_arm)
    return rows[np.argsort(data.cohort.roll.rank[rows])]


def _of_allocation(data: DataSet) -> list[str]:
    subjects = [data.cohort.randomizations[row] for row in _randomized_in_order(data).tolist()]
    warnings = comparison_warnings(data.comparison, subjects)
    too_even = seems_minimized(data.design, data.comparison, subjects)
    return [*warnings, too_even] if too_even else warnings


def _possible_information(data: DataSet) -> float:
    """The information on the arm that there would be if centres were the only adjustment."""
    return float(Fit(data.block, data.treated, factors=[data.center]).contrast() @ data.treated)


def _unbalanced_blocks(data: DataSet) -> int:
    """Only the first period's blocks are counted, since a later one may have a ratio of its own."""
    if not (data.design.block_size and len(data.listed)):
        return 0
    cohort, (treated_share, control_share) = data.cohort, data.comparison.allocation
    rows = _randomized_in_order(data)
    periods = [cohort.randomizations[row].period for row in rows.tolist()]
    rows = rows[[period == periods[0] for period in periods]]
    tilt = np.where(cohort.treated[rows], float(control_share), -float(treated_share))
    tilted = total_by(cohort.block[rows], tilt, len(cohort.places)) != 0
    return int((tilted & cohort.complete_blocks(data.members)).sum())
