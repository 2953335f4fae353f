"""The interval for a difference in risks, whose variance changes with the difference."""

import math

import numpy as np

from .arrays import Floats
from .inversion import Inversion
from .roots import root_between
from .statistic import Fit, Statistic

NEARLY_ONE = 1 - 1e-9
Z_95 = 1.959963984540054


def likeliest_risks(treated: float, control: float, ratio: float, difference: float) -> tuple[float, float]:
    """The risks that differ by this much and best explain the observed ones (Miettinen and Nurminen 1985).

    `ratio` is controls over treated subjects. The likelihood equation is a cubic, with one root in range.
    """
    cubic = 1 + ratio
    square = -(cubic + treated + ratio * control + difference * (ratio + 2)) / (3 * cubic)
    linear = (difference**2 + difference * (2 * treated + cubic) + treated + ratio * control) / (3 * cubic)
    constant = -treated * difference * (1 + difference) / cubic
    radius = math.sqrt(max(square**2 - linear, 1e-200))
    cosine = (square**3 - 1.5 * square * linear + constant / 2) / radius**3
    root = 2 * radius * math.cos((math.pi + math.acos(min(max(cosine, -1), 1))) / 3) - square
    root = min(max(root, difference, 0), 1 + difference, 1)
    return root, root - difference


def miettinen_nurminen(cases: int, treated: int, control_cases: int, controls: int) -> tuple[float, float]:
    """The 95% limits for a difference between two simple risks."""
    risks, total = (cases / treated, control_cases / controls), treated + controls
    difference = risks[0] - risks[1]

    def limit(sign: int) -> float:
        def excess(effect: float) -> float:
            on_treatment, on_control = likeliest_risks(*risks, controls / treated, effect)
            binomial = on_treatment * (1 - on_treatment) / treated + on_control * (1 - on_control) / controls
            variance = binomial * total / (total - 1)
            return abs(effect - difference) - Z_95 * math.sqrt(max(variance, 1e-30))

        near, far = difference + sign * 1e-9, sign * NEARLY_ONE
        return float(sign) if sign * difference >= NEARLY_ONE else root_between(excess, near, far, tolerance=1e-11)

    return limit(-1), limit(1)


def risk_difference(fit: Fit, null: Statistic, values: Floats) -> Inversion:
    """U is that of a constant shift. Its variance is the look's own, times the change in the binomial variance."""
    arm_score, counted = float(fit.contrast() @ fit.treated), fit.blocks.informative
    treated, control = values[counted & fit.treated], values[counted & ~fit.treated]
    observed = float(np.mean(treated)), float(np.mean(control)), len(control) / len(treated)

    def binomial(effect: float) -> float:
        on_treatment, on_control = likeliest_risks(*observed, min(max(effect, -NEARLY_ONE), NEARLY_ONE))
        variance = on_treatment * (1 - on_treatment) / len(treated) + on_control * (1 - on_control) / len(control)
        return max(variance, 1e-30)

    if null.z is None:
        # The look has no variance of its own, so it takes what independent subjects would give. If every outcome is the
        # same, the adjustment has nothing to explain and so costs nothing, and z is Miettinen and Nurminen's.
        count = len(treated) + len(control)
        unadjusted = len(treated) * len(control) / count
        information = arm_score if np.ptp(values) else unadjusted
        scale, unit = arm_score**2 * unadjusted / information * count / (count - 1), 0.1 / arm_score
    else:
        scale, unit = null.variance / binomial(0.0), null.variance**0.5 / arm_score
    return Inversion(
        lambda effect: (null.score - effect * arm_score, scale * binomial(effect)),
        unit=unit,
        reach=1e6 * unit,
        precision=1e-12,
    )
