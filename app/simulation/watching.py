"""Harm bounds and confirmation in many simulated trials at once, as `look.watching` has them for one trial."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..monitoring.design import Comparison, Design, watching
from ..stats.arrays import Bools
from .batch import Method
from .paths import Looks, Path, paths
from .trials import Trials

Crossings = Callable[[Comparison, Path, Looks], Bools]
"""Says, for each trial and planned look, whether a path reaches the comparison's bound for benefit."""


class Watched(NamedTuple):
    """Each table has an entry for each trial, planned look and comparison, which is about that comparison's arm."""

    harmed: Bools
    confirmed: Bools

    @classmethod
    def without_rules(cls, looks: Looks, comparisons: int) -> "Watched":
        shape = (*looks.taken.shape, comparisons)
        return cls(np.zeros(shape, dtype=bool), np.ones(shape, dtype=bool))


def _crosses_for_harm(comparison: Comparison, path: Path, looks: Looks, crossings: Crossings) -> Bools:
    rule = comparison.harm
    assert rule
    if rule.family:
        # With z turned over, the bound for harm is an ordinary one-sided bound for benefit.
        return crossings(comparison, replace(path, z=-path.z), looks)
    times, place = np.unique(path.spending_time, return_inverse=True)
    bounds = np.array([rule.stated_bound(comparison.schedule.fractions, time) for time in times])
    return -comparison.direction * path.z >= bounds[place.reshape(path.z.shape)]


def watched(
    design: Design, trials: Trials, looks: Looks, methods: Sequence[Method], crossings: Crossings
) -> dict[Method, Watched]:
    arms = np.array([comparison.arm for comparison in design.comparisons()])
    by_method = {method: Watched.without_rules(looks, len(arms)) for method in methods}
    for comparison in watching.for_harm(design):
        for method, path in paths(comparison, trials, looks, methods).items():
            crossed = _crosses_for_harm(comparison, path, looks, crossings)
            by_method[method].harmed[:, :, arms == comparison.arm] |= crossed[:, :, None]
    for comparison, needed in watching.for_confirmation(design):
        for method, path in paths(comparison, trials, looks, methods).items():
            confirms = looks.final | (ndtr(-comparison.direction * path.z) <= needed)
            by_method[method].confirmed[:, :, arms == comparison.arm] &= confirms[:, :, None]
    return by_method
