"""Inference that allows for the looks, on the scale where benefit is positive."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from app.stats.boundaries import Numbers, mirror, spending_bounds
from app.stats.integration import crossing, relative_drift
from app.stats.roots import falling_root
from app.stats.spending import Spending

# Repeated p-values are sought between these levels on one side, and reported at the nearer one outside.
LEVELS = (1e-15, 0.4999999)


class Stagewise(NamedTuple):
    """The p-value, and three values of E Z at the stopping look."""

    p_value: float
    lower: float
    median: float
    upper: float


def stagewise(z: float, earlier: Numbers, correlations: Numbers, *, alpha: float, sides: int) -> Stagewise:
    """Final inference under the stagewise ordering (Tsiatis, Rosner and Mehta 1984).

    An earlier upper crossing is more extreme than anything later, and at the stopping look a higher z is.
    `earlier` has the bounds of the looks before the stop. Non-binding futility plays no part.
    """
    lower, upper = np.append(mirror(earlier, sides), z), np.append(earlier, z)
    shape = relative_drift(correlations, -1)

    def tails(drift: float) -> tuple[float, float]:
        below, above = crossing(lower - drift * shape, upper - drift * shape, correlations)
        return float(below.sum()), float(above.sum())

    def drift_with(chance_above: float) -> float:
        start = z + float(ndtri(chance_above))
        root = falling_root(
            lambda x: chance_above - tails(x)[1], start=start, step=0.25, reach=1e6, tolerance=1e-9
        )
        if root is None:
            raise ArithmeticError("the stagewise interval was not found")
        return root

    below, above = tails(0.0)
    p_value = min(above if sides == 1 else 2 * min(below, above), 1.0)
    return Stagewise(p_value, drift_with(alpha / sides), drift_with(0.5), drift_with(1 - alpha / sides))


def repeated_p(
    z: float, spending: Spending, times: Sequence[float], correlations: Numbers, *, sides: int
) -> float:
    """The smallest alpha at which the same spending function would reject at this look."""

    def bound(level: float) -> float:
        targets = [spending(t, level) for t in times]
        return min(float(spending_bounds(targets, correlations, sides=sides).critical[-1]), 1e3)

    return sides * _level_where(bound, abs(z) if sides == 2 else z)


def _level_where(bound: Callable[[float], float], z: float) -> float:
    """Bounds are nearly linear in the normal quantile of the level, so the search runs on that."""
    strict, loose = (-float(ndtri(level)) for level in LEVELS)
    strict = min(strict, max(z + 1e-6, loose))  # a repeated p-value is never below the nominal one
    if bound(float(ndtr(-loose))) >= z:
        return 0.5
    if bound(float(ndtr(-strict))) <= z:
        return float(ndtr(-strict))
    return float(ndtr(-brentq(lambda x: bound(float(ndtr(-x))) - z, loose, strict, xtol=1e-9)))
