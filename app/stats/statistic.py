"""Zheng and Zelen's T(t_l), from the residuals of an arm-blind fit.

With r the residuals of the w-weighted least-squares fit of the scores on block and the adjustment terms,
section 3.3 of the paper reduces to U = Σ r over treated subjects, variance = Σ w r², z = U / √variance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .arrays import Bools, Floats, Ints, levels
from .blocks import Blocks
from .shrinkage import reml_penalty
from .solver import NormalEquations
from .terms import Terms

ZERO_VARIANCE = 1e-10  # This is a share of the unadjusted variance.
SETTLED = 1e-10
MAX_PASSES = 50
CORRELATION_RANGE = (0.01, 0.9999)


@dataclass(frozen=True)
class Statistic:
    observed: float
    score: float
    """U, which is observed − expected."""
    variance: float
    z: float | None
    """This is None when the variance is zero up to rounding."""
    residuals: Floats
    weights: Floats | None = None
    """Each subject's weight in the variance, Σ weight × residual², if it is not their block's."""

    @property
    def expected(self) -> float:
        return self.observed - self.score


class Fit:
    """A layout of blocks and adjustment terms, prepared once for any number of score vectors.

    With `shrink_for`, the first factor gets the ridge penalty that REML chooses for those scores. With `weight`,
    every subject has that weight in place of their block's.
    """

    def __init__(
        self,
        block: Ints,
        treated: Bools,
        *,
        factors: Sequence[Ints] = (),
        covariates: Sequence[Floats] = (),
        shrink_for: Floats | None = None,
        weight: float | None = None,
    ) -> None:
        self.treated, self.factors, self.covariates = treated, factors, covariates
        self.blocks, self.shrunk = Blocks(block, treated, weight), shrink_for is not None
        self._equations: NormalEquations | None = None
        if not self.blocks.informative.any():
            return
        self._terms = terms = Terms(self.blocks, factors, covariates)
        if not terms.width:
            return
        self._ridge, gram = np.zeros(terms.width), terms.gram
        if shrink_for is not None:
            centers = levels(factors[0])
            penalty = reml_penalty(self.blocks, terms, centers, self.blocks.sweep(shrink_for))
            self._ridge[:centers] = penalty / terms.norm[:centers] ** 2
            gram = gram + sparse.diags_array(self._ridge, format="csr")
        self._equations = NormalEquations(gram, terms.sums, terms.rounding)
        self._transposed = terms.matrix.T

    def residuals(self, scores: Floats) -> Floats:
        return self.adjusted(self.blocks.sweep(scores))[0]

    def contrast(self) -> Floats:
        """The a for which U = Σ a y, whatever the scores y: the arm, with the adjustment taken out."""
        weight = self.blocks.subject_weight
        return weight * self.residuals(self.treated / np.where(weight > 0, weight, 1))

    def statistic(self, scores: Floats) -> Statistic:
        swept = self.blocks.sweep(scores)
        residuals = self.adjusted(swept)[0]
        score, variance = float(residuals @ self.treated), self.blocks.variance(residuals)
        evaluable = variance > ZERO_VARIANCE * self.blocks.variance(swept)
        z = score / variance**0.5 if evaluable else None
        return Statistic(float(scores @ self.treated), score, variance, z, residuals)

    def weights_in(self, statistic: Statistic) -> Floats:
        """Each subject's weight in the variance of a statistic that was made with this fit."""
        return self.blocks.subject_weight if statistic.weights is None else statistic.weights

    @property
    def terms(self) -> sparse.csr_array:
        """The terms, with a row for each subject and a column for each effect that is fitted."""
        return self._terms.matrix if self._equations else sparse.csr_array((len(self.treated), 0))

    def adjusted(self, residuals: Floats) -> tuple[Floats, Floats]:
        """Takes scores with the blocks swept out, and gives their residuals and the effects that were fitted."""
        if self._equations is None:
            return residuals, np.zeros(0)
        blocks, matrix = self.blocks, self._terms.matrix
        effects = np.zeros(self._terms.width)
        size = first_size = blocks.variance(residuals) ** 0.5
        # Each pass fits what the last one left, which restores the digits that normal equations lose.
        # Only a covariate that other terms explain to about 12 digits uses every pass. It is then partly
        # fitted, and the test is still valid, because the fit is still blind to the arm.
        for _ in range(MAX_PASSES):
            gradient = self._transposed @ (blocks.subject_weight * residuals) - self._ridge * effects
            if not gradient.any():
                break
            step = self._equations.solve(gradient, tolerance=1e-13 * size)
            effects += step
            fitted = blocks.sweep(matrix @ step)
            residuals = residuals - fitted
            size = blocks.variance(residuals) ** 0.5
            if blocks.variance(fitted) ** 0.5 <= SETTLED * size or size <= SETTLED * first_size:
                break
        return residuals, effects


def weighted_squares(weights: Floats, residuals: Floats) -> float:
    return float((weights * residuals) @ residuals)


def look_correlation(covariance: float, earlier_variance: float, later_variance: float) -> float:
    """Gives the correlation of neighbouring looks, from Cov(U_l, U_m) = Σ w_l r_l r_m over look l's subjects."""
    low, high = CORRELATION_RANGE
    return min(max(covariance / (earlier_variance**0.5 * later_variance**0.5), low), high)
