"""Bounds that a charter states look by look, with what they really spend. Benefit is positive throughout."""

import math
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from .arrays import Floats
from .boundaries import NO_STEP, Bounds, Numbers
from .inference import LARGEST_P, SMALLEST_P
from .integration import Walk
from .roots import root_between

# Every z crosses this bound, so a limit on the spending raises it until it spends just what is left.
WHAT_IS_LEFT = -math.inf


def limited_bounds(stated: Numbers, correlations: Numbers, *, sides: int, limit: float) -> Bounds:
    """The stated bounds, except that one is raised if it would take the spending over both sides past `limit`."""
    walk, critical, spent, so_far = Walk(), [], [], 0.0
    for bound, rho in zip(stated, correlations, strict=True):
        arrival, left = walk.arrive(rho), limit / sides - so_far
        if (step := arrival.above(bound)) <= left:
            so_far += step
        elif left > NO_STEP * so_far:
            bound, so_far = arrival.bound_above(left), limit / sides
        else:
            bound = math.inf
        walk.stop_outside(-bound if sides == 2 else -math.inf, bound)
        critical.append(bound)
        spent.append(so_far * sides)
    return Bounds(np.array(critical), np.array(spent))


def _at_multiple(stated: Floats, multiple: float) -> Floats:
    """The bounds whose nominal levels are this multiple of the stated ones."""
    scaled = -ndtri(np.minimum(multiple * ndtr(-stated), 0.5))
    return np.where(stated == WHAT_IS_LEFT, WHAT_IS_LEFT, scaled)


def repeated_p(z: float, stated: Floats, correlations: Numbers, *, alpha: float, sides: int, limited: bool) -> float:
    """The smallest alpha at which the last of these looks would reject, if every level were in proportion to alpha.

    `limited` says whether the spending is held to alpha, as `limited_bounds` holds it.
    """
    z = abs(z) if sides == 2 else z
    level = alpha / sides if stated[-1] == WHAT_IS_LEFT else float(ndtr(-stated[-1]))
    if level == 0:
        return LARGEST_P
    in_proportion = min(max(alpha * float(ndtr(-z)) / level, SMALLEST_P), LARGEST_P)
    if not limited:
        return in_proportion

    @cache
    def gap(log_alpha: float) -> float:
        tried = math.exp(log_alpha)
        bounds = limited_bounds(_at_multiple(stated, tried / alpha), correlations, sides=sides, limit=tried)
        return min(float(bounds.critical[-1]), 1e3) - z

    # The limit can only raise a bound, so the answer is never below the one in proportion.
    strict, loose = math.log(in_proportion), math.log(LARGEST_P)
    if gap(strict) <= 1e-9:
        return in_proportion
    return LARGEST_P if gap(loose) >= 0 else math.exp(root_between(gap, strict, loose, tolerance=1e-10))


def posterior_probability(z: float, information: float, *, mean: float, sd: float) -> float:
    """The probability of a gain above 0, from a normal prior and a normal estimate whose variance is 1/information."""
    return float(ndtr((z * math.sqrt(information) + mean / sd**2) / math.sqrt(information + 1 / sd**2)))


def posterior_bound(flat: float, information: float, *, mean: float, sd: float) -> float:
    """The z at which `posterior_probability` reaches Φ(`flat`). With a flat prior, that z would be `flat` itself."""
    if information <= 0:
        return math.inf
    return (flat * math.sqrt(information + 1 / sd**2) - mean / sd**2) / math.sqrt(information)
