"""What a kind of endpoint is given when trials are simulated."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy.special import log_ndtr, logit, ndtr

from ...stats.arrays import Bools, Floats, Ints
from ..fields import MAX_DAYS, Model


class OutcomeScenario(Model):
    """What a simulation supposes of the outcomes. Each kind of endpoint reads the fields that apply to it."""

    sd: float = Field(1, gt=0, le=1e6, description="Continuous: SD inside a centre.")
    sd_ratio: float = Field(1, gt=0, le=100, description="Continuous: the treated subjects' SD over that.")
    noise: Literal["normal", "lognormal"] = Field("normal", description="Continuous: its shape.")
    visit_correlation: float = Field(
        0.7,
        ge=0,
        lt=1,
        description="Visits: the correlation of neighbouring visits inside a centre.",
        exclude_if=lambda correlation: correlation == 0.7,
    )
    visit_dropout: float = Field(
        0,
        ge=0,
        lt=1,
        description="Visits: the share who leave between the first and the last, of those with average values.",
        exclude_if=lambda share: not share,
    )
    dropout_by_value: float = Field(
        0,
        ge=-10,
        le=10,
        description="Visits: the log odds of leaving rise by this for each SD by which the latest value is worse.",
        exclude_if=lambda slope: not slope,
    )
    early_effect: float | None = Field(
        None,
        ge=-1e6,
        le=1e6,
        description="Visits: the effect at each earlier visit. By default it grows evenly to that at the last.",
        exclude_if=lambda effect: effect is None,
    )
    control_rate: float = Field(0.5, gt=0, lt=1, description="Binary: the control risk at an average centre.")
    control_shares: str | None = Field(
        None,
        pattern=r"^\s*\d+(\.\d+)?(\s*,\s*\d+(\.\d+)?)+\s*$",
        description="Ordinal: the controls' levels at an average centre, such as 20,30,50. The default is even.",
    )
    median_days: float = Field(365, ge=1, le=50_000, description="Times: the control median at an average centre.")
    delay_days: float = Field(
        0, ge=0, le=MAX_DAYS, description="Times: the effect starts this late.", exclude_if=lambda days: not days
    )
    competing_median_days: float | None = Field(
        None,
        ge=1,
        le=500_000,
        description="Times: the control median of a competing event, were there no other. The default is to have none.",
        exclude_if=lambda days: days is None,
    )
    competing_effect: float = Field(
        1,
        ge=1e-4,
        le=1e4,
        description="Times: treatment multiplies the competing event's hazard by this.",
        exclude_if=lambda ratio: ratio == 1,
    )
    events_per_year: float = Field(1, gt=0, le=1e4, description="Counts: the control rate at an average centre.")
    dispersion: float = Field(
        0.5, ge=0, le=100, description="Counts: k, where a count with mean m has variance m + k m² inside a centre."
    )
    follow_up_days: int = Field(1825, ge=1, le=MAX_DAYS // 2, description="Times: each is censored at this.")
    dropout: float = Field(0, ge=0, lt=1, description="Times: share lost to follow-up in a year.")


@dataclass(frozen=True)
class Chance:
    """Each subject's own luck on one endpoint, in the distribution that its kind needs.

    A kind calls one of these methods, once. A subclass can then tie a subject's luck on one endpoint to that on
    another. Whatever else is random, such as dropping out, is drawn from `rng`.
    """

    rng: np.random.Generator
    shape: tuple[int, int]

    def normal(self) -> Floats:
        return self.rng.standard_normal(self.shape)

    def uniform(self) -> Floats:
        """This is the chance of a higher outcome. Compare it with a risk, or invert a survival function at it."""
        return self.rng.random(self.shape)

    def logistic(self) -> Floats:
        return self.rng.logistic(size=self.shape)

    def exponential(self) -> Floats:
        return self.rng.standard_exponential(self.shape)


@dataclass(frozen=True)
class TiedChance(Chance):
    """Luck that goes with the same subject's luck on other endpoints, as in a Gaussian copula."""

    shared: Floats
    """A standard normal for each subject, which every endpoint shares. A higher one goes with a higher outcome."""
    correlation: float

    def normal(self) -> Floats:
        return math.sqrt(self.correlation) * self.shared + math.sqrt(1 - self.correlation) * super().normal()

    def uniform(self) -> Floats:
        return ndtr(-self.normal())

    def logistic(self) -> Floats:
        return logit(ndtr(self.normal()))

    def exponential(self) -> Floats:
        return -log_ndtr(-self.normal())


class Cast(NamedTuple):
    """The subjects of many simulated trials, with a row for each trial and a column for each subject."""

    level: Floats
    """What the subject's centre, stratum and time of entry add to the linear predictor of the kind's usual model.

    That is the mean of a measured outcome, the log odds of a risk, or the log of a hazard or a rate.
    """
    effect: Floats
    """The true effect of the subject's arm, which for a control is no effect."""
    active: Bools
    """Whether the subject is on an arm other than control."""
    tested_at_margin: bool


class PartToDraw(NamedTuple):
    """What is supposed of an endpoint that reads others, or of one of those."""

    scenario: OutcomeScenario
    level: Floats
    """As in `Cast`, with centre effects of its own."""
    center_sd: float
    missing: float
    """The share of its outcomes that are missing."""
    effect: Floats | None
    """As in `Cast`. It is None for a part that nothing tests, whose effect the reading endpoint chooses."""
    correlation: float = 0.0
    """That of a subject's luck on different endpoints, as in `TiedChance`."""


class ManyTrials(NamedTuple):
    """The analysed subjects of many simulated trials, laid end to end. No two trials share a block or a centre."""

    trial: Ints
    block: Ints
    center: Ints
    """The trial's number times `centers`, plus the centre's number within it."""
    centers: int
    stratum: Ints
    strata: int
