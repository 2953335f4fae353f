"""A test of whether an effect is the same in several groups."""

from collections.abc import Sequence
from functools import partial

from scipy.special import chdtrc, roots_legendre

from .inversion import Inversion
from .roots import falling_root

NODES = 8


def _score(test: Inversion, effect: float) -> float:
    """The slope of the group's log likelihood, as far as its test implies one."""
    return test.z(effect) * test.drift_per_effect(effect)


def _deviance(test: Inversion, common: float) -> float:
    """Twice what the group's log likelihood gains from the common effect to its own, which may be infinite."""
    best = falling_root(test.z, start=common, step=test.unit, reach=test.reach, tolerance=1e-4 * test.unit)
    if best is None:
        best = common + test.reach if test.z(common) > 0 else common - test.reach
    middle, half = (best + common) / 2, (best - common) / 2
    nodes, weights = roots_legendre(NODES)
    return max(2 * half * float(weights @ list(map(partial(_score, test), middle + half * nodes))), 0.0)


def interaction_p(tests: Sequence[Inversion]) -> float | None:
    """A likelihood ratio test, in which each group's log likelihood is the integral of its score (Wedderburn 1974).

    No group needs a finite estimate of its own, so one with no event in an arm counts in full. There is no p-value if
    the common effect is itself infinite.
    """
    if len(tests) < 2 or {test.infinite for test in tests} in ({1}, {-1}):
        return None

    def total_score(effect: float) -> float:
        return sum(_score(test, effect) for test in tests)

    unit, reach = min(test.unit for test in tests), min(test.reach for test in tests)
    common = falling_root(total_score, start=0.0, step=unit, reach=reach, tolerance=1e-4 * unit)
    if common is None:
        return None
    return float(chdtrc(len(tests) - 1, sum(_deviance(test, common) for test in tests)))
