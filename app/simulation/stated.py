"""Test many simulated trials against the bounds that a charter states."""

import numpy as np
from scipy.special import ndtr, ndtri

from ..monitoring.design import Comparison
from ..monitoring.design.stated import entry_at
from ..stats.arrays import Bools, Floats, Ints
from .paths import Looks, Path


class StatedBatch:
    """One comparison's stated bounds in many trials, at the alpha that the comparison has."""

    def __init__(self, comparison: Comparison, path: Path, looks: Looks) -> None:
        rule = comparison.boundary.stated_rule
        assert rule, "This is only for a stated rule."
        if rule.prior:
            raise ValueError("A prior's bounds need each look's information, which only the service's looks give.")
        self._rule, self._correlation, self._tested = rule, path.correlation, ~np.isnan(path.z)
        reached, place = np.unique(looks.progress, return_inverse=True)
        entries = [entry_at(comparison.schedule.at, progress) for progress in reached.tolist()]
        interim = np.array([rule.stated_bound(entry, final=False) for entry in entries])[place.reshape(path.z.shape)]
        self._stated = np.where(path.spending_time >= 1, rule.final, interim)
        levels = np.where(self._tested & (path.spending_time < 1), ndtr(-interim), 0)
        self._levels_before = np.cumsum(levels, axis=1) - levels

    def crosses(self, rows: Ints, columns: Ints, size: Floats) -> Bools:
        """Whether each of these trials reaches its bound at its look, with a z of this size.

        The earlier looks have spent at most the sum of their levels. So only a z that lies between the quantiles of
        alpha and of alpha less that sum needs the integration.
        """
        reaches_stated = size >= self._stated[rows, columns]
        if not self._rule.keeps_alpha:
            return reaches_stated
        one_side = self._rule.alpha / self._rule.sides
        surely_left = np.maximum(one_side - self._levels_before[rows, columns], 0)
        crossed = reaches_stated & (size >= -ndtri(surely_left))
        for unsure in np.flatnonzero(reaches_stated & ~crossed & (size >= -ndtri(self._rule.alpha))):
            row = rows[unsure]
            tested = np.flatnonzero(self._tested[row, : columns[unsure] + 1])
            bounds = self._rule.bounds(self._stated[row, tested], self._correlation[row, tested])
            crossed[unsure] = size[unsure] >= bounds.critical[-1]
        return crossed
