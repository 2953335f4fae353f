"""Effects on the clinical scale."""

import math
from functools import cached_property

from ...stats.arrays import Floats
from ...stats.inference import Stagewise
from ...stats.ordinal import ranks_per_log_odds
from ...stats.scores import midranks
from ...stats.statistic import Statistic
from ..design import Design
from .dataset import DataSet
from .measures import measure_of as measure_of
from .measures import scale_of, statistic_at_margin
from .results import Effect, FinalInference, Interval, Measure

ESTIMANDS: dict[Measure, str] = {
    "mean_difference": "The mean outcome on treatment minus that on control",
    "location_shift": "The shift in outcome, treatment minus control, that makes the arms' ranks alike",
    "risk_difference": "The proportion with the outcome on treatment minus that on control",
    "hazard_ratio": "The hazard on treatment over that on control",
    "odds_ratio": "The odds of a higher level on treatment over those on control, common to every cut of the scale",
    "win_odds": "The odds that a treated subject does better than a control, with ties counted half each way",
}
WITHIN = {
    "pooled": "averaged over follow-up, centres and any strata",
    "block": "within a block, averaged over follow-up and the centres that share a block",
    "stratum": "within a stratum, averaged over follow-up and centres",
    "center": "within a centre and any stratum, averaged over follow-up",
    "frailty": "within a centre and any stratum, averaged over follow-up",
}


def estimand(design: Design, measure: Measure | None = None) -> str:
    """A ratio of hazards or odds moves towards 1 when averaged over groups, even those that the test allows for."""
    measure, adjustment = measure or measure_of(design), design.adjustment
    lead = f"{ESTIMANDS[measure]}, among the analysed subjects"
    if measure in ("hazard_ratio", "odds_ratio", "win_odds"):
        scope = WITHIN[design.endpoint.score_scope] if design.endpoint.timed else "averaged over centres and any strata"
        others = ", ".join(adjustment.record_covariates)
        return f"{lead}, {scope}." + f" It is also averaged over {others}." * bool(others)
    terms = ["block", *(adjustment.factors + adjustment.covariates) * (adjustment.method != "none")]
    return f"{lead}, adjusted for {', '.join('centre' if term == 'center' else term for term in terms)}."


class Effects:
    """The estimates of a look that could be evaluated."""

    def __init__(self, data: DataSet, measure: Measure | None = None) -> None:
        self._data, self._scale = data, scale_of(data, measure)

    @cached_property
    def statistic(self) -> Statistic:
        """What is tested: at the margin, if there is one."""
        return statistic_at_margin(self._data, self._scale)

    @property
    def residuals(self) -> Floats:
        """Those that the correlation between looks is found from."""
        data, margin = self._data, self._data.design.margin
        if margin is None or data.design.endpoint.effect_is_ratio:
            return data.statistic.residuals
        shifted = data.values - margin * data.treated
        return data.fit.residuals(midranks(shifted) if data.design.endpoint.score == "rank" else shifted)

    def _estimate(self, z_left: float) -> float | None:
        """The effect that, once removed, leaves this z."""
        test = self._scale.test
        return self._scale.clinical(test.effect_at(z_left)) if test and not test.infinite else None

    def _interval(self, one: float, other: float) -> Interval:
        scale = self._scale
        limits = scale.test.effects_between(*sorted((one, other))) if scale.test else (None, None)
        lower, upper = limits[:: scale.sign]
        return Interval(lower=scale.clinical(lower), upper=scale.clinical(upper))

    @cached_property
    def _drift_per_effect(self) -> float:
        return min(self._scale.test.drift_per_effect(), 1e150) if self._scale.test else 0.0

    def effect(self, bound: float) -> Effect:
        rule = self._data.design.boundary
        nominal = rule.nominal_critical
        return Effect(
            measure=self._scale.measure,
            estimand=estimand(self._data.design, self._scale.measure),
            estimate=self._estimate(0.0),
            confidence=rule.confidence,
            nominal=self._interval(-nominal, nominal),
            repeated=self._interval(-bound, bound) if math.isfinite(bound) else None,
            information=self._drift_per_effect**2,
        )

    def design_drift(self) -> float | None:
        """The mean of z under the design's effect, with benefit positive."""
        design = self._data.design
        if design.design_effect is None:
            return None
        size = design.endpoint.gain(design.design_effect, design.margin)
        return min(max(size * self._drift_per_design_effect(), -1e3), 1e3)

    def _drift_per_design_effect(self) -> float:
        data = self._data
        if data.design.endpoint.timed and data.method_version > 1 and self._scale.test:
            # The design's ratio is the one within a centre. Its own score is the frailty's, and the mean of any
            # other statistic grows as its covariance with that score.
            weighted = data.fit.blocks.subject_weight * data.statistic.residuals / data.statistic.variance**0.5
            return max(float(weighted @ data.frailty_model.scores(data.frailties)), 0.0)
        if self._scale.measure == "odds_ratio" and self._scale.test:  # the design's is within a centre here too
            moved = ranks_per_log_odds(data.scores, data.center_and_stratum)
            return moved * data.arm_information / data.statistic.variance**0.5
        if self._scale.measure == "win_odds":
            # Tied values cannot all shift, so the design's difference is one in means, under proportional odds.
            ranks = data.scores - data.scores.mean()
            per_rank = float(ranks @ (data.values - data.values.mean())) / float(ranks @ ranks)
            return data.arm_information / (per_rank * data.statistic.variance**0.5)
        return self._drift_per_effect

    def final_inference(self, z: float, stagewise: Stagewise) -> FinalInference:
        """An effect that accounts for a drift μ of the observed z leaves z − μ."""
        direction = self._data.design.endpoint.direction
        lower, median, upper = (z - direction * drift for drift in (stagewise.lower, stagewise.median, stagewise.upper))
        return FinalInference(
            p_value=stagewise.p_value, estimate=self._estimate(median), interval=self._interval(lower, upper)
        )


def effect(data: DataSet, bound: float) -> Effect:
    return Effects(data).effect(bound)


def design_drift(data: DataSet) -> float | None:
    return Effects(data).design_drift()


def final_inference(data: DataSet, z: float, stagewise: Stagewise) -> FinalInference:
    return Effects(data).final_inference(z, stagewise)
