"""Non-binding futility bounds, on the scale where benefit is positive. −∞ is no bound."""

import math
from collections.abc import Callable

from scipy.special import ndtri

from .arrays import Floats
from .boundaries import NO_STEP, Numbers
from .integration import Walk, relative_drift
from .roots import falling_root


def beta_spending_bounds(
    critical: Numbers, correlations: Numbers, targets: Numbers, *, held: Numbers = ()
) -> list[float]:
    """Bounds that have spent `targets[k]` of the type II error by look k (Pampallona, Tsiatis and Kim).

    The alternative is the drift at which the last futility bound meets the last efficacy bound. The
    efficacy bounds ignore futility, and the first looks keep the bounds in `held`.
    """
    shape: Floats = relative_drift(correlations, -1)
    last = len(critical) - 1

    def bounds_at(drift: float) -> tuple[list[float], float]:
        walk, bounds, spent = Walk(), [], 0.0
        for k, mean in enumerate(drift * shape):
            arrival = walk.arrive(correlations[k])
            if k < len(held):
                bound = held[k]
            elif k == last:
                bound = critical[k]
            elif targets[k] - spent > NO_STEP * spent:
                bound = min(mean - arrival.mirrored().bound_above(targets[k] - spent), critical[k])
            else:
                bound = -math.inf
            spent += arrival.below(bound - mean)
            walk.stop_outside(bound - mean, critical[k] - mean)
            bounds.append(float(bound))
        return bounds, spent

    start = min(critical[last], 8.0) - float(ndtri(targets[last]))
    drift = falling_root(lambda x: bounds_at(x)[1] - targets[last], start=start, step=0.25, reach=40, tolerance=1e-8)
    return bounds_at(start if drift is None else drift)[0]


def threshold_bound(power_at: Callable[[float], float], threshold: float) -> float:
    """The z below which conditional power is under the threshold."""
    bound = falling_root(lambda z: threshold - power_at(z), start=0.0, step=1.0, reach=40, tolerance=1e-8)
    return -math.inf if bound is None else bound
