"""The textbook analyses of a look's data. They decide nothing."""

import math

from ..endpoints.scales import RATIOS, Textbook
from .dataset import DataSet
from .results import Interval, Supportive

LARGEST_LOG = 700.0


def supportive(data: DataSet) -> list[Supportive]:
    critical = data.design.boundary.nominal_critical
    return [_reported(analysis, critical) for analysis in data.kind.textbook(data)]


def _reported(analysis: Textbook, critical: float) -> Supportive:
    def clinical(value: float) -> float:
        return math.exp(min(value, LARGEST_LOG)) if analysis.measure in RATIOS else value

    result, estimate, limits = analysis.result, None, Interval(lower=None, upper=None)
    if result is not None:
        estimate = clinical(result.estimate)
        if result.error:
            reach = critical * result.error
            limits = Interval(lower=clinical(result.estimate - reach), upper=clinical(result.estimate + reach))
    return Supportive(measure=analysis.measure, method=analysis.method, estimate=estimate, interval=limits)
