"""Critical values. An infinite bound is a look that spends nothing."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .arrays import Floats
from .integration import Walk, correlations_of, crossing
from .roots import root_between

Numbers = Sequence[float] | Floats
# A step this small, relative to what is already spent, is rounding in the earlier bounds.
NO_STEP = 1e-9


class Bounds(NamedTuple):
    critical: Floats
    spent: Floats
    """The alpha spent up to each look, over both sides."""


def mirror(critical: Numbers, sides: int) -> Floats:
    """The lower bounds that go with these upper ones."""
    return -np.asarray(critical) if sides == 2 else np.full(len(critical), -np.inf)


def spending_bounds(targets: Numbers, correlations: Numbers, *, sides: int, held: Numbers = ()) -> Bounds:
    """Bounds that have spent `targets[k]` on each side by look k (Lan and DeMets 1983).

    The first looks keep the bounds in `held`, and their targets say what those spent.
    """
    walk, critical, spent, so_far = Walk(), [], [], 0.0
    for k, (target, rho) in enumerate(zip(targets, correlations, strict=True)):
        arrival = walk.arrive(rho)
        if k < len(held):
            bound, so_far = held[k], target
        elif target - so_far > NO_STEP * so_far:
            bound = arrival.bound_above(target - so_far)
            so_far = target if bound < math.inf else so_far
        else:
            bound = math.inf
        walk.stop_outside(-bound if sides == 2 else -math.inf, bound)
        critical.append(bound)
        spent.append(so_far * sides)
    return Bounds(np.array(critical), np.array(spent))


def spent_by(critical: Numbers, correlations: Numbers, *, sides: int) -> Floats:
    """The cumulative alpha that fixed bounds really spend."""
    below, above = crossing(mirror(critical, sides), critical, correlations)
    return np.cumsum(below + above)


def wang_tsiatis_shape(fractions: Numbers, delta: float) -> Floats:
    """The bounds are in proportion to t^(Δ − ½), which is O'Brien-Fleming's shape at Δ = 0 and Pocock's at Δ = ½."""
    return np.asarray(fractions, dtype=np.float64) ** (delta - 0.5)


def scaled_bounds(shape: Floats, fractions: Numbers, *, alpha: float, sides: int) -> Floats:
    """The multiple of `shape` whose size is alpha at the planned fractions."""
    correlations, shape = correlations_of(fractions), shape / shape.min()
    single, bonferroni = -ndtri(alpha / sides), -ndtri(alpha / sides / len(shape))

    def excess(constant: float) -> float:
        return math.log(spent_by(constant * shape, correlations, sides=sides)[-1] / alpha)

    return shape * root_between(excess, single * 0.99, bonferroni * 1.01, tolerance=1e-12)


def haybittle_peto_bounds(interim: float, fractions: Numbers, *, alpha: float, sides: int) -> Floats:
    """Every interim look has the same bound. The last spends the rest, and is infinite if nothing is left."""
    held, correlations = [interim] * (len(fractions) - 1), correlations_of(fractions)
    targets = np.append(spent_by(held, correlations[:-1], sides=sides), alpha) / sides
    return spending_bounds(targets, correlations, sides=sides, held=held).critical
