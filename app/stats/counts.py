"""Repeated events: the mean number by each day, the negative binomial model, and the test of a rate ratio."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, ndtri_exp

from .arrays import Bools, Floats, Ints, levels, total_by
from .inversion import MAX_LOG_RATIO, Inversion, Moments
from .scores import RiskSets
from .statistic import Fit
from .textbook import Wald

MAX_STEPS = 200
SETTLED = 1e-7  # Newton's next step would be far smaller than the last.
DISPERSION_RANGE = (1e-9, 1e4)
LARGEST_DRAWN_MEAN, LARGEST_DRAWN_COUNT = 500.0, 2000
LEAST_Z = 0.01
Exposure = Callable[[Floats], Floats]
"""Gives what each subject's expected count is proportional to, when their rates are in the given proportions."""


class MeanFunction:
    """The Nelson-Aalen mean number of events. A subject is at risk to the end of their time, whatever events they have.

    `owner` and `day` have an entry for each event. With `group`, each group has a curve of its own.
    """

    def __init__(self, time: Floats, owner: Ints, day: Floats, group: Ints | None = None) -> None:
        # Each event gets a row after the subjects' rows. It marks a day, and adds nobody to those at risk.
        self._subjects, self._no_risk = len(time), np.zeros(len(day))
        is_event = np.arange(len(time) + len(day)) >= len(time)
        groups = None if group is None else np.append(group, group[owner])
        self._sets = RiskSets(np.append(time, day), is_event, groups)

    def expected(self, relative: Floats) -> Floats:
        """The events expected of each subject by the end of their time, when their rates are in these proportions."""
        return relative * self._sets.cumulative_hazard(np.append(relative, self._no_risk))[: self._subjects]

    def curve(self) -> tuple[Floats, Floats]:
        """Each distinct day, and the mean by the end of it, for ungrouped data."""
        at_risk = self._sets.total_at_risk(np.append(np.ones(self._subjects), self._no_risk))
        return self._sets.time, np.cumsum(self._sets.events / at_risk)


class CountModel(NamedTuple):
    """Each subject's count of events, its mean μ, and the dispersion κ that makes its variance μ + κμ²."""

    events: Floats
    mean: Floats
    dispersion: Floats

    def weights(self, *, damped: bool) -> Floats:
        """The negative binomial score gives less weight to each event of a subject who is expected to have many."""
        return 1 / (1 + self.dispersion * self.mean) if damped else np.ones(len(self.mean))

    def scores(self, *, damped: bool) -> Floats:
        return (self.events - self.mean) * self.weights(damped=damped)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """This is 0 where the bottom is."""
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)


class _Likelihood:
    """The negative binomial likelihood of each group's counts."""

    def __init__(self, count: Floats, group: Ints | None) -> None:
        self.count, self._one_group = count, group is None
        self.group = np.zeros(len(count), dtype=np.intp) if group is None else group
        self._groups, width = levels(self.group), int(count.max(initial=0)) + 1
        tally = np.bincount(self.group * width + count.astype(np.intp), minlength=self._groups * width)
        # For each group and each j, this is the number of subjects with more than j events.
        self._beyond = np.cumsum(tally.reshape(self._groups, width)[:, :0:-1], axis=1)[:, ::-1]

    def total(self, values: Floats) -> Floats:
        return values.sum(keepdims=True) if self._one_group else total_by(self.group, values, self._groups)

    def each(self, of_groups: Floats) -> Floats:
        return of_groups if self._one_group else of_groups[self.group]

    def step_in_log_rate(self, mean: Floats, dispersion: Floats) -> Floats:
        spread = self.each(dispersion)
        weight = 1 / (1 + spread * mean)
        curvature = self.total(mean * (1 + spread * self.count) * weight**2)
        return _ratio(self.total((self.count - mean) * weight), curvature)

    def step_in_log_dispersion(self, mean: Floats, dispersion: Floats) -> Floats:
        """Newton's step, or 1 uphill where the likelihood curves the wrong way for that."""
        places = np.arange(self._beyond.shape[1])
        terms = places / (1 + dispersion[:, None] * places)
        excess = self.each(dispersion) * mean
        weight = 1 / (1 + excess)
        # This is (log(1 + x) − x / (1 + x)) / x² and its slope. Near 0 their series keep the digits.
        small, safe = excess < 1e-4, np.maximum(excess, 1e-4)
        gap = np.where(small, 1 / 2 - excess * (2 / 3 - 3 / 4 * excess), (np.log1p(safe) - safe * weight) / safe**2)
        gap_slope = np.where(small, -2 / 3, (weight**2 - 2 * gap) / safe)
        damped, squared = mean * weight, mean**2
        slope = (self._beyond * terms).sum(axis=1) + self.total(squared * gap - self.count * damped)
        curvature = (self._beyond * terms**2).sum(axis=1) - self.total(
            squared * mean * gap_slope + self.count * damped**2
        )
        return np.where(curvature > 0, _ratio(slope, dispersion * curvature), np.sign(slope))


def negative_binomial(count: Floats, exposure: Floats, group: Ints | None = None) -> CountModel:
    """Fits μ = λ × exposure and κ by maximum likelihood, in each group apart.

    κ is 0 where the counts vary no more than Poisson's do.
    """
    likelihood = _Likelihood(count, group)
    total, each = likelihood.total, likelihood.each
    mean = exposure * each(_ratio(total(count), total(exposure)))
    dispersion = _ratio(total((count - mean) ** 2 - count), total(mean**2))
    spread_out = dispersion > DISPERSION_RANGE[0]
    dispersion = np.clip(dispersion, *DISPERSION_RANGE) * spread_out
    reach, last = np.ones(len(dispersion)), np.zeros(len(dispersion))
    for _ in range(MAX_STEPS):
        rate_step = np.clip(likelihood.step_in_log_rate(mean, dispersion), -1, 1)
        mean = mean * each(np.exp(rate_step))
        step = likelihood.step_in_log_dispersion(mean, dispersion)
        reach = np.where(step * last < 0, 0.7 * reach, reach)  # Shorter steps keep it from swinging to and fro.
        moved = np.clip(dispersion * np.exp(np.clip(step, -reach, reach)), *DISPERSION_RANGE) * spread_out
        change = _ratio(np.abs(moved - dispersion), dispersion + 0.01)
        dispersion, last = moved, step
        if max(np.abs(rate_step).max(), change.max()) < SETTLED:
            break
    return CountModel(count, mean, dispersion[likelihood.group])


def poisson(count: Floats, exposure: Floats, group: Ints | None = None) -> CountModel:
    """Fits μ = λ × exposure so that each group's means add up to its events. κ is found from the moments."""
    group = np.zeros(len(count), dtype=np.intp) if group is None else group
    mean = exposure * _ratio(total_by(group, count), total_by(group, exposure))[group]
    dispersion = _ratio(total_by(group, (count - mean) ** 2 - count), total_by(group, mean**2))
    return CountModel(count, mean, np.maximum(dispersion, 0)[group])


def fitted(count: Floats, exposure: Floats, group: Ints | None = None, *, damped: bool) -> CountModel:
    """The model whose scores, damped or not, add up to 0 in each group."""
    return (negative_binomial if damped else poisson)(count, exposure, group)


def with_offset(count: Floats, exposure: Exposure, treated: Bools, log_ratio: float, *, damped: bool) -> CountModel:
    """The model in which the treated subjects' rate is known to be this much higher."""
    return fitted(count, exposure(np.where(treated, math.exp(log_ratio), 1.0)), damped=damped)


def rate_ratio(fit: Fit, count: Floats, exposure: Exposure, *, damped: bool, infinite: int = 0) -> Inversion:
    """Inverts the test for the log rate ratio, by scoring the subjects again with it as an offset.

    The randomization variance supposes that the arms' scores vary alike, and that fitting λ takes nothing from U.
    Neither holds once the rates differ. So it is multiplied by what the model says that this does to the variance of
    U, which is nothing at a ratio of 1. With one block and no adjustment, the estimate is that of negative binomial
    regression if the scores are damped, and otherwise Andersen and Gill's.
    """
    contrast = fit.contrast()

    def true_over_pooled(model: CountModel) -> float:
        weight = model.weights(damped=damped)
        slope = weight * model.mean
        variance = weight * slope * (1 + model.dispersion * model.mean)
        pooled = float(fit.blocks.subject_weight @ variance)
        return float((contrast - contrast @ slope / slope.sum()) ** 2 @ variance) / pooled if pooled > 0 else 0.0

    with_no_effect = true_over_pooled(with_offset(count, exposure, fit.treated, 0.0, damped=damped))

    def moments(effect: float) -> tuple[float, float]:
        model = with_offset(count, exposure, fit.treated, effect, damped=damped)
        residuals = fit.residuals(model.scores(damped=damped))
        change = true_over_pooled(model) / with_no_effect if with_no_effect > 1e-12 else 1.0
        return float(residuals @ fit.treated), fit.blocks.variance(residuals) * change

    unit = min(2 / max(float(count.sum()), 1) ** 0.5, 0.25)
    tested = _no_surer_than_exact(moments, float(count.sum()), exposure, fit.treated, infinite) if infinite else moments
    return Inversion(tested, unit=unit, reach=MAX_LOG_RATIO, precision=1e-6, infinite=infinite)


def _no_surer_than_exact(moments: Moments, events: float, exposure: Exposure, treated: Bools, side: int) -> Moments:
    """Raises the variance where one arm has no event, so that z says no more than the exact Poisson test does.

    `side` is 1 if that arm is the control, and otherwise −1. If it has the share p of the expected events, then it
    has none with the chance (1 − p) to the power of the events. At a ratio of 1, z must be the look's own. Where that
    is beyond the exact z, the same excess is allowed at every ratio.
    """
    with_events = treated if side > 0 else ~treated

    def exact_z(effect: float) -> float:
        expected = exposure(np.where(treated, math.exp(effect), 1.0))
        share = np.clip(expected[with_events].sum() / expected.sum(), 1e-12, 1 - 1e-12)
        return -float(ndtri_exp(events * math.log(share)))

    null_score, null_variance = moments(0.0)
    excess = max(side * null_score / null_variance**0.5 - exact_z(0.0), 0.0) if null_variance > 0 else 0.0

    def held(effect: float) -> tuple[float, float]:
        score, variance = moments(effect)
        if effect == 0 or side * score <= 0:
            return score, variance
        return score, max(variance, (score / max(exact_z(effect) + excess, LEAST_Z)) ** 2)

    return held


def negative_binomial_regression(count: Floats, time: Floats, treated: Bools) -> Wald | None:
    """The log rate ratio with the arm as the only term and a constant rate, and its usual error."""
    if not (count[treated].any() and count[~treated].any()):
        return None
    log_ratio = math.log(count[treated].sum() / time[treated].sum() * time[~treated].sum() / count[~treated].sum())
    for _ in range(MAX_STEPS):
        model = with_offset(count, lambda relative: relative * time, treated, log_ratio, damped=True)
        weight = model.weights(damped=True)
        expected = weight * model.mean
        observed = expected * weight * (1 + model.dispersion * count)
        step = float(model.scores(damped=True) @ treated * (1 / (observed @ treated) + 1 / (observed @ ~treated)))
        log_ratio += min(max(step, -1), 1)
        if abs(step) < SETTLED:
            return Wald(log_ratio, math.sqrt(1 / (expected @ treated) + 1 / (expected @ ~treated)))
    return None


def binomial_p(successes: int, trials: int, chance: float) -> float:
    """Twice the smaller tail."""
    return min(2 * float(min(bdtr(successes, trials, chance), bdtr(trials - successes, trials, 1 - chance))), 1.0)


def count_exceeded(chance: Floats, mean: Floats, dispersion: float) -> Ints:
    """The least negative binomial count that is exceeded with no more than this chance.

    It walks up the distribution, which for small counts is many times faster than inverting the beta function.
    """
    left, means = chance.ravel(), np.minimum(mean.ravel(), LARGEST_DRAWN_MEAN)
    mass = np.exp(-np.log1p(dispersion * means) / dispersion) if dispersion else np.exp(-means)
    room, odds = 1 - left - mass, means / (1 + dispersion * means)
    count, going = np.zeros(len(left), dtype=np.intp), np.arange(len(left))
    for below in range(LARGEST_DRAWN_COUNT):
        more = room > 0
        going, room, mass, odds = going[more], room[more], mass[more], odds[more]
        if not len(going):
            break
        count[going] += 1
        mass = mass * odds * (1 + dispersion * below) / (below + 1)
        room = room - mass
    return count.reshape(chance.shape)
