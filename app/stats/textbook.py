"""The usual estimates, with Wald errors, for a committee to compare with. None knows of the blocks or the looks."""

import math
from typing import NamedTuple

import numpy as np

from .arrays import Bools, Floats, Ints, levels, total_by
from .inversion import MAX_LOG_RATIO
from .ordinal import ProportionalOdds
from .roots import falling_root
from .scores import RiskSets, midranks


class Wald(NamedTuple):
    """Ratios are given as logarithms. A function gives None where the estimate is not finite."""

    estimate: float
    error: float


def _tables(outcome: Bools, treated: Bools, group: Ints) -> tuple[Floats, ...]:
    """Counts each group's treated subjects with the outcome and without it, and then its controls likewise."""
    return tuple(
        total_by(group, arm & has, levels(group)) for arm in (treated, ~treated) for has in (outcome, ~outcome)
    )


def mantel_haenszel_risk_ratio(outcome: Bools, treated: Bools, group: Ints) -> Wald | None:
    """Gives the log risk ratio over the groups, with Greenland and Robins's (1985) variance."""
    a, b, c, d = _tables(outcome, treated, group)
    size = np.maximum(a + b + c + d, 1)
    top, bottom = (a * (c + d) / size).sum(), (c * (a + b) / size).sum()
    if not (top and bottom):
        return None
    variance = (((a + b) * (c + d) * (a + c) - a * c * size) / size**2).sum() / (top * bottom)
    return Wald(math.log(top / bottom), math.sqrt(variance))


def mantel_haenszel_odds_ratio(outcome: Bools, treated: Bools, group: Ints) -> Wald | None:
    """Gives the log odds ratio over the groups, with Robins, Breslow and Greenland's (1986) variance."""
    a, b, c, d = _tables(outcome, treated, group)
    size = np.maximum(a + b + c + d, 1)
    r, s, p, q = a * d / size, b * c / size, (a + d) / size, (b + c) / size
    top, bottom = r.sum(), s.sum()
    if not (top and bottom):
        return None
    variance = (p @ r / top**2 + (p @ s + q @ r) / (top * bottom) + q @ s / bottom**2) / 2
    return Wald(math.log(top / bottom), math.sqrt(variance))


def mean_difference(values: Floats, treated: Bools, for_variance: Floats) -> Wald | None:
    """Gives the treated mean less the controls', with each arm's own variance of `for_variance`."""
    if min(treated.sum(), (~treated).sum()) < 2:
        return None
    variance = sum(for_variance[arm].var(ddof=1) / arm.sum() for arm in (treated, ~treated))
    return Wald(float(values[treated].mean() - values[~treated].mean()), math.sqrt(variance))


def win_odds(values: Floats, treated: Bools) -> Wald | None:
    """Gives the log odds of a higher value on treatment, with ties split, and Brunner and Munzel's (2000) variance."""
    if min(treated.sum(), (~treated).sum()) < 2:
        return None
    ranks = midranks(values)
    beaten, beating = ((ranks[arm] - midranks(values[arm])) / (~arm).sum() for arm in (treated, ~treated))
    chance, variance = beaten.mean(), sum(shares.var(ddof=1) / len(shares) for shares in (beaten, beating))
    if not 0 < chance < 1:
        return None
    return Wald(math.log(chance / (1 - chance)), math.sqrt(variance) / (chance * (1 - chance)))


def proportional_odds(values: Floats, treated: Bools) -> Wald | None:
    """Gives the log odds ratio of a higher level on treatment, by maximum likelihood."""
    model = ProportionalOdds(values, treated)
    if model.separation or model.counts.shape[1] < 2:
        return None

    def score(effect: float) -> float:
        return float(model.counts[1] @ model.at(effect).scores[1])

    root = falling_root(score, start=0.0, step=0.5, reach=MAX_LOG_RATIO, tolerance=1e-10)
    return None if root is None else Wald(root, model.at(root).information ** -0.5)


def stratified_cox(time: Floats, event: Bools, treated: Bools, group: Ints) -> Wald | None:
    """Gives the log hazard ratio within the groups, with Efron's handling of ties, as R's `coxph` has it."""
    sets = RiskSets(time, event, group)
    counts = sets.events.astype(np.intp)
    slot = np.repeat(np.arange(len(counts)), counts)
    gone = (np.arange(len(slot)) - (np.cumsum(counts) - counts)[slot]) / counts[slot]
    on_treatment, on_control = (
        sets.total_at_risk(arm)[slot] - gone * total_by(sets.slot, arm & event)[slot] for arm in (treated, ~treated)
    )
    observed = int((event & treated).sum())
    if not (on_control == 0).sum() < observed < (on_treatment > 0).sum():
        return None

    def shares(effect: float) -> Floats:
        return on_treatment / (on_treatment + math.exp(-effect) * on_control)

    root = falling_root(lambda x: observed - shares(x).sum(), start=0.0, step=0.5, reach=50, tolerance=1e-11)
    return None if root is None else Wald(root, float(shares(root) @ (1 - shares(root))) ** -0.5)


def restricted_mean(time: Floats, event: Bools, horizon: float) -> Wald:
    """The area under the Kaplan-Meier curve up to the horizon, with Greenwood's variance."""
    sets = RiskSets(time, event)
    edges = np.minimum(np.append(sets.time, horizon), horizon)
    after = np.cumsum((np.diff(edges) * sets.kaplan_meier())[::-1])[::-1]
    variance = after**2 @ (sets.events / (sets.at_risk * np.maximum(sets.at_risk - sets.events, 1)))
    return Wald(float(edges[0] + after[0]), math.sqrt(variance))


def restricted_mean_difference(time: Floats, event: Bools, treated: Bools, horizon: float) -> Wald:
    on_treatment, on_control = (restricted_mean(time[arm], event[arm], horizon) for arm in (treated, ~treated))
    return Wald(on_treatment.estimate - on_control.estimate, math.hypot(on_treatment.error, on_control.error))
