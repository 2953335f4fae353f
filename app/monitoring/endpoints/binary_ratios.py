"""A yes/no outcome, compared by the ratio of risks or of odds. The test of no effect is that of any binary outcome."""

import math
from abc import abstractmethod

import numpy as np
from scipy.special import expit, logit

from ...stats import risk_ratios
from ...stats.arrays import Floats
from ...stats.risk_ratios import RatioScore, Risks
from ..errors import Conflict, Invalid
from .assumptions import Aim, Assumptions, Pooled, Reestimated, required
from .base import EndpointKind
from .binary import Binary
from .drawing import Cast, Chance, OutcomeScenario
from .observed import Observed
from .odds import averaging_warnings, drift_per_log_odds
from .sample import Sample
from .scales import Measure, Scale
from .values import observed_values

RISK_TOO_HIGH = "The control's risk times the risk ratio must be below 1."


class BinaryRatio(Binary):
    """What the two ratios share."""

    effect_meaning = "treatment over control"
    effect_is_ratio = True

    @abstractmethod
    def score_at(self, risks: Risks, ratio: float) -> RatioScore:
        """The score for this ratio, given these risks."""

    @abstractmethod
    def treated_risk(self, control: float, ratio: float) -> float:
        """The risk that has this ratio to the control's."""

    def describe(self) -> str:
        return f"Binary, compared by {self.effect_name}; {self.settings.better} is better"

    def check_effect(self, effect: float, *where: str | int) -> None:
        EndpointKind.check_effect(self, effect, *where)

    def fixed_size(self, assumed: Assumptions, aim: Aim) -> float:
        """The score's mean must outweigh its spread, both as the test takes it and as it is under the effect.

        For a risk ratio this is Farrington and Manning's (1990) formula.
        """
        control = required(assumed.control_rate, "control_rate", "the risk on control")
        risks = Risks(self.treated_risk(control, aim.effect), control, aim.treated_share)
        if risks.treated >= 1:
            raise Invalid.at("/control_rate", RISK_TOO_HIGH)
        score = self.score_at(risks, aim.margin or 1.0)
        under_null, under_effect = math.sqrt(score.variance(score.likeliest)), math.sqrt(score.variance(risks))
        return ((aim.critical * under_null + aim.z_for_power * under_effect) / score.value) ** 2

    def check_scenario(self, scenario: OutcomeScenario, effect: float) -> None:
        if self.treated_risk(scenario.control_rate, effect) >= 1:
            raise Invalid.at("/effect", RISK_TOO_HIGH)


class RiskRatio(BinaryRatio):
    effect_name = "a risk ratio"

    @property
    def measure(self) -> Measure:
        return "risk_ratio"

    def score_at(self, risks: Risks, ratio: float) -> RatioScore:
        return risk_ratios.risk_ratio_score(risks, ratio)

    def treated_risk(self, control: float, ratio: float) -> float:
        return control * ratio

    def scale(self, sample: Sample, chosen: Measure | None, critical: float) -> Scale:
        return Scale(self.measure, risk_ratios.risk_ratio(sample.fit, sample.statistic, sample.values))

    def residuals_at(self, sample: Sample, margin: float) -> Floats:
        return sample.fit.residuals(np.where(sample.treated, sample.values / margin, sample.values))

    def reestimate(self, assumed: Assumptions, pooled: Pooled) -> Reestimated:
        rate, effect = float(pooled.observed.measure.mean()), assumed.effect or 1.0
        control = rate / (1 + (effect - 1) * pooled.active_share)
        if not (0 < control < 1 and control * effect < 1):
            raise Conflict(
                f"With a pooled risk of {rate:.3g}, the risk ratio cannot be {effect:g}. Give another effect."
            )
        return Reestimated(assumed.model_copy(update={"control_rate": control}), rate)

    def draw(self, scenario: OutcomeScenario, cast: Cast, chance: Chance) -> Observed:
        """The ratio is the same in every centre, as far as risks allow."""
        risk = expit(logit(scenario.control_rate) + cast.level) * cast.effect
        return observed_values((chance.uniform() < risk).astype(np.float64))


class OddsRatio(BinaryRatio):
    effect_name = "an odds ratio"

    @property
    def measure(self) -> Measure:
        return "odds_ratio"

    def estimand(self, measure: Measure) -> str:
        return "The odds of the outcome on treatment over those on control"

    def score_at(self, risks: Risks, ratio: float) -> RatioScore:
        return risk_ratios.odds_ratio_score(risks, ratio)

    def treated_risk(self, control: float, ratio: float) -> float:
        return risk_ratios.risk_at_odds_ratio(control, ratio)

    def scale(self, sample: Sample, chosen: Measure | None, critical: float) -> Scale:
        return Scale(self.measure, risk_ratios.odds_ratio(sample.fit, sample.statistic, sample.values))

    @property
    def variance_follows_from_effect(self) -> bool:
        """Every odds ratio fits data in which all subjects have the same outcome."""
        return False

    def residuals_at(self, sample: Sample, margin: float) -> Floats:
        likeliest = self.score_at(risk_ratios.adjusted_risks(sample.fit, sample.values), margin).likeliest
        return self.shifted_residuals(sample, likeliest.difference)

    def drift_per_design_effect(self, sample: Sample, scale: Scale) -> float | None:
        return drift_per_log_odds(sample)

    def warnings(self, sample: Sample, margin: float | None) -> list[str]:
        return [] if margin is None else averaging_warnings(sample)

    def reestimate(self, assumed: Assumptions, pooled: Pooled) -> Reestimated:
        rate = float(pooled.observed.measure.mean())
        if not 0 < rate < 1:
            raise Conflict("Every outcome so far is the same, so the risk on control cannot be estimated.")
        control = self.score_at(Risks(rate, rate, pooled.active_share), assumed.effect or 1.0).likeliest.control
        return Reestimated(assumed.model_copy(update={"control_rate": control}), rate)

    def draw(self, scenario: OutcomeScenario, cast: Cast, chance: Chance) -> Observed:
        """The ratio is the one within every centre."""
        risk = expit(logit(scenario.control_rate) + cast.level + np.log(cast.effect))
        return observed_values((chance.uniform() < risk).astype(np.float64))
