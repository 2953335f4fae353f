"""What is supposed of a simulated trial, and the drawing of many trials at once."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field
from scipy.special import expit, logit

from ..monitoring.design import Design, Endpoint
from ..monitoring.errors import Invalid
from ..monitoring.fields import Model
from ..monitoring.look.roll import day_number, day_text
from ..monitoring.records import MAX_DAYS
from ..stats.arrays import Bools, Floats, Ints

FIRST_DAY = day_number("2020-01-06")
SUBJECTS_PER_EVENT = 1.5


class Scenario(Model):
    centers: int = Field(20, ge=1, le=1000, description="Number of centres.")
    center_sizes: Literal["equal", "skewed"] = Field(
        "equal", description="Each subject's centre is drawn evenly, or in proportion to 1, 1/2, 1/3, ..."
    )
    center_sd: float = Field(
        0.5, ge=0, le=1e6, description="SD of centre effects: in outcome units, log odds or log hazard."
    )
    trend: float = Field(0, ge=-1e6, le=1e6, description="Drift from first subject to last, on the same scale.")
    strata: int = Field(1, ge=1, le=100, description="Number of strata. They take the blocks in turn.")
    stratum_gap: float = Field(0, ge=0, le=1e6, description="From the lowest stratum to the highest, on that scale.")
    effect: float | None = Field(
        None, description="Treatment - control, or the odds or hazard ratio. The default is the design's, or else none."
    )
    sd: float = Field(1, gt=0, le=1e6, description="Continuous: SD inside a centre.")
    sd_ratio: float = Field(1, gt=0, le=100, description="Continuous: the treated subjects' SD over that.")
    noise: Literal["normal", "lognormal"] = Field("normal", description="Continuous: its shape.")
    control_rate: float = Field(0.5, gt=0, lt=1, description="Binary: the control risk at an average centre.")
    control_shares: str | None = Field(
        None,
        pattern=r"^\s*\d+(\.\d+)?(\s*,\s*\d+(\.\d+)?)+\s*$",
        description="Ordinal: the controls' levels at an average centre, such as 20,30,50. The default is even.",
    )
    median_days: float = Field(365, ge=1, le=50_000, description="Times: the control median at an average centre.")
    missing: float = Field(0, ge=0, lt=1, description="Share of outcomes missing at random.")
    accrual_days: int = Field(730, ge=1, le=10_000, description="Subjects enter evenly over this many days.")
    follow_up_days: int = Field(1825, ge=1, le=MAX_DAYS // 2, description="Times: each is censored at this.")
    dropout: float = Field(0, ge=0, lt=1, description="Times: share lost to follow-up in a year.")
    subjects: int | None = Field(
        None, ge=2, description="Looks by events: subjects in the compared arms. The default is 1.5 an event."
    )

    def effect_in(self, design: Design) -> float:
        none = float(design.endpoint.kind.effect_is_ratio)
        effect = next(x for x in (self.effect, design.design_effect, none) if x is not None)
        if design.endpoint.kind.effect_is_ratio and effect <= 0:
            ratio = "a hazard ratio" if design.endpoint.kind.timed else "an odds ratio"
            raise Invalid.at("/effect", f"The effect is {ratio}, so it must be above 0. No effect is 1.")
        if design.endpoint.type == "binary" and not 0 < self.control_rate + effect < 1:
            raise Invalid.at("/effect", "The control rate plus the effect must be between 0 and 1.")
        return effect

    def cuts_in(self, design: Design) -> Floats:
        """The controls' log odds of each ordinal level or a lower one."""
        count = len(design.endpoint.levels or ())
        shares = np.array(self.control_shares.split(","), dtype=float) if self.control_shares else np.ones(count)
        if len(shares) != count or not shares.any():
            raise Invalid.at("/control_shares", f"Give a share for each of the design's {count} levels, not all 0.")
        return logit(np.minimum(np.cumsum(shares)[:-1] / shares.sum(), 1))

    def size_in(self, design: Design) -> int:
        planned = design.schedule.at[-1]
        if design.schedule.unit == "blocks":
            return planned * (design.block_size or 1)
        return self.subjects or math.ceil(SUBJECTS_PER_EVENT * planned) if design.schedule.unit == "events" else planned


def simplified(design: Design) -> Design:
    """What is simulated: the compared arms, adjusted for centre alone."""
    plain = design.model_dump()
    shares = list(design.shares.values())
    if design.block_size:
        plain["block_size"], spare = divmod(design.block_size * sum(shares[:2]), sum(shares))
        if spare:
            raise Invalid.at("/allocation", "To simulate other arms, give the allocation of every arm.")
    plain["arms"]["other"], plain["allocation"] = [], shares[:2]
    plain["other_endpoints"], plain["adjustment"] = [], {"method": design.adjustment.method}
    return Design.model_validate(plain)


@dataclass(frozen=True)
class Trials:
    """One row a trial and one column a subject, in order of entry. `measure` is NaN where missing."""

    block: Ints
    day: Ints
    center: Ints
    treated: Bools
    measure: Floats
    event: Bools
    strata: int = 1

    @property
    def stratum(self) -> Ints:
        return self.block % self.strata

    def records(self, design: Design, row: int) -> tuple[list[Any], list[Any]]:
        """One trial as the service would be sent it."""
        randomizations, outcomes = [], []
        columns = (self.block, self.day, self.center[row], self.treated[row], self.measure[row], self.event[row])
        for i, (block, day, center, treated, x, event) in enumerate(zip(*(c.tolist() for c in columns), strict=True)):
            subject, arm = f"S{i + 1:06}", design.arms.treatment if treated else design.arms.control
            record = {"subject": subject, "center": f"C{center + 1:03}", "arm": arm, "randomized_on": day_text(day)}
            if self.strata > 1:
                record["stratum"] = f"G{block % self.strata + 1}"
            randomizations.append(record | {"block": str(block + 1)} if design.block_size else record)
            outcome = {"time": x, "event": event} if design.endpoint.kind.timed else {"value": x}
            if design.endpoint.levels and not math.isnan(x):
                outcome["value"] = design.endpoint.levels[int(x)]
            if design.endpoint.follow_up == "cutoff" and not event:  # such a design needs to be told of a loss
                outcome["ended"] = True
            outcomes.append({"subject": subject, **({"missing": True} if math.isnan(x) else outcome)})
        return randomizations, outcomes


def assign(design: Design, trials: int, size: int, rng: np.random.Generator) -> tuple[Ints, Bools]:
    """Permuted blocks, or a coin for each subject when the design has none."""
    share = design.allocation[0] / sum(design.allocation)
    if not design.block_size:
        return np.zeros(size, dtype=np.intp), rng.random((trials, size)) < share
    pattern = np.arange(design.block_size) < round(design.block_size * share)
    blocks = np.broadcast_to(pattern, (trials, math.ceil(size / design.block_size), design.block_size))
    return np.arange(size) // design.block_size, rng.permuted(blocks, axis=2).reshape(trials, -1)[:, :size]


def draw_centers(scenario: Scenario, shape: tuple[int, int], rng: np.random.Generator) -> Ints:
    weights = 1 / np.arange(1, scenario.centers + 1) ** (scenario.center_sizes == "skewed")
    return rng.choice(scenario.centers, shape, p=weights / weights.sum())


def draw_levels(design: Design, scenario: Scenario, block: Ints, center: Ints, rng: np.random.Generator) -> Floats:
    """What each subject's centre, time of entry and stratum add."""
    level = np.take_along_axis(rng.normal(0, scenario.center_sd, (len(center), scenario.centers)), center, axis=1)
    level += scenario.trend * np.linspace(-0.5, 0.5, len(block))
    if scenario.strata > 1:
        if not design.block_size:
            raise Invalid.at("/strata", "Strata are simulated only for a design with a block size.")
        level += scenario.stratum_gap * np.linspace(-0.5, 0.5, scenario.strata)[block % scenario.strata]
    return level


def shaped(scenario: Scenario, normal: Floats) -> Floats:
    """Noise with mean 0 and variance 1."""
    if scenario.noise == "normal":
        return normal
    return (np.exp(normal) - math.exp(0.5)) / math.sqrt(math.e * (math.e - 1))


def followed(
    endpoint: Endpoint, scenario: Scenario, level: Floats, ratio: Floats, unit_times: Floats, rng: np.random.Generator
) -> tuple[Floats, Bools]:
    """Days and events, from the times that a hazard of 1 would give."""
    fails = unit_times / (math.log(2) / scenario.median_days * np.exp(np.clip(level, -50, 50)) * ratio)
    leaves = rng.standard_exponential(level.shape) * 365.25 / max(-math.log1p(-scenario.dropout), 1e-12)
    leaves = np.minimum(leaves, min(scenario.follow_up_days, endpoint.max_days or MAX_DAYS))
    return np.ceil(np.minimum(fails, leaves)), fails <= leaves


def entry_days(scenario: Scenario, size: int) -> Ints:
    return FIRST_DAY + np.arange(size) * scenario.accrual_days // size


def draw(design: Design, scenario: Scenario, trials: int, rng: np.random.Generator) -> Trials:
    size, effect = scenario.size_in(design), scenario.effect_in(design)
    shape = (trials, size)
    block, treated = assign(design, trials, size, rng)
    center = draw_centers(scenario, shape, rng)
    level, event = draw_levels(design, scenario, block, center, rng), np.zeros(shape, dtype=bool)
    if design.endpoint.type == "continuous":
        noise = shaped(scenario, rng.standard_normal(shape))
        measure = level + effect * treated + scenario.sd * scenario.sd_ratio**treated * noise
    elif design.endpoint.type == "ordinal":
        latent = level + math.log(effect) * treated + rng.logistic(size=shape)
        measure = np.searchsorted(scenario.cuts_in(design), latent).astype(np.float64)
    elif design.endpoint.type == "binary":
        odds = np.where(treated, logit(scenario.control_rate + effect), logit(scenario.control_rate))
        measure = (rng.random(shape) < expit(odds + level)).astype(np.float64)
    else:
        measure, event = followed(
            design.endpoint, scenario, level, np.where(treated, effect, 1.0), rng.standard_exponential(shape), rng
        )
    lost, day = rng.random(shape) < scenario.missing, entry_days(scenario, size)
    return Trials(block, day, center, treated, np.where(lost, np.nan, measure), event & ~lost, scenario.strata)
