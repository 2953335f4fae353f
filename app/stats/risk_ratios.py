"""Tests and intervals for a ratio of two risks, or of two odds.

The look's U is a multiple of the difference between two adjusted risks, each a weighted mean of one arm's outcomes.
A ratio is tested by Miettinen and Nurminen's (1985) score on those risks. Its variance is the look's own, times the
change in the binomial variance, so a ratio of 1 gives the look's own z.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from .arrays import Floats
from .inversion import MAX_LOG_RATIO, Inversion
from .statistic import Fit, Statistic

ROUNDING = 1e-9


class Risks(NamedTuple):
    treated: float
    control: float
    treated_share: float

    @property
    def pooled(self) -> float:
        return self.treated_share * self.treated + (1 - self.treated_share) * self.control

    @property
    def difference(self) -> float:
        return self.treated - self.control

    def variances(self) -> tuple[float, float]:
        """The binomial variance of each arm's risk, times the subjects of both arms."""
        return (
            self.treated * (1 - self.treated) / self.treated_share,
            self.control * (1 - self.control) / (1 - self.treated_share),
        )


class RatioScore(NamedTuple):
    """The score for a ratio. It is scaled so that, at a ratio of 1, it is the difference in risks."""

    value: float
    likeliest: Risks
    """The risks that have this ratio, and best explain the given ones."""
    slopes: tuple[float, float]
    """How the score moves with the treated risk, and with the control risk."""

    def variance(self, risks: Risks) -> float:
        """The score's variance if these are the true risks, times the subjects of both arms."""
        on_treatment, on_control = risks.variances()
        return self.slopes[0] ** 2 * on_treatment + self.slopes[1] ** 2 * on_control


Scorer = Callable[[Risks, float], RatioScore]


def _control_risk(square: float, linear: float, constant: float) -> float:
    """The root of square × p² − linear × p + constant that is a risk, in a form that loses no digits."""
    spread = math.sqrt(max(linear**2 - 4 * square * constant, 0))
    return min(2 * constant / (linear + spread) if linear > 0 else (linear - spread) / (2 * square), 1.0)


def risk_ratio_score(risks: Risks, ratio: float) -> RatioScore:
    share = risks.treated_share
    linear = share * (ratio + risks.treated) + (1 - share) * (1 + ratio * risks.control)
    control = _control_risk(ratio, linear, risks.pooled)
    mean_ratio = share * ratio + 1 - share
    return RatioScore(
        value=(risks.treated - ratio * risks.control) / mean_ratio,
        likeliest=Risks(min(ratio * control, 1.0), control, share),
        slopes=(1 / mean_ratio, -ratio / mean_ratio),
    )


def risk_at_odds_ratio(control: float, ratio: float) -> float:
    return ratio * control / (1 - control + ratio * control)


def odds_ratio_score(risks: Risks, ratio: float) -> RatioScore:
    """The likeliest risks keep the pooled risk, which must be between 0 and 1."""
    share, pooled = risks.treated_share, risks.pooled
    control = _control_risk((1 - share) * (1 - ratio), share * ratio + 1 - share + pooled * (1 - ratio), pooled)
    likeliest = Risks(risk_at_odds_ratio(control, ratio), control, share)
    on_treatment, on_control = (risk * (1 - risk) for risk in (likeliest.treated, likeliest.control))
    mean_variance = share * on_treatment + (1 - share) * on_control
    return RatioScore(
        value=risks.difference - likeliest.difference,
        likeliest=likeliest,
        slopes=(on_control / mean_variance, -on_treatment / mean_variance),
    )


def adjusted_risks(fit: Fit, values: Floats) -> Risks:
    """Each arm's risk, with the weight that each subject has in U. Within strata these are Mantel and Haenszel's.

    A covariate can give a subject a negative weight. If a risk then leaves its range, both are moved back together.
    """
    contrast = fit.contrast()
    treated, control = (float(contrast[arm] @ values[arm] / contrast[arm].sum()) for arm in (fit.treated, ~fit.treated))
    excess = min(treated, control, 0) + max(treated - 1, control - 1, 0)
    share = float(fit.treated[fit.blocks.informative].mean())
    return Risks(_in_range(treated - excess), _in_range(control - excess), share)


def _in_range(risk: float) -> float:
    if risk < ROUNDING:
        return 0.0
    return 1.0 if risk > 1 - ROUNDING else risk


def risk_ratio(fit: Fit, null: Statistic, values: Floats) -> Inversion | None:
    """Inverts the test for the log risk ratio. This is None where the data say nothing of it, as with no outcome.

    Where everyone has had the outcome there is no test of no effect, but any other ratio can still be tested.
    """
    risks = adjusted_risks(fit, values)
    if null.z is None:
        says_nothing = fit.statistic(values * fit.treated).z is None
    else:
        says_nothing = risks.treated == risks.control == 1
    if says_nothing or risks.pooled == 0:
        return None
    return _inverted(fit, null, risks, risk_ratio_score, infinite=(risks.control == 0) - (risks.treated == 0))


def odds_ratio(fit: Fit, null: Statistic, values: Floats) -> Inversion | None:
    """Inverts the test for the log odds ratio. This is None if all who are compared have had the same outcome."""
    risks = adjusted_risks(fit, values)
    if null.z is None or risks.treated == risks.control in (0, 1):
        return None
    infinite = (risks.control == 0 or risks.treated == 1) - (risks.treated == 0 or risks.control == 1)
    return _inverted(fit, null, risks, odds_ratio_score, infinite=infinite)


def _inverted(fit: Fit, null: Statistic, risks: Risks, scorer: Scorer, *, infinite: int) -> Inversion:
    # An adjusted difference beyond ±1 was cut back to it, and must still give the look's U.
    per_difference = max(float(fit.contrast() @ fit.treated), abs(null.score))
    count, share = int(fit.blocks.informative.sum()), risks.treated_share
    if null.z is None:  # The look has no variance of its own, so it takes what independent subjects would give.
        same_outcome = risks.treated == risks.control == 1
        scale = per_difference * (per_difference if same_outcome else count * share * (1 - share)) / (count - 1)
    else:
        at_one = scorer(risks, 1.0)
        scale = null.variance / at_one.variance(at_one.likeliest)

    def moments(effect: float) -> tuple[float, float]:
        if effect == 0 and null.z is not None:
            return null.score, null.variance
        score = scorer(risks, math.exp(effect))
        return per_difference * score.value, scale * score.variance(score.likeliest)

    unit = min((count * share * (1 - share)) ** -0.5, 0.25)
    return Inversion(moments, unit=unit, reach=MAX_LOG_RATIO, precision=1e-10, infinite=infinite)
