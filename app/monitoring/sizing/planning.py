"""The size that gives a design its power, by numerical integration."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pydantic import ConfigDict, Field, ValidationError
from scipy.special import ndtri

from ...stats.arrays import Floats
from ...stats.boundaries import mirror
from ...stats.integration import crossing
from ...stats.roots import falling_root
from ..design import EXAMPLE, Design
from ..design.boundary import finite
from ..design.hypotheses import check_on_scale
from ..errors import Invalid
from ..fields import Model
from ..look.sequence import Position
from .information import USUAL_EVENT_SHARE, Assumptions, effective_size, fixed_size

LARGEST, LEAST_SHARE, LEAST_GROWTH = 1e8, 1e-3, 1.0003


class SizingRequest(Assumptions):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"design": EXAMPLE, "effect": 0.3, "sd": 1, "power": 0.9, "centers": 40}]}
    )

    design: Design = Field(description="Its `schedule.at` gives only the spacing of the looks, as 1, 2, 3 would.")


class Chances(Model):
    efficacy: float
    harm: float
    futility: float


class PlannedLook(Model):
    at: int
    information_fraction: float = Field(description="Of the information, which centres make smaller early on.")
    boundary: float | None
    futility_boundary: float | None
    with_effect: Chances = Field(description="Of stopping at this look.")
    with_none: Chances = Field(description="The same with no effect, or at the margin.")


class Size(Model):
    unit: str
    total: int = Field(description="In the schedule's unit, rounded up to fill the allocation.")
    exact: float = Field(description="Before rounding.")
    subjects: int | None = Field(description="To randomize, over the tested arms. For times it needs `event_share`.")
    events: int | None
    fixed: float = Field(description="The total with one look, no missing outcome and no cost of centres.")
    cost_of_centers: float = Field(description="The part of `exact` that is due to them.")
    power: float = Field(description="At `total`, with any futility rule obeyed.")
    power_as_given: float = Field(description="At the size that the request's design had.")
    effect: float
    alpha: float
    expected_with_effect: float = Field(description="The mean size at the stop.")
    expected_with_none: float
    looks: list[PlannedLook]
    notes: list[str]
    design: Design = Field(description="The request's, with this size.")


@dataclass(frozen=True)
class _Start(Position):
    """The first look, of a trial whose information is known in advance."""

    worth: Floats = field(default_factory=lambda: np.ones(1))

    @cached_property
    def information(self) -> Floats:
        return self.worth[1:] / self.worth[0]


class _Course(NamedTuple):
    start: _Start
    means: Floats
    futility: Floats

    def chances(self, *, effect: bool) -> tuple[Floats, Floats, Floats]:
        """Of stopping at each look for efficacy, harm and futility."""
        critical, means = self.start.bounds.critical, self.means * effect
        harm = mirror(critical, self.start.design.boundary.sides)
        lower, correlations = np.maximum(harm, self.futility) - means, self.start.correlations
        below, above = crossing(lower, critical - means, correlations)
        harmful = (
            [
                crossing([*lower[:k], harm[k] - means[k]], (critical - means)[: k + 1], correlations[: k + 1])[0][-1]
                if futile > harm[k]
                else below[k]
                for k, futile in enumerate(self.futility)
            ]
            if self.start.design.boundary.sides == 2
            else 0 * below
        )
        return above, np.array(harmful), np.maximum(below - harmful, 0)

    @property
    def power(self) -> float:
        critical = self.start.bounds.critical
        lower = np.maximum(mirror(critical, self.start.design.boundary.sides), self.futility)
        return float(crossing(lower - self.means, critical - self.means, self.start.correlations)[1].sum())


class _Sizer:
    def __init__(self, whole: Design, assumed: Assumptions) -> None:
        self.design = design = tested(whole)
        self.effect = effect_to_detect(design, assumed.effect)
        self.assumed, self.fixed = assumed, fixed_size(design, assumed, self.effect)
        shares, plan = whole.shares, whole.schedule
        self.step = sum(whole.counted_shares.values())
        pair = sum(design.allocation[:2])
        # The subjects of the two arms for each unit of the schedule, and all the tested arms' for each of those.
        self.per_unit, self.all_arms = pair / self.step, self.step / pair
        share = assumed.event_share or USUAL_EVENT_SHARE
        if plan.unit == "blocks":
            self.per_unit, self.step = (whole.block_size or 1) * pair / sum(shares.values()), 1
        elif plan.unit == "events":
            self.per_unit, self.step = self.per_unit / share / (1 - assumed.missing), 1
        if design.endpoint.timed and plan.unit != "events" and not assumed.event_share:
            raise Invalid.at("/event_share", "Give event_share, or look by events: times are sized in events.")
        self.fixed_total = self.fixed / self.per_unit / (share if design.endpoint.timed else 1)
        self.fixed_total /= 1 - assumed.missing * (plan.unit == "events")
        if not self.fixed_total < LARGEST:
            raise Invalid.at("/effect", f"So small an effect needs more than {LARGEST:,.0f} {plan.counted}.")

    def course(self, design: Design, at: Floats, assumed: Assumptions) -> _Course:
        subjects = at * self.per_unit
        worth = np.maximum(effective_size(design, assumed, subjects), LEAST_SHARE * at * self.fixed / self.fixed_total)
        for look in range(1, len(worth)):
            worth[look] = max(worth[look], worth[look - 1] * LEAST_GROWTH)
        means = (design.boundary.nominal_critical + ndtri(assumed.power)) * np.sqrt(worth / self.fixed)
        kept = at / at[0] if design.boundary.information == "fraction" else worth
        start = _Start(design, [], design.schedule.at[0], len(at) == 1, 1.0, worth=kept)
        return _Course(start, means, np.array(start.futility_bounds(float(means[0]))))

    def exact(self, assumed: Assumptions) -> float:
        fractions = np.array(self.design.schedule.fractions)

        def shortfall(growth: float) -> float:
            return (
                assumed.power - self.course(self.design, fractions * self.fixed_total * math.exp(growth), assumed).power
            )

        growth = falling_root(shortfall, start=0.0, step=0.1, reach=15, tolerance=1e-8)
        if growth is None or not self.fixed_total * math.exp(growth) < LARGEST:
            raise Invalid.at("/power", "No size gives this power. Check the effect, the centres and any futility rule.")
        return self.fixed_total * math.exp(growth)


def tested(design: Design) -> Design:
    """The two-arm design that is sized."""
    if not design.hypotheses:
        return design
    first = design.hypotheses[0]
    if not first.weight or first.target:
        detail = "Sizing is for the first hypothesis, which needs a weight and no target. Otherwise, simulate."
        raise Invalid.at("/design/hypotheses/0", detail)
    return design.alone(first, first.weight * design.boundary.alpha)


def effect_to_detect(design: Design, given: float | None) -> float:
    endpoint = design.endpoint
    usual = endpoint.no_effect if design.margin is not None else None
    effect = next((own for own in (given, design.design_effect, usual) if own is not None), None)
    if effect is None:
        raise Invalid.at("/effect", "Give the effect to be detected, here or as the design's design_effect.")
    try:
        check_on_scale(endpoint, effect)
    except ValueError as error:
        raise Invalid.at("/effect", str(error)) from None
    if not 1e-100 < endpoint.gain(effect, design.margin) < 1e101:
        null = endpoint.no_effect if design.margin is None else design.margin
        side = "above" if endpoint.gain(null + 1, null) > 0 else "below"
        raise Invalid.at("/effect", f"For this endpoint and any margin, the effect to detect must be {side} {null:g}.")
    return effect


def spaced(fractions: Sequence[float], total: int, step: int = 1) -> list[int]:
    """Looks at these fractions of about this total, each a multiple of `step`."""
    at = [0]
    for fraction in fractions:
        at.append(max(step * round(fraction * total / step), at[-1] + step))
    return at[1:]


def with_looks(design: Design, at: list[int], **changes: object) -> Design:
    plain = design.model_dump(exclude_unset=True)
    try:
        return Design.model_validate(plain | changes | {"schedule": plain["schedule"] | {"at": at}})
    except ValidationError as error:
        raise Invalid.of(error, "The sized design") from None


def _notes(whole: Design, assumed: Assumptions) -> list[str]:
    endpoint, method, found = whole.endpoint, whole.adjustment.method, []
    if whole.hypotheses[1:]:
        found.append(f"This sizes {whole.hypotheses[0].name} at its starting alpha. For the others' power, simulate.")
    if whole.futility:
        found.append("The power supposes that the trial stops at a futility bound.")
    if assumed.centers > 1 and method == "shrunk":
        found.append("Shrunk centres cost less than this allows for, so the size errs on the high side.")
    if assumed.centers == 1 and method != "none" and "center" in whole.adjustment.factors:
        found.append("No centre's cost is allowed for. Give the number of centres, unless each has its own blocks.")
    if endpoint.timed and assumed.centers > 1 and not assumed.event_share:
        found.append("For the cost of centres, two subjects in three are supposed to have an event. See event_share.")
    if endpoint.type != "continuous":
        found.append("Centres are supposed to be alike. If their risks differ much, check the power by simulation.")
    if endpoint.score == "gehan":
        found.append("This is the size for log-rank scores. Gehan's need more if the hazard ratio is constant.")
    return found


def size(whole: Design, assumed: Assumptions) -> Size:
    sizer, plan = _Sizer(whole, assumed), whole.schedule
    exact = sizer.exact(assumed)
    alone = sizer.exact(assumed.model_copy(update={"centers": 1})) if assumed.centers > 1 else exact
    at = spaced(plan.fractions, sizer.step * math.ceil(exact / sizer.step - 1e-9), sizer.step)
    sized = with_looks(whole, at, design_effect=sizer.effect)
    course = sizer.course(tested(sized), np.array(at, dtype=float), assumed)
    stops = {effect: np.array(course.chances(effect=effect)) for effect in (True, False)}

    def expected(effect: bool) -> float:
        early = stops[effect].sum(axis=0)[:-1]
        return float(early @ at[:-1] + (1 - early.sum()) * at[-1])

    def chances(effect: bool, look: int) -> Chances:
        return Chances(**dict(zip(Chances.model_fields, stops[effect][:, look].tolist(), strict=True)))

    subjects, timed = at[-1] * sizer.per_unit * sizer.all_arms, whole.endpoint.timed
    events = subjects * (1 - assumed.missing) * (assumed.event_share or USUAL_EVENT_SHARE)
    return Size(
        unit=plan.unit,
        total=at[-1],
        exact=exact,
        subjects=None if timed and not assumed.event_share else math.ceil(subjects - 1e-6),
        events=round(events) if timed else None,
        fixed=sizer.fixed_total,
        cost_of_centers=exact - alone,
        power=course.power,
        power_as_given=sizer.course(sizer.design, np.array(plan.at, dtype=float), assumed).power,
        effect=sizer.effect,
        alpha=sizer.design.boundary.alpha,
        expected_with_effect=expected(True),
        expected_with_none=expected(False),
        looks=[
            PlannedLook(
                at=count,
                information_fraction=float(course.means[look] / course.means[-1]) ** 2,
                boundary=finite(course.start.bounds.critical[look]),
                futility_boundary=finite(whole.endpoint.direction * course.futility[look]),
                with_effect=chances(True, look),
                with_none=chances(False, look),
            )
            for look, count in enumerate(at)
        ],
        notes=_notes(whole, assumed),
        design=sized,
    )
