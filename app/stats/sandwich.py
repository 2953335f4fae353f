"""The test for scores whose spread differs by subject and by arm, as completed values' does.

U is the usual one. Its variance is Σ e² r² n / (n − p), where e is what the fit leaves of the arm, r is the residual of
a second set of scores, and p is the fit's rank. So each subject's weight is e² n / (n − p), in place of their block's,
and the covariance with a later look is Σ weight × r × r′ over this look's subjects, as it is for any other score.
"""

from .arrays import Floats
from .layout import freedom_used
from .minimization import rank
from .statistic import ZERO_VARIANCE, Fit, Statistic, weighted_squares


def residual_freedom(fit: Fit) -> float:
    """This is n − p, among the subjects whose block has both arms."""
    blocks, kept = fit.blocks, fit.blocks.informative
    if not kept.any():
        return 0
    if fit.shrunk:  # A shrunk centre costs less than one degree of freedom. What is left of the arm shows how much.
        left, before = fit.contrast(), blocks.sweep(fit.treated.astype(float))
        return blocks.degrees_of_freedom * float(left @ left) / float(before @ before)
    if len(fit.factors) <= 1 and not fit.covariates:  # The count is then exact, and quick for any number of centres.
        return blocks.degrees_of_freedom - freedom_used(blocks, fit.factors)
    factors = [codes[kept] for codes in (blocks.code, *fit.factors)]
    return int(kept.sum()) - rank(factors, [values[kept] for values in fit.covariates])


def statistic(fit: Fit, scores: Floats, scores_for_variance: Floats) -> Statistic:
    usual, freedom = fit.statistic(scores), residual_freedom(fit)
    inflation = int(fit.blocks.informative.sum()) / freedom if freedom > 0 else 0.0
    weights, residuals = inflation * fit.contrast() ** 2, fit.residuals(scores_for_variance)
    variance = weighted_squares(weights, residuals)
    evaluable = usual.z is not None and variance > ZERO_VARIANCE * usual.variance
    z = usual.score / variance**0.5 if evaluable else None
    return Statistic(usual.observed, usual.score, variance, z, residuals, weights)
