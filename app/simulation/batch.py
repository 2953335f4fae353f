"""One look of many trials at once. Tests hold this fast path to the service's own looks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from ..monitoring.design import Comparison
from ..monitoring.endpoints.drawing import ManyTrials
from ..monitoring.endpoints.observed import Observed
from ..monitoring.endpoints.sample import Layout, Sample
from ..monitoring.look.effects import Estimates, can_be_tested
from ..stats.arrays import Bools, Floats, Ints, levels, total_by
from ..stats.blocks import Blocks
from ..stats.layout import free_subjects
from ..stats.shrinkage import best_ratios
from ..stats.statistic import ZERO_VARIANCE
from ..stats.tridiagonal import Reduction
from .trials import Trials

Method = Literal["conditional", "none", "shrunk"]
METHODS: tuple[Method, ...] = ("conditional", "none", "shrunk")
JITTER = 1e-12
SUBJECTS_FOR_A_CYCLE = 10


class Statistics(NamedTuple):
    z: Floats
    """Each trial's z, which is NaN where the look cannot be evaluated."""
    variance: Floats
    """Each trial's weighted sum of squared residuals."""
    residuals: Floats
    weights: Floats
    """Each subject's weight in the variance."""


@dataclass
class _Scores:
    """The subjects' scores less their blocks' means, and what every method of adjustment needs of them."""

    swept: Floats
    squares: Floats
    normal_equations: Reduction | None = None


class BatchLook:
    """One comparison at one look. The analysed subjects of all the trials are laid end to end.

    `members` says which subjects each trial's look has, and `cutoff` gives each trial's day if looks are by events.
    """

    def __init__(self, trials: Trials, comparison: Comparison, members: Bools, cutoff: Floats | None = None) -> None:
        self._comparison, self._kind = comparison, comparison.kind
        outcomes, treated = trials.outcomes[comparison.endpoint_name], trials.on_arm(comparison.arm)
        if self._kind.parts:
            outcomes, cutoff = trials.joined(comparison, cutoff), None
        if cutoff is not None and comparison.endpoint.known_after_days:
            members = members & (trials.day + comparison.endpoint.known_after_days <= cutoff[:, None])
        members = members & trials.included_in(comparison.analysis_set)
        self.analysed = analysed = members & outcomes.known & (treated | trials.on_arm(comparison.control))
        self.trial, subject = np.nonzero(analysed)
        self.count, self.centers = len(analysed), levels(trials.center.ravel())
        self.treated, self.observed = treated[analysed], outcomes.of(analysed)
        if cutoff is not None:
            self.observed = self._kind.cut(self.observed, cutoff[self.trial] - trials.day[subject])
        block = trials.block[subject]
        self.blocks = Blocks(self.trial * levels(block) + block, self.treated)
        self._center_in_trial = trials.center[analysed]
        self._center = self.trial * self.centers + self._center_in_trial
        self._stratum, self._strata = trials.stratum[subject], trials.strata
        self._factors = [codes[analysed] for codes in trials.factors.values()]

    def total(self, values: Floats | Bools) -> Floats:
        """Adds up each trial's values."""
        return total_by(self.trial, values, self.count)

    def spread(self, values: Floats) -> Floats:
        """Lays the values out with a row for each trial again, with zeros for the subjects who are not analysed."""
        table = np.zeros(self.analysed.shape)
        table[self.analysed] = values
        return table

    def events_or_subjects(self) -> Ints:
        """Each trial's progress towards a target of the comparison's own."""
        counts = []
        for subjects in self._each_trial():
            events = self._kind.events(self.observed.of(subjects))
            counts.append(len(subjects) if events is None else events)
        return np.array(counts)

    def statistics(self, method: Method) -> Statistics:
        """The test of the comparison, which is at its margin if it has one."""
        if self._comparison.minimized or self._kind.scores_use_arms:
            return self._trial_by_trial(method)
        if self._comparison.margin is None:
            return self._adjusted(self._scores, method)
        if self._kind.margin_is_a_shift:
            return self._adjusted(self._shifted_scores, method)
        return self._trial_by_trial(method)

    def _each_trial(self) -> Iterator[Ints]:
        for start, end in pairwise(np.searchsorted(self.trial, np.arange(self.count + 1))):
            yield np.arange(start, end)

    def _scores_of(self, observed: Observed) -> _Scores:
        many = ManyTrials(self.trial, self.blocks.code, self._center, self.centers, self._stratum, self._strata)
        swept = self.blocks.sweep(self._kind.batch_scores(observed, many) if len(self.trial) else observed.measure)
        return _Scores(swept, self._squares(swept))

    @cached_property
    def _scores(self) -> _Scores:
        return self._scores_of(self.observed)

    @cached_property
    def _shifted_scores(self) -> _Scores:
        shifted = np.where(self.treated, self.observed.measure - self._comparison.null, self.observed.measure)
        return self._scores_of(replace(self.observed, measure=shifted))

    def _trial_by_trial(self, method: Method) -> Statistics:
        """Each trial goes through the service's own fit, for the tests that have no batched form."""
        comparison, weights = self._comparison, np.zeros(len(self.trial))
        by_center = comparison.adjustment.by_center if comparison.minimized else method != "none"
        z, residuals = np.full(self.count, np.nan), np.zeros(len(self.trial))
        for trial, subjects in enumerate(self._each_trial()):
            if not len(subjects):
                continue
            block, center, stratum = (
                np.unique(codes[subjects], return_inverse=True)[1]
                for codes in (self.blocks.code, self._center, self._stratum)
            )
            factors = [codes[subjects] for codes in self._factors]
            layout = Layout(block, center, stratum, method, by_center, factors, minimized=comparison.minimized)
            observed, treated = self.observed.of(subjects), self.treated[subjects]
            sample = Sample(observed, treated, layout, self._kind.scores, test=self._kind.statistic)
            if not can_be_tested(self._comparison, sample):
                continue
            estimates = Estimates(self._comparison, sample)
            if estimates.statistic.z is not None:
                z[trial], residuals[subjects] = estimates.statistic.z, estimates.residuals
                weights[subjects] = sample.weights
        return Statistics(z, self.total(weights * residuals**2), residuals, weights)

    def _squares(self, residuals: Floats) -> Floats:
        return self.total(self.blocks.subject_weight * residuals**2)

    def _has_free_subject(self) -> Bools:
        """Whether the block and centre counts of each trial leave any subject's arm open.

        Two blocks that put two centres' subjects on opposite arms are enough, so larger centres are not searched.
        """
        if self.total(self.blocks.informative).min() > SUBJECTS_FOR_A_CYCLE * self.centers:
            return np.ones(self.count, dtype=bool)
        return self.total(free_subjects(self.blocks.code, self._center, self.treated)) > 0

    def _normal_equations(self, scores: _Scores) -> Reduction:
        """Each trial's Laplacian of the centres, with their totals of these scores. It is made once for any scores."""
        if scores.normal_equations is None:
            blocks, cells = self.blocks, self.count * self.centers
            share, shape = -(blocks.weight / blocks.size)[blocks.code], (len(blocks.size), self.centers)
            starts = np.searchsorted(blocks.code, np.arange(shape[0] + 1))  # The subjects are in order of block.
            into_blocks = sparse.csc_array((share, self._center, starts), shape=(cells, shape[0])).tocsr()
            into_centers = sparse.csr_array((np.ones(len(share)), self._center_in_trial, starts), shape=shape)
            if blocks.size.max(initial=0) > self.centers:
                into_blocks.sum_duplicates()
            laplacian = (into_blocks @ into_centers).toarray().reshape(self.count, self.centers, -1)
            diagonals = np.einsum("tkk->tk", laplacian)
            diagonals += total_by(self._center, blocks.subject_weight, cells).reshape(self.count, -1)
            totals = total_by(self._center, blocks.subject_weight * scores.swept, cells)
            scores.normal_equations = Reduction(laplacian, totals.reshape(self.count, -1))
        return scores.normal_equations

    def _less_centers(self, scores: _Scores, ratios: Floats) -> Floats:
        """The residuals once the centres are fitted, with this ratio of their variance to the noise in each trial."""
        effects = self._normal_equations(scores).solve(ratios)
        return scores.swept - self.blocks.sweep(effects.ravel()[self._center])

    def _shrunk(self, scores: _Scores) -> Floats:
        """As in the service, the outcomes as they are decide how far the centres are shrunk, whatever the margin."""
        unshifted = self._scores
        freedom = self.total(self.blocks.informative * (1 - 1 / self.blocks.size[self.blocks.code]))
        ratios = best_ratios(self._normal_equations(unshifted).form, unshifted.squares, freedom)
        residuals = self._less_centers(unshifted, ratios)
        saturated = (self._squares(residuals) <= ZERO_VARIANCE * unshifted.squares) & (freedom < self.centers)
        if scores is not unshifted:
            residuals = self._less_centers(scores, ratios)
        return np.where(saturated[self.trial], scores.swept, residuals)

    def _adjusted(self, scores: _Scores, method: Method) -> Statistics:
        if method == "none":
            residuals = scores.swept
        elif method == "shrunk":
            residuals = self._shrunk(scores)
        else:  # Conditioning is the limit of no shrinkage at all.
            residuals = self._less_centers(scores, 1 / (JITTER * (self.total(self.blocks.subject_weight) + 1)))
        variance = self._squares(residuals)
        evaluable = variance > ZERO_VARIANCE * scores.squares
        if method == "conditional":
            evaluable &= self._has_free_subject()
        z = self.total(residuals * self.treated) / np.sqrt(np.where(evaluable, variance, np.nan))
        return Statistics(z, variance, residuals, self.blocks.subject_weight)
