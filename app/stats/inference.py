"""Inference that allows for the looks, on the scale where benefit is positive."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from .boundaries import Numbers, mirror, spending_bounds
from .integration import crossing, relative_drift
from .roots import falling_root, root_between
from .spending import Spending

# A repeated p-value outside this range is reported at its nearer end. No design has an alpha above it.
SMALLEST_P, LARGEST_P = 1e-15, 0.5


class Stagewise(NamedTuple):
    """The p-value, and the limits and median-unbiased estimate of the mean of z at the stopping look."""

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
        root = falling_root(lambda x: chance_above - tails(x)[1], start=start, step=0.25, reach=1e6, tolerance=1e-9)
        if root is None:
            raise ArithmeticError("the stagewise interval was not found")
        return root

    below, above = tails(0.0)
    p_value = min(above if sides == 1 else 2 * min(below, above), 1.0)
    return Stagewise(p_value, drift_with(alpha / sides), drift_with(0.5), drift_with(1 - alpha / sides))


def repeated_p(z: float, spending: Spending, times: Sequence[float], correlations: Numbers, *, sides: int) -> float:
    """The smallest alpha at which the same spending function would reject at this look.

    Bounds are nearly linear in the normal quantile of the level, so the search runs on that.
    """
    z = abs(z) if sides == 2 else z

    @cache
    def gap(quantile: float) -> float:
        targets = [spending(t, float(ndtr(-quantile))) for t in times]
        return min(float(spending_bounds(targets, correlations, sides=sides).critical[-1]), 1e3) - z

    strict, loose = (-float(ndtri(p / sides)) for p in (SMALLEST_P, LARGEST_P))
    if gap(loose) >= 0:
        return LARGEST_P
    strict = min(strict, max(z + 1e-6, loose))  # A repeated p-value is never below the nominal one.
    return sides * float(ndtr(-(strict if gap(strict) <= 0 else root_between(gap, loose, strict, tolerance=1e-9))))
