"""Root finding."""

from collections.abc import Callable
from functools import cache


def root_between(function: Callable[[float], float], one: float, other: float, *, tolerance: float) -> float:
    from scipy.optimize import brentq  # At the top, it would double the start-up time of many commands.

    return float(brentq(function, one, other, xtol=tolerance, maxiter=300))


def falling_root(
    function: Callable[[float], float], *, start: float, step: float, reach: float, tolerance: float
) -> float | None:
    """Where a falling function passes zero, or None if it does not within `reach` of the start.

    The search goes only in the direction that the value at `start` points to, so the root lies on the
    side of `start` that this value implies, even if the function is not quite monotone.
    """
    function = cache(function)
    if function(start) == 0:
        return start
    direction = 1 if function(start) > 0 else -1
    near, distance = start, min(step, reach)
    while True:
        far = start + direction * distance
        if direction * function(far) <= 0:
            return root_between(function, near, far, tolerance=tolerance)
        if distance >= reach:
            return None
        near, distance = far, min(2 * distance, reach)
