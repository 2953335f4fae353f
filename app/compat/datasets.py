"""The released ways to get a look's data set, and the released members and descriptions of one."""

import copy
from collections.abc import Collection

from ..monitoring.design import PRIMARY, Design, Hypothesis
from ..monitoring.endpoints.time_to_event import TimeToEvent, fitted_frailty
from ..monitoring.endpoints.values import widening_needed
from ..monitoring.look.cohort import Cohort, Selection
from ..monitoring.look.dataset import DataSet, imputed_numbers
from ..monitoring.look.past import Taken
from ..monitoring.look.results import ByArm, Look, Uninformative
from ..monitoring.look.summaries import data_warnings
from ..monitoring.look.traces import Trace, correlation_with
from ..stats.arrays import Floats
from ..stats.inversion import Inversion, rank_shift, shift
from . import outcomes
from .designs import alone, arm_of, comparison_in


def on_endpoint(self: Cohort, name: str) -> Cohort:
    """The subjects who have an outcome on this endpoint, under a design that has it as the primary one."""
    if name == PRIMARY or self._ledger is None:
        return self
    return Cohort(outcomes.on_endpoint(self._ledger, name))


def comparing(self: Cohort, design: Design, closed: Collection[str]) -> Cohort:
    """The cohort under this design, with that design's treatment and controls marked."""
    view = copy.copy(self)
    view.design, view.endpoint_name, view.endpoint = design, PRIMARY, design.endpoint
    return view.for_comparison(comparison_in(design, closed))


def data_for(cohort: Cohort, selection: Selection, hypothesis: Hypothesis, closed: Collection[str]) -> DataSet:
    view = comparing(cohort.for_endpoint(hypothesis.endpoint), alone(cohort.design, hypothesis), closed)
    return DataSet(view, cohort.members_on(hypothesis.endpoint, selection), selection.cutoff)


def count_awaited(cohort: Cohort, selection: Selection, hypothesis: Hypothesis, closed: Collection[str]) -> int:
    comparison = cohort.design.comparison_of(arm_of(cohort.design, hypothesis), hypothesis.endpoint, closed)
    compared = cohort.for_endpoint(hypothesis.endpoint).roll.in_comparison(comparison)
    return int((cohort.awaited_on(hypothesis.endpoint, selection) & compared).sum())


def taken_data(self: Taken, cohort: Cohort, hypothesis: int = 0) -> DataSet:
    """The look's data set again. A later hypothesis's has the design that tests it alone."""
    data, look, design = self.data_set(cohort, hypothesis), self.look, cohort.design
    if hypothesis:
        design = alone(design, design.hypotheses[hypothesis])
    return DataSet(comparing(data.cohort, design, look.closed_arms), data.members, look.cutoff, look.method_version)


# Members of `DataSet`


def covariate(self: DataSet, name: str) -> Floats:
    return imputed_numbers(self.labels(name))


def _inversion(self: DataSet) -> Inversion | None:
    """The test of a shift in the values or their ranks, or of a hazard ratio in the risk sets with no frailty."""
    endpoint = self.comparison.endpoint
    if self.arm_is_explained:
        return None
    if endpoint.score == "value":
        return shift(self.fit, self.statistic)
    if endpoint.score == "rank":
        return rank_shift(self.fit, self.values)
    if endpoint.score_scope == "frailty":
        endpoint = endpoint.model_copy(update={"score_scope": "stratum"})
    return endpoint.kind.scale(self, None, self.comparison.boundary.nominal_critical).test


center_names = property(lambda self: self.labels("center"))
factors = property(lambda self: self.layout.factors)
risk_sets = property(lambda self: TimeToEvent(self.comparison.endpoint).risk_sets(self))
frailty_model = property(lambda self: self.once(fitted_frailty)[0])
frailties = property(lambda self: self.once(fitted_frailty)[1])
inversion = property(lambda self: self.once(_inversion))


# Descriptions of a data set


def warnings(data: DataSet, arms: ByArm, idle: Uninformative, previous: Look | None) -> list[str]:
    """`previous` is the last look that could be evaluated. What `idle` says is now read from the data."""
    cautions = data_warnings(data, arms)
    if previous and data.statistic.z is not None and data.statistic.variance < previous.variance:
        cautions.append(f"The variance is lower than at look {previous.number}, as can follow a correction.")
    return cautions


def needed_widening(data: DataSet) -> float:
    return widening_needed(data) if data.comparison.endpoint.type in ("continuous", "ordinal") else 0.0


def restricted_horizon(data: DataSet) -> float:
    return TimeToEvent(data.comparison.endpoint).restricted_horizon(data)


def observed_correlation(earlier: Trace, earlier_variance: float, data: DataSet, own: Floats, variance: float) -> float:
    """`own` are the residuals of `data`, with that variance."""
    # Today's function finds the residuals' variance for itself. Only the product of the two variances matters.
    found_variance = data.fit.blocks.variance(own)
    return correlation_with(earlier, earlier_variance * variance / found_variance, data, own)
