"""A yes/no outcome, compared by the difference in risk."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import expit, logit

from ...stats import inversion, risks, textbook
from ...stats.arrays import Floats
from ..errors import Conflict, Invalid, Unfit
from ..fields import wrong
from .assumptions import UNLIKE_CENTERS, Aim, Assumptions, Pooled, Reestimated, required
from .drawing import Cast, Chance, OutcomeScenario
from .observed import ArmSummary, Observed
from .sample import Sample
from .scales import BY_CENTER, Measure, Scale, Textbook
from .values import ValueKind, number_only, observed_values


class Binary(ValueKind):
    label = "Binary"
    score_names = ("value",)
    options = ("known_after_days", "measure")
    value_type = "yes_no"
    effect_name = "a difference"
    effect_meaning = "treatment − control"
    effect_is_ratio = False

    def describe(self) -> str:
        return f"Binary; {self.settings.better} is better"

    def check_effect(self, effect: float, *where: str | int) -> None:
        if abs(effect) >= 1:
            raise wrong("Give a risk difference as a proportion, such as 0.05.", *where)

    def stored_value(self, value: float | bool | str) -> float:
        number = number_only(value)
        if number not in (0, 1):
            raise Unfit("value", "A binary outcome is 0 or 1.")
        return number

    @property
    def measure(self) -> Measure:
        return "risk_difference"

    def scale(self, sample: Sample, chosen: Measure | None, critical: float) -> Scale:
        if sample.method_version == 1:
            return Scale(self.measure, inversion.shift(sample.fit, sample.statistic))
        return Scale(self.measure, risks.risk_difference(sample.fit, sample.statistic, sample.values))

    @property
    def variance_follows_from_effect(self) -> bool:
        return True

    def residuals_at(self, sample: Sample, margin: float) -> Floats:
        return self.shifted_residuals(sample, margin)

    def textbook(self, sample: Sample) -> Iterator[Textbook]:
        tables, method = (
            (sample.values == 1, sample.treated, sample.center_and_stratum),
            f"Mantel-Haenszel, {BY_CENTER}",
        )
        yield Textbook("risk_ratio", method, textbook.mantel_haenszel_risk_ratio(*tables))
        yield Textbook("odds_ratio", method, textbook.mantel_haenszel_odds_ratio(*tables))

    def summary(self, arm: str, observed: Observed, missing: int) -> ArmSummary:
        values = observed.measure
        risk = float(values.mean()) if len(values) else None
        return ArmSummary(name=arm, subjects=len(values), missing=missing, events=int(values.sum()), mean=risk)

    def evidence_count(self, observed: Observed) -> float:
        ones = float(observed.measure.sum())
        return min(ones, len(observed.measure) - ones)

    def fixed_size(self, assumed: Assumptions, aim: Aim) -> float:
        """This is Farrington and Manning's (1990) formula."""
        control, share = required(assumed.control_rate, "control_rate", "the risk on control"), aim.treated_share
        treated = control + aim.effect
        if not 0 < treated < 1:
            raise Invalid.at("/control_rate", "The control's risk plus the effect must be between 0 and 1.")

        def deviation(treated_risk: float, control_risk: float) -> float:
            return math.sqrt(
                treated_risk * (1 - treated_risk) / share + control_risk * (1 - control_risk) / (1 - share)
            )

        under_null = deviation(*risks.likeliest_risks(treated, control, (1 - share) / share, aim.margin or 0.0))
        return (aim.critical * under_null + aim.z_for_power * deviation(treated, control)) ** 2 / aim.gain**2

    def sizing_notes(self, assumed: Assumptions) -> list[str]:
        return [UNLIKE_CENTERS]

    def reestimate(self, assumed: Assumptions, pooled: Pooled) -> Reestimated:
        rate, effect = float(pooled.observed.measure.mean()), assumed.effect or 0.0
        control = rate - effect * pooled.active_share
        if not (0 < control < 1 and 0 < control + effect < 1):
            raise Conflict(
                f"With a pooled risk of {rate:.3g}, the arms cannot differ by {effect:g}. Give another effect."
            )
        return Reestimated(assumed.model_copy(update={"control_rate": control}), rate)

    def check_scenario(self, scenario: OutcomeScenario, effect: float) -> None:
        if not 0 < scenario.control_rate + effect < 1:
            raise Invalid.at("/effect", "The control rate plus the effect must be between 0 and 1.")

    def draw(self, scenario: OutcomeScenario, cast: Cast, chance: Chance) -> Observed:
        """The effect is the difference at an average centre, and the odds ratio is the same in every centre.

        A margin supposes instead that the difference is the same in every centre, as far as risks allow.
        """
        if cast.tested_at_margin:
            risk = expit(logit(scenario.control_rate) + cast.level) + cast.effect
        else:
            risk = expit(logit(scenario.control_rate + cast.effect) + cast.level)
        return observed_values((chance.uniform() < risk).astype(np.float64))
