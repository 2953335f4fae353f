"""What a later look needs of an earlier one's data, and how information grows between them."""

from typing import NamedTuple

import numpy as np

from ...stats.arrays import Floats, Ints
from ...stats.integration import MAX_CORRELATION
from ...stats.layout import freedom_used
from ...stats.statistic import CORRELATION_RANGE, look_correlation
from .dataset import DataSet


class Trace(NamedTuple):
    members: Ints
    """The arrival numbers of its subjects."""
    contributions: Floats
    """Each member's weight in the variance times their residual."""


def correlation_by_fraction(earlier: float, later: float) -> float:
    return min(max((earlier / later) ** 0.5, CORRELATION_RANGE[0]), MAX_CORRELATION)


def correlation_with(earlier: Trace, earlier_variance: float, data: DataSet, residuals: Floats) -> float:
    """The observed correlation between an earlier look and one with these data and residuals."""
    by_row = np.zeros(len(data.cohort.arrival) + 1)  # The last entry serves row −1, a subject who has left.
    by_row[data.analysed] = residuals
    covariance = float(earlier.contributions @ by_row[data.cohort.rows_of(earlier.members)])
    return look_correlation(covariance, earlier_variance, data.variance_of(residuals))


def retained_freedom(data: DataSet) -> float:
    """Conditioning costs a degree of freedom for each centre. Information in events is not counted so.

    Nor is it under minimization, which balances the factors and so loses little to them.
    """
    design, blocks = data.design, data.fit.blocks
    if design.adjustment.method != "conditional" or design.schedule.unit == "events" or design.minimized:
        return 1.0
    used = freedom_used(blocks, data.layout.factors) + len(design.adjustment.covariates)
    return max(blocks.degrees_of_freedom - used, 1) / blocks.degrees_of_freedom
