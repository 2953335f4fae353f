"""Descriptions of a look's data: by arm, by centre, and what a committee should be warned of."""

from typing import NamedTuple

import numpy as np

from ...stats.arrays import Bools, Floats, total_by
from ...stats.ordinal import ranks_per_log_odds
from ...stats.scores import RiskSets
from ...stats.statistic import Fit
from .dataset import DataSet
from .results import ArmSummary, ByArm, Look, Uninformative

# When a look carries a warning.
MISSING_SHARE = 0.10
MISSING_GAP = 0.05
UNINFORMATIVE_SHARE = 0.20
DOMINANT_SHARE = 0.10
FEW_SUBJECTS = 40
FEW_EVENTS = 20
NOISY = 1e-9
CONFOUNDED = 0.2
AVERAGING = 0.02
WIDENING = 0.06  # without which a 95% interval covers 0.935


class CenterSummary(NamedTuple):
    name: str
    treated: int
    controls: int
    treated_total: float
    control_total: float
    """The totals are of the values, or of the events for times."""
    informative: int


def by_arm(data: DataSet) -> ByArm:
    arms = data.design.arms
    return ByArm(treatment=of_arm(data, arms.treatment, True), control=of_arm(data, arms.control, False))


def of_arm(data: DataSet, name: str, treated: bool) -> ArmSummary:
    measure, event = data.measure[data.treated == treated], data.event[data.treated == treated]
    count, kind = len(measure), data.design.endpoint.type
    figures: dict[str, object] = {}
    if kind == "time_to_event":
        figures = {"events": int(event.sum()), "follow_up": measure.sum(), "median": _median(measure, event)}
    elif kind == "binary":
        figures = {"events": int(measure.sum()), "mean": measure.mean() if count else None}
    elif names := data.design.endpoint.levels:
        figures = {"counts": np.bincount(measure.astype(int), minlength=len(names)).tolist()}
    elif count:
        sd = measure.std(ddof=1) if count > 1 else None
        figures = {"mean": measure.mean(), "sd": sd, "median": np.median(measure)}
    missing = int((data.cohort.treated[data.listed] == treated).sum()) - count
    return ArmSummary.model_validate({"name": name, "subjects": count, "missing": missing, **figures})


def _median(time: Floats, event: Bools) -> float | None:
    """The first time at which survival is a half or less."""
    if not event.any():
        return None
    risk_sets = RiskSets(time, event)
    reached = risk_sets.time[risk_sets.kaplan_meier() <= 0.5 + 1e-12]
    return float(reached[0]) if len(reached) else None


def uninformative(data: DataSet) -> Uninformative:
    free = data.informative
    return Uninformative(centers=int((total_by(data.center, free) == 0).sum()), subjects=int((~free).sum()))


def by_center(data: DataSet) -> list[CenterSummary]:
    """Largest first."""
    treated, amount = data.treated, data.event if data.design.endpoint.timed else data.measure
    parts = (treated, ~treated, amount * treated, amount * ~treated, data.informative)
    totals = zip(*(total_by(data.center, part).tolist() for part in parts), strict=True)
    centers = [
        CenterSummary(name, int(a), int(b), a_total, b_total, int(free))
        for name, (a, b, a_total, b_total, free) in zip(dict.fromkeys(data.center_names), totals, strict=True)
    ]
    return sorted(centers, key=lambda center: (-center.treated - center.controls, center.name))


def warnings(data: DataSet, arms: ByArm, idle: Uninformative, previous: Look | None) -> list[str]:
    """`previous` is the last look that could be evaluated."""
    found, count, statistic = [], len(data.analysed), data.statistic
    treated, control = (arm.missing / max(arm.subjects + arm.missing, 1) for arm in (arms.treatment, arms.control))
    if max(treated, control) > MISSING_SHARE or abs(treated - control) > MISSING_GAP:
        found.append(
            f"Outcomes are missing for {treated:.0%} on treatment and {control:.0%} on control. "
            "The test assumes that the arm does not affect whether an outcome is missing."
        )
    for name, imputed in data.imputed.items():
        how = (
            "its mean over both arms stands in"
            if name in data.design.adjustment.covariates
            else "they are a level of their own"
        )
        found.append(f"The covariate {name!r} is missing for {imputed:,} of {count:,} subjects, and {how}.")
    if unbalanced := _unbalanced_blocks(data):
        found.append(f"Complete blocks that do not follow the allocation: {unbalanced:,}.")
    if statistic.z is None:
        fixed = idle.subjects == count and data.fit.blocks.informative.any()
        why = (
            "The counts in the blocks and centres fix every subject's arm" if fixed else "The statistic has no variance"
        )
        return [*found, f"{why}, so this look spends no alpha and decides nothing."]
    if idle.subjects > UNINFORMATIVE_SHARE * count:
        found.append(f"{idle.subjects:,} of {count:,} subjects carry no information about the treatment.")
    dominant = (data.fit.blocks.subject_weight * statistic.residuals**2).max() / statistic.variance
    doubt = f"The normal approximation may be poor{'; ask for the exact p-value' * (data.design.margin is None)}."
    if count - idle.subjects < FEW_SUBJECTS or _rarer_outcomes(data) < FEW_EVENTS:
        found.append(f"There are few informative subjects or events. {doubt}")
    elif dominant > DOMINANT_SHARE:
        found.append(f"One subject gives {dominant:.0%} of the variance. Check that value. {doubt}")
    if np.ptp(data.values) < NOISY * max(float(np.abs(data.values).max()), 1) and not data.design.endpoint.timed:
        found.append("The outcomes differ only in their tenth digit or beyond. Check that this is not rounding error.")
    if data.design.adjustment.record_covariates and data.arm_information < CONFOUNDED * _possible_information(data):
        found.append("The adjustment nearly fixes who got which arm. Check that no covariate stands for the arm.")
    if (widening := needed_widening(data)) > WIDENING:
        found.append(
            "The smaller arm's outcomes vary more than the larger arm's. The test of no effect at all still holds, but "
            f"for an average effect the interval should be about {widening:.0%} wider, and the p-value larger."
        )
    if data.design.margin is not None and data.design.endpoint.levels and (nearer := _averaging(data)) > AVERAGING:
        found.append(
            f"The margin is tested on the odds ratio averaged over centres. They differ, so its logarithm is about "
            f"{nearer:.0%} nearer 0 than within a centre. A margin meant for that ratio is too easily met."
        )
    if previous and statistic.variance < previous.variance:
        found.append(f"The variance is lower than at look {previous.number}, as can follow a correction.")
    return found


def _averaging(data: DataSet) -> float:
    within, overall = (ranks_per_log_odds(data.scores, group) for group in (data.center_and_stratum, 0 * data.center))
    return 1 - within / overall


def _possible_information(data: DataSet) -> float:
    """On the arm, were centres the only adjustment."""
    return float(Fit(data.block, data.treated, factors=[data.center]).contrast() @ data.treated)


def needed_widening(data: DataSet) -> float:
    """Of an interval that pools the arms' variances, where Welch's would not. It is 0 unless they clearly differ."""
    arms = data.scores[data.treated], data.scores[~data.treated]
    if data.design.endpoint.type not in ("continuous", "ordinal") or min(map(len, arms)) < 5:
        return 0.0
    treated, control = (((own - own.mean()) / data.statistic.variance**0.5) ** 2 for own in arms)
    gap, error = control.mean() - treated.mean(), (control.var() / len(control) + treated.var() / len(treated)) ** 0.5
    excess = (2 * data.treated.mean() - 1) * gap * data.arm_information
    return float((1 + excess) ** 0.5 - 1) if excess > 0 and abs(gap) > 2 * error else 0.0


def _rarer_outcomes(data: DataSet) -> float:
    if data.design.endpoint.type == "binary":
        return min(data.measure.sum(), len(data.measure) - data.measure.sum())
    return int(data.event.sum()) if data.design.endpoint.timed else len(data.measure)


def _unbalanced_blocks(data: DataSet) -> int:
    if not data.design.block_size:
        return 0
    cohort, (treated_share, control_share) = data.cohort, data.design.allocation[:2]
    tilt = np.where(cohort.treated[data.listed], float(control_share), -float(treated_share))
    tilted = total_by(cohort.block[data.listed], tilt, len(cohort.places)) != 0
    return int((tilted & cohort.complete_blocks(data.members)).sum())
