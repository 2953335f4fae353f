"""The textbook analyses of a look's data. They decide nothing."""

import math
from collections.abc import Iterator

from ...stats import textbook
from ...stats.textbook import Wald
from .dataset import DataSet
from .results import Interval, Supportive, SupportiveMeasure

BY_CENTER = "stratified by centre and any stratum"
LARGEST_LOG = 700.0


def supportive(data: DataSet) -> list[Supportive]:
    critical = data.design.boundary.nominal_critical

    def figure(measure: SupportiveMeasure, method: str, found: Wald | None) -> Supportive:
        def at(errors: float) -> float | None:
            if found is None or (errors and not found.error):
                return None
            value = found.estimate + errors * found.error
            return value if measure == "restricted_mean_difference" else math.exp(min(value, LARGEST_LOG))

        limits = Interval(lower=at(-critical), upper=at(critical))
        return Supportive(measure=measure, method=method, estimate=at(0), interval=limits)

    return [figure(*analysis) for analysis in _analyses(data)]


def _analyses(data: DataSet) -> Iterator[tuple[SupportiveMeasure, str, Wald | None]]:
    endpoint, values, treated = data.design.endpoint, data.values, data.treated
    if endpoint.type == "binary":
        tables, method = (values == 1, treated, data.center_and_stratum), f"Mantel-Haenszel, {BY_CENTER}"
        yield "risk_ratio", method, textbook.mantel_haenszel_risk_ratio(*tables)
        yield "odds_ratio", method, textbook.mantel_haenszel_odds_ratio(*tables)
    if endpoint.score == "rank":
        method = "Of a better outcome on treatment, over all pairs, with ties counted half each way"
        yield "win_odds", method, textbook.win_odds(endpoint.direction * values, treated)
    if endpoint.type == "ordinal":
        method = "Of a higher level, by proportional odds, with no adjustment"
        yield "odds_ratio", method, textbook.proportional_odds(values, treated)
    if endpoint.timed:
        cox = textbook.stratified_cox(values, data.event, treated, data.center_and_stratum)
        yield "hazard_ratio", f"Cox, {BY_CENTER}", cox
        horizon = restricted_horizon(data)
        method = f"Days free of the event up to day {horizon:,.6g}, treatment minus control, by Kaplan-Meier"
        area = textbook.restricted_mean_difference(values, data.event, treated, horizon)
        yield "restricted_mean_difference", method, area


def restricted_horizon(data: DataSet) -> float:
    """As far as both arms have been followed."""
    longest = (float(data.values[arm].max()) for arm in (data.treated, ~data.treated))
    return min(*longest, data.design.endpoint.max_days or math.inf)
