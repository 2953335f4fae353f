"""One look of many trials at once. Tests hold this fast path to the service's own looks."""

from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from ..monitoring.design import Endpoint
from ..stats.arrays import Bools, Floats, levels, total_by
from ..stats.blocks import Blocks
from ..stats.frailty import FrailtyModel
from ..stats.layout import free_subjects
from ..stats.scores import RiskSets
from ..stats.shrinkage import best_ratios
from ..stats.statistic import ZERO_VARIANCE
from ..stats.tridiagonal import Reduction
from .scenario import Trials

Method = Literal["conditional", "none", "shrunk"]
METHODS: tuple[Method, ...] = ("conditional", "none", "shrunk")
JITTER = 1e-12
SUBJECTS_FOR_A_CYCLE = 10


class Statistics(NamedTuple):
    z: Floats
    """NaN where the look cannot be evaluated."""
    variance: Floats
    residuals: Floats


class BatchLook:
    """The analysed subjects of all the trials are laid end to end, with no two trials sharing a block."""

    def __init__(self, trials: Trials, endpoint: Endpoint, members: Bools, cutoff: Floats | None = None) -> None:
        self.analysed = analysed = members & ~np.isnan(trials.measure)
        self.trial, subject = np.nonzero(analysed)
        self.count, self.centers = len(analysed), levels(trials.center.ravel())
        self.treated, self.measure = trials.treated[analysed], trials.measure[analysed]
        self.event = trials.event[analysed]
        if cutoff is not None:
            allowed = cutoff[self.trial] - trials.day[subject]
            self.event = self.event & (self.measure <= allowed)
            self.measure = np.minimum(self.measure, allowed)
        self.blocks = Blocks(self.trial * levels(trials.block[subject]) + trials.block[subject], self.treated)
        self._own_center = trials.center[analysed]
        self._center = self.trial * self.centers + self._own_center
        self._stratum, self._strata = trials.stratum[subject], trials.strata
        self.swept = self.blocks.sweep(self._scores(endpoint))
        self.squares = self.total(self.blocks.subject_weight * self.swept**2)

    def total(self, values: Floats | Bools) -> Floats:
        return total_by(self.trial, values, self.count)

    def spread(self, values: Floats) -> Floats:
        """Back to one row a trial, with zeros for the subjects not analysed."""
        table = np.zeros(self.analysed.shape)
        table[self.analysed] = values
        return table

    def _scores(self, endpoint: Endpoint) -> Floats:
        if endpoint.score == "value" or not len(self.trial):
            return self.measure
        if endpoint.score == "rank":  # with no censoring, Gehan's score is twice the centred mid-rank
            return RiskSets(self.measure, np.ones_like(self.event), self.trial).scores(gehan=True) / 2
        wholes = {"pooled": self.trial, "block": self.blocks.code, "center": self._center}
        group = wholes.get(endpoint.score_scope, self.trial)
        if endpoint.score_scope != "pooled":
            group = group * self._strata + self._stratum
        risk_sets = RiskSets(self.measure, self.event, group)
        if endpoint.score_scope != "frailty":
            return risk_sets.scores(gehan=endpoint.score == "gehan")
        present, center = np.unique(self._center, return_inverse=True)
        model = FrailtyModel(risk_sets, center, np.unique(present // self.centers, return_inverse=True)[1])
        return model.scores(model.fit())

    def _has_free_subject(self) -> Bools:
        """For each trial: whether the block and centre counts leave any arm open.

        Two blocks that put two centres' subjects on opposite arms are enough, so larger centres are not searched.
        """
        if self.total(self.blocks.informative).min() > SUBJECTS_FOR_A_CYCLE * self.centers:
            return np.ones(self.count, dtype=bool)
        return self.total(free_subjects(self.blocks.code, self._center, self.treated)) > 0

    @cached_property
    def _normal(self) -> Reduction:
        """For each trial: the centres' Laplacian, with their totals of the scores."""
        blocks, cells = self.blocks, self.count * self.centers
        share, shape = -(blocks.weight / blocks.size)[blocks.code], (len(blocks.size), self.centers)
        starts = np.searchsorted(blocks.code, np.arange(shape[0] + 1))  # subjects are in order of block
        into_blocks = sparse.csc_array((share, self._center, starts), shape=(cells, shape[0])).tocsr()
        into_centers = sparse.csr_array((np.ones(len(share)), self._own_center, starts), shape=shape)
        if blocks.size.max(initial=0) > self.centers:
            into_blocks.sum_duplicates()
        laplacian = (into_blocks @ into_centers).toarray().reshape(self.count, self.centers, -1)
        np.einsum("tkk->tk", laplacian)[:] += total_by(self._center, blocks.subject_weight, cells).reshape(
            self.count, -1
        )
        totals = total_by(self._center, blocks.subject_weight * self.swept, cells)
        return Reduction(laplacian, totals.reshape(self.count, -1))

    def statistics(self, method: Method) -> Statistics:
        residuals = self.swept
        if method != "none":
            # Conditioning is the limit of no shrinkage at all.
            ratios = 1 / (JITTER * (self.total(self.blocks.subject_weight) + 1))
            if method == "shrunk":
                freedom = self.total(self.blocks.informative * (1 - 1 / self.blocks.size[self.blocks.code]))
                ratios = best_ratios(self._normal.form, self.squares, freedom)
            residuals = residuals - self.blocks.sweep(self._normal.solve(ratios).ravel()[self._center])
        variance = self.total(self.blocks.subject_weight * residuals**2)
        if method == "shrunk":
            saturated = (variance <= ZERO_VARIANCE * self.squares) & (freedom < self.centers)
            residuals = np.where(saturated[self.trial], self.swept, residuals)
            variance = np.where(saturated, self.squares, variance)
        evaluable = variance > ZERO_VARIANCE * self.squares
        if method == "conditional":
            evaluable &= self._has_free_subject()
        z = self.total(residuals * self.treated) / np.sqrt(np.where(evaluable, variance, np.nan))
        return Statistics(z, variance, residuals)
