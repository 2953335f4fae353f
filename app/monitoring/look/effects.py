"""A comparison's test statistic at its margin, and its effect on the clinical scale."""

import math
from functools import cached_property

from ...stats.arrays import Floats
from ...stats.inference import Stagewise
from ...stats.statistic import Statistic
from ..design import Comparison
from ..endpoints.sample import Sample
from ..endpoints.scales import RATIOS, Measure, Scale
from .results import Effect, FinalInference, Interval

LARGEST_DRIFT = 1e3


def describe_strata(*, by_period: bool | None) -> str:
    """Names the groups within which the arms are compared where there are no blocks.

    Only a look tells whether there are periods, so give None for words that are true either way.
    """
    if by_period is None:
        return "the groups in which subjects were randomized"
    return "period and any stratum" if by_period else "any stratum"


def describe_estimand(comparison: Comparison, measure: Measure, *, by_period: bool = False) -> str:
    """A ratio of hazards or odds moves towards 1 when averaged over groups, even those that the test allows for."""
    adjustment, lead = comparison.adjustment, f"{comparison.kind.estimand(measure)}, among the analysed subjects"
    if measure in RATIOS:
        others = ", ".join(adjustment.record_covariates)
        also = f" It is also averaged over {others}." if others else ""
        return f"{lead}, {comparison.kind.averaged_over}.{also}"
    terms = ["block"] if comparison.block_places else []
    if adjustment.method != "none":
        terms += ["centre" if name == "center" else name for name in adjustment.factors + adjustment.covariates]
    if not comparison.block_places:
        terms = [*(term for term in terms if term != "stratum"), describe_strata(by_period=by_period)]
    return f"{lead}, adjusted for {', '.join(terms)}."


def can_be_estimated(comparison: Comparison, sample: Sample) -> bool:
    """Outcomes that do not vary usually say nothing of the effect, but no failure in either arm does bound a risk."""
    if sample.statistic.z is not None:
        return True
    if sample.method_version < 3 or not comparison.kind.variance_follows_from_effect:
        return False
    return bool(sample.informative.any()) and not sample.arm_is_explained


def can_be_tested(comparison: Comparison, sample: Sample) -> bool:
    return sample.statistic.z is not None if comparison.margin is None else can_be_estimated(comparison, sample)


class Estimates:
    """What a sample for which `can_be_estimated` holds says of a comparison's effect.

    `measure` holds a part of a look, such as a subgroup, to the measure that the whole of it has.
    """

    def __init__(self, comparison: Comparison, sample: Sample, measure: Measure | None = None) -> None:
        self._comparison, self._sample = comparison, sample
        kind = comparison.kind
        if comparison.margin is not None:  # The margin is in the design's measure, however many values tie.
            measure = kind.measure
        if sample.arm_is_explained:
            self.scale = Scale(kind.measure, None, kind.effect_sign)
        else:
            self.scale = kind.scale(sample, measure, comparison.boundary.nominal_critical)

    @cached_property
    def statistic(self) -> Statistic:
        """The statistic that is tested, which is at the margin if there is one."""
        margin, null = self._comparison.margin, self._sample.statistic
        return null if margin is None else self.scale.statistic_at(margin, null)

    @property
    def residuals(self) -> Floats:
        """The residuals that the correlation between looks is found from."""
        margin = self._comparison.margin
        if margin is None:
            return self._sample.statistic.residuals
        return self._comparison.kind.residuals_at(self._sample, margin)

    def _estimate(self, z_left: float) -> float | None:
        """The effect that, once removed, leaves this z."""
        test = self.scale.test
        return self.scale.clinical(test.effect_at(z_left)) if test and not test.infinite else None

    def _interval(self, one_z: float, other_z: float) -> Interval:
        """The effects that leave z between these two."""
        if self.scale.test is None:
            return Interval(lower=None, upper=None)
        lower, upper = self.scale.test.effects_between(*sorted((one_z, other_z)))
        if self.scale.sign < 0:
            lower, upper = upper, lower
        return Interval(lower=self.scale.clinical(lower), upper=self.scale.clinical(upper))

    @cached_property
    def _drift_per_effect(self) -> float:
        if self.scale.test is None:
            return 0.0
        # Outcomes that do not vary have no variance at no effect, so their information is taken at the margin.
        margin = self._comparison.margin
        at = self.scale.internal(margin) if margin is not None and self._sample.statistic.z is None else 0.0
        return min(self.scale.test.drift_per_effect(at), 1e150)

    @property
    def information(self) -> float:
        """This is 1 / SE², for the difference or the log of the ratio."""
        return self._drift_per_effect**2

    def effect(self, bound: float) -> Effect:
        """The repeated interval goes with this bound, and there is none if the bound is infinite."""
        rule = self._comparison.boundary
        return Effect(
            measure=self.scale.measure,
            estimand=describe_estimand(self._comparison, self.scale.measure, by_period=self._sample.layout.by_period),
            estimate=self._estimate(0.0),
            confidence=rule.confidence,
            nominal=self._interval(-rule.nominal_critical, rule.nominal_critical),
            repeated=self._interval(-bound, bound) if math.isfinite(bound) else None,
            information=self.information,
            weighted=self._comparison.kind.effect_is_weighted,
        )

    def drift_per_gain(self) -> float:
        """What turns an effect's gain into a z, such that z is below that just when the estimate is worse.

        It is the observed z over the estimate's own gain, or one over the standard error where that is undefined.
        """
        comparison, z, estimate = self._comparison, self.statistic.z, self._estimate(0.0)
        gain = 0.0 if estimate is None else comparison.gain(estimate)
        if z and comparison.direction * z * gain > 0:
            return abs(z / gain)
        return self._drift_per_effect

    def design_drift(self) -> float | None:
        """The mean of z under the design's effect, with benefit positive."""
        comparison = self._comparison
        if comparison.design_effect is None:
            return None
        per_effect = comparison.kind.drift_per_design_effect(self._sample, self.scale) if self.scale.test else None
        if per_effect is None:
            per_effect = self._drift_per_effect
        return min(max(comparison.gain(comparison.design_effect) * per_effect, -LARGEST_DRIFT), LARGEST_DRIFT)

    def final_inference(self, z: float, stagewise: Stagewise) -> FinalInference:
        """An effect that accounts for a drift μ of the observed z leaves z − μ."""
        direction = self._comparison.direction
        lower, median, upper = (z - direction * drift for drift in (stagewise.lower, stagewise.median, stagewise.upper))
        return FinalInference(
            p_value=stagewise.p_value, estimate=self._estimate(median), interval=self._interval(lower, upper)
        )
