"""The released functions that estimate an effect, and that explain how a look's figures go with its decision."""

from dataclasses import replace

from ..monitoring.design import Design
from ..monitoring.endpoints.scales import Measure, Scale
from ..monitoring.look import agreement
from ..monitoring.look.dataset import DataSet
from ..monitoring.look.effects import Estimates, describe_estimand
from ..monitoring.look.results import Effect, FinalInference, Interval, Look
from ..stats.inference import Stagewise
from ..stats.statistic import Statistic
from .designs import comparison_in


class Effects(Estimates):
    """The estimates of a data set that could be evaluated."""

    def __init__(self, data: DataSet, measure: Measure | None = None) -> None:
        comparison = data.comparison
        if comparison == data.design.first_comparison:  # The design's effect was used, and not its hypothesis's.
            comparison = replace(comparison, design_effect=data.design.design_effect)
        super().__init__(comparison, data, measure)


def effect(data: DataSet, bound: float) -> Effect:
    return Effects(data).effect(bound)


def design_drift(data: DataSet) -> float | None:
    return Effects(data).design_drift()


def final_inference(data: DataSet, z: float, stagewise: Stagewise) -> FinalInference:
    return Effects(data).final_inference(z, stagewise)


def measure_of(design: Design) -> Measure:
    return design.endpoint.kind.measure


def estimand(design: Design, measure: Measure | None = None) -> str:
    return describe_estimand(comparison_in(design), measure or measure_of(design))


def scale_of(data: DataSet, chosen: Measure | None = None) -> Scale:
    return Effects(data, chosen).scale


def statistic_at_margin(data: DataSet, scale: Scale) -> Statistic:
    margin, null = data.comparison.margin, data.statistic
    return null if margin is None or null.z is None else scale.statistic_at(margin, null)


def good_way(design: Design, measure: Measure) -> int:
    """Unlike today's `favourable_sign`, this takes any measure, even one that the endpoint does not have."""
    direction = design.endpoint.direction
    return {"hazard_ratio": -direction, "win_odds": 1}.get(measure, direction)


def side(design: Design, look: Look, limits: Interval) -> int:
    return agreement.side_of_null(comparison_in(design), look, limits)


def side_of(design: Design, effect: Effect, limits: Interval, value: float, edge: float = 0.0) -> int:
    return agreement.side_of_value(comparison_in(design), effect, limits, value, edge)


def reasons(design: Design, look: Look) -> list[str]:
    return agreement.explanations(comparison_in(design), look)
