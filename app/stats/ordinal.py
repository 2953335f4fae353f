"""Effects on an ordered outcome: the common odds ratio, and the win odds. Both invert the mid-rank test."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from .arrays import Bools, Floats, Ints, levels, total_by
from .inversion import MAX_LOG_RATIO, Inversion
from .statistic import Fit, Statistic

MAX_STEPS, FEW_PAIRS = 200, 30


class OddsFit(NamedTuple):
    scores: Floats
    """Each arm and level has the chance of a lower level, less that of a higher one."""
    information: float
    """The observed information on the log odds ratio, with the cut points unknown."""
    expected_information: float


class ProportionalOdds:
    """logit P(level ≤ k) = cut k − θ × treated. Tables have a row for control, then one for treatment."""

    def __init__(self, values: Floats, treated: Bools) -> None:
        present, level = np.unique(values, return_inverse=True)
        self._cell, self._shape = np.where(treated, level + len(present), level), (2, len(present))
        self.counts = self.table(np.ones(len(values)))
        self._sizes = self.counts.sum(axis=1, keepdims=True)

    def table(self, values: Floats) -> Floats:
        return total_by(self._cell, values, 2 * self._shape[1]).reshape(self._shape)

    @property
    def separation(self) -> int:
        """This is 1 if no treated subject is below a control, and −1 if none is above.

        The odds ratio is then unbounded. It is 0 if the arms overlap, or if all subjects are at one level.
        """
        control, treated = (np.flatnonzero(row) for row in self.counts)
        none_below, none_above = treated[0] >= control[-1], treated[-1] <= control[0]
        if none_below == none_above:
            return 0
        return 1 if none_below else -1

    def _chances(self, cuts: Floats, effect: float) -> tuple[Floats, Floats]:
        """Gives the chance of each level or a lower one, padded with 0 and 1, and then the chance of each level."""
        below = np.zeros((2, len(cuts) + 2))
        below[:, 1:-1], below[:, -1] = expit(cuts - np.array([[0.0], [effect]])), 1.0
        return below, np.maximum(below[:, 1:] - below[:, :-1], 1e-100)

    @staticmethod
    def _derivatives(counts: Floats, below: Floats, chance: Floats) -> tuple[Floats, Floats]:
        """Gives for each arm the log likelihood's gradient in the cuts, and minus its second derivatives."""
        inner, ratio, bend = below[:, 1:-1], counts / chance, counts / chance**2
        density, at = inner * (1 - inner), np.arange(below.shape[1] - 2)
        gradient = density * (ratio[:, :-1] - ratio[:, 1:])
        curvature = np.zeros((2, len(at), len(at)))
        curvature[:, at, at] = density**2 * (bend[:, :-1] + bend[:, 1:]) - gradient * (1 - 2 * inner)
        beside = -density[:, :-1] * density[:, 1:] * bend[:, 1:-1]
        curvature[:, at[:-1], at[1:]] = curvature[:, at[1:], at[:-1]] = beside
        return gradient, curvature

    def _cuts(self, effect: float) -> Floats:
        """Fits the cuts by Newton's method, halving any step that would lower the likelihood, which is concave."""
        total = self._sizes.sum()
        cuts = logit(np.cumsum(self.counts.sum(axis=0))[:-1] / total) + effect * self._sizes[1, 0] / total
        below, chance = self._chances(cuts, effect)
        for _ in range(MAX_STEPS):
            gradient, curvature = self._derivatives(self.counts, below, chance)
            step = np.linalg.solve(curvature.sum(axis=0), gradient.sum(axis=0))
            floor = float((self.counts * np.log(chance)).sum()) - 1e-10 * total
            step /= max(np.abs(step).max() / 2, 1)
            while True:
                below, chance = self._chances(cuts + step, effect)
                if np.all(np.diff(cuts + step) > 0) and (self.counts * np.log(chance)).sum() >= floor:
                    break
                step /= 2
            cuts = cuts + step
            if np.abs(step).max() < 1e-7:
                break
        return cuts

    def at(self, effect: float) -> OddsFit:
        below, chance = self._chances(self._cuts(effect), effect)

        def information(counts: Floats) -> float:
            control, treated = self._derivatives(counts, below, chance)[1]
            return float(control.sum(axis=0) @ np.linalg.solve(control + treated, treated.sum(axis=0)))

        scores = below[:, :-1] + below[:, 1:] - 1
        return OddsFit(scores, information(self.counts), information(self._sizes * chance))


def odds_ratio(fit: Fit, null: Statistic, values: Floats) -> Inversion:
    """Inverts the test for the log odds ratio of a higher level.

    With no effect, the model's scores are the mid-ranks, rescaled. The variance is the look's own, times the change
    in the model's information. With one block and no adjustment, the estimate is that of maximum likelihood.
    """
    model = ProportionalOdds(values, fit.treated)
    contrast, null_information = model.table(fit.contrast()), model.at(0.0).expected_information

    def moments(effect: float) -> tuple[float, float]:
        fitted = model.at(effect)
        score = float((contrast * fitted.scores).sum()) * len(values) / 2
        return score, null.variance * fitted.expected_information / null_information

    unit = min(null_information**-0.5, 0.5)
    return Inversion(moments, unit=unit, reach=MAX_LOG_RATIO, precision=1e-8, infinite=model.separation)


def win_odds(fit: Fit, null: Statistic, values: Floats) -> Inversion:
    """Inverts the test for the log odds that a treated subject is above a control, with ties split.

    The arms' mean ranks differ by n (p − ½) for that chance p. The variance is the look's own, times the change
    in Newcombe's (2006) variance of p.
    """
    count, treated, control = len(values), values[fit.treated], values[~fit.treated]
    per_chance = count * float(fit.contrast() @ fit.treated)

    def spread(chance: float) -> float:
        shared = (1 - chance) / (2 - chance) + chance / (1 + chance)
        return chance * (1 - chance) * (1 + (count / 2 - 1) * shared)

    def moments(effect: float) -> tuple[float, float]:
        chance = float(expit(effect))
        return null.score - (chance - 0.5) * per_chance, null.variance * spread(chance) / spread(0.5)

    apart = 0
    if treated.min() > control.max():
        apart = 1
    elif treated.max() < control.min():
        apart = -1
    unit = min(4 * null.variance**0.5 / per_chance, 0.5)
    return Inversion(moments, unit=unit, reach=MAX_LOG_RATIO, precision=1e-10, infinite=apart)


def ranks_per_log_odds(ranks: Floats, group: Ints) -> float:
    """How far the mean rank moves for one unit of the log odds ratio that holds within each group.

    Each cut's share moves by F(1 − F), which is the chance that two of a group's subjects lie either side of it. Over
    all the cuts, that is half their mean distance in rank. With too few such pairs, the groups are pooled.
    """
    if len(group) - levels(group) < FEW_PAIRS:
        group = np.zeros_like(group)
    order, size = np.lexsort((ranks, group)), np.bincount(group)
    peers, place = size[group[order]], np.arange(len(ranks)) - (np.cumsum(size) - size)[group[order]]
    distances = (2 * place - peers + 1) * ranks[order] / np.maximum(peers * (peers - 1), 1)
    return float(distances @ (peers - 1) / (size - 1).sum())
