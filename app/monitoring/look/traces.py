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
    """Arrival numbers."""
    contributions: Floats
    """w × r for each member."""


def correlation_by_fraction(earlier: float, later: float) -> float:
    return min(max((earlier / later) ** 0.5, CORRELATION_RANGE[0]), MAX_CORRELATION)


def observed_correlation(earlier: Trace, earlier_variance: float, data: DataSet, own: Floats, variance: float) -> float:
    """`own` are the residuals of `data`, with that variance."""
    residuals = np.zeros(len(data.cohort.arrival) + 1)  # the last is for row −1: a subject who has left
    residuals[data.analysed] = own
    covariance = float(earlier.contributions @ residuals[data.cohort.rows_of(earlier.members)])
    return look_correlation(covariance, earlier_variance, variance)


def retained_freedom(data: DataSet) -> float:
    """Conditioning costs a degree of freedom for each centre. Information in events is not counted so."""
    design, blocks = data.design, data.fit.blocks
    if design.adjustment.method != "conditional" or design.schedule.unit == "events":
        return 1.0
    used = freedom_used(blocks, data.factors) + len(design.adjustment.covariates)
    return max(blocks.degrees_of_freedom - used, 1) / blocks.degrees_of_freedom
