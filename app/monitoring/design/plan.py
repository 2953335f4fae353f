"""A trial's design: the body of `POST /v1/trials`, and the file that `analyze` reads."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from ..fields import MAX_LOOKS, BlockSize, Count, Flag, Label, Model, Name, Number, Title, wrong
from . import hypotheses as several
from .boundary import Boundary, Futility, rising
from .endpoint import Endpoint
from .hypotheses import MAX_ENDPOINTS, MAX_HYPOTHESES, PRIMARY, Hypothesis, OtherEndpoint
from .safety import AccrualPlan, SafetyRule

TRIAL_ID = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$"
MAX_TERMS = 10
MAX_DESCRIBED = 20
RESERVED_NAMES = (
    *("subject", "center", "stratum", "block", "arm", "block_size", "randomized_on"),
    *("value", "time", "event", "missing", "treated", "score"),
)
OTHER_FIELDS = (PRIMARY, "endpoint", "censored", "ended", "arm_received", "event_on", "last_contact_on")
NEEDS_CUTOFF = "Follow-up to the cut-off needs looks by events, which have one."
EXAMPLE: dict[str, Any] = {
    "id": "stroke-2",
    "title": "Aspirin after stroke",
    "arms": {"treatment": "A", "control": "B"},
    "block_size": 4,
    "endpoint": {"type": "continuous", "better": "higher"},
    "boundary": {"family": "lan_demets_obrien_fleming", "alpha": 0.025},
    "schedule": {"unit": "blocks", "at": [30, 60, 90, 120]},
}


class Arms(Model):
    treatment: Label
    control: Label
    other: list[Label] = Field(
        [], max_length=20, description="These fill blocks, and are compared with control only by a hypothesis."
    )

    @property
    def names(self) -> list[str]:
        return [self.treatment, self.control, *self.other]

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len(set(self.names)) < len(self.names):
            raise wrong("Each arm needs a name of its own.")
        return self


class Adjustment(Model):
    method: Literal["conditional", "none", "shrunk"] = "conditional"
    factors: list[Name] = Field(["center"], max_length=MAX_TERMS)
    covariates: list[Name] = Field([], max_length=MAX_TERMS, description="Numbers, fitted as straight lines.")
    missing_covariates: Literal["refuse", "impute"] = Field(
        "refuse", description="With `impute`, a number becomes its mean in the look, and a factor gains a level."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [name.casefold() for name in self.factors + self.covariates]
        if len(set(names)) < len(names):
            raise wrong("Name each factor and covariate once.")
        for key, allowed in (("factors", ("center", "stratum")), ("covariates", ())):
            for index, name in enumerate(getattr(self, key)):
                if name.casefold() in RESERVED_NAMES and name not in allowed:
                    raise wrong(
                        f"{name!r} is the name of a column of the data set, so it cannot be used here.", key, index
                    )
        if self.method == "shrunk" and "center" not in self.factors:
            raise wrong("The shrunk method needs center among the factors.", "factors")
        if self.method == "none" and (self.covariates or set(self.factors) - {"center"}):
            raise wrong("The method none adjusts for blocks only. Leave out factors and covariates.", "method")
        return self

    @property
    def extra_factors(self) -> list[str]:
        """The factors that a record carries among its covariates."""
        return [name for name in self.factors if name not in ("center", "stratum")]

    @property
    def record_covariates(self) -> list[str]:
        """All that a record must carry among its covariates."""
        return self.extra_factors + self.covariates


class Schedule(Model):
    unit: Literal["blocks", "events", "subjects", "randomized"]
    at: list[Count] = Field(min_length=1, max_length=MAX_LOOKS)
    trigger: Literal["automatic", "manual"] = "automatic"
    max_awaited: Annotated[Number, Field(ge=0, le=1)] = Field(
        0.1, description="A look is held while more than this share of its subjects are awaited. 1 never holds."
    )

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if not rising(self.at):
            raise wrong("Each look must come later than the one before.", "at")
        return self

    @property
    def fractions(self) -> list[float]:
        return [target / self.at[-1] for target in self.at]

    @property
    def counted(self) -> str:
        """The unit, as it reads after a number."""
        return "subjects randomized" if self.unit == "randomized" else self.unit

    def after(self, progress: int) -> list[int]:
        return [target for target in self.at if target > progress]


class Design(Model):
    model_config = ConfigDict(json_schema_extra={"examples": [EXAMPLE]})

    id: str = Field(pattern=TRIAL_ID)
    title: Title = ""
    arms: Arms
    block_size: BlockSize | None = Field(description="Null when block ids are unknown.")
    allocation: list[Count] = Field(
        [1, 1], min_length=2, max_length=22, description="Treatment, control, and optionally the other arms."
    )
    endpoint: Endpoint
    adjustment: Adjustment = Adjustment()
    boundary: Boundary
    futility: Futility | None = None
    design_effect: Annotated[Number, Field(ge=-1e100, le=1e100)] | None = Field(
        None,
        description="What the trial was sized for: treatment − control, or the odds or hazard ratio within a centre.",
    )
    schedule: Schedule
    other_endpoints: list[OtherEndpoint] = Field([], max_length=MAX_ENDPOINTS)
    hypotheses: list[Hypothesis] = Field(
        [], max_length=MAX_HYPOTHESES, description="The first must be of the treatment, on the primary endpoint."
    )
    baseline: list[Name] = Field([], max_length=MAX_DESCRIBED, description="Covariates that a review describes.")
    subgroups: list[Name] = Field([], max_length=MAX_TERMS, description="Covariates, `center` or `stratum`.")
    accrual_plan: AccrualPlan | None = None
    open_safety: Flag = Field(False, description="Whether the open review has adverse events, over all arms.")
    safety_rules: list[SafetyRule] = Field([], max_length=MAX_DESCRIBED)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.allocation) not in (2, len(self.arms.names)):
            raise wrong("Give a share for treatment and control, or one for every arm.", "allocation")
        shares = sum(self.allocation)
        if self.block_size and len(self.allocation) == len(self.arms.names) and self.block_size % shares:
            raise wrong(f"This allocation needs a block size that is a multiple of {shares}.", "block_size")
        if self.schedule.unit == "blocks" and self.block_size is None:
            raise wrong("Looks by blocks need a block size. Without one, look by subjects.", "block_size")
        if self.schedule.unit == "events" and not self.endpoint.timed:
            raise wrong("Looks by events need a time-to-event endpoint.", "schedule", "unit")
        if self.endpoint.follow_up == "cutoff" and self.schedule.unit != "events":
            raise wrong(NEEDS_CUTOFF, "endpoint", "follow_up")
        if any(b < a * 1.0001 for a, b in zip(self.schedule.at, self.schedule.at[1:], strict=False)):
            raise wrong("Neighbouring looks must differ by at least 0.01%.", "schedule", "at")
        self.boundary.check_plan(self.schedule.fractions)
        self._check_other_endpoints()
        if self.hypotheses:
            self._check_hypotheses()
        self._check_effect()
        self._check_review()
        return self

    def _check_other_endpoints(self) -> None:
        terms = (*self.adjustment.record_covariates, *self.baseline, *self.subgroups)
        taken = {name.casefold() for name in (*RESERVED_NAMES, *OTHER_FIELDS, *terms)}
        for index, endpoint in enumerate(self.other_endpoints):
            if endpoint.name.casefold() in taken:
                detail = f"{endpoint.name!r} already names an endpoint, a covariate or a field of the records."
                raise wrong(detail, "other_endpoints", index, "name")
            taken.add(endpoint.name.casefold())
            if endpoint.follow_up == "cutoff" and self.schedule.unit != "events":
                raise wrong(NEEDS_CUTOFF, "other_endpoints", index, "follow_up")

    def _check_hypotheses(self) -> None:
        if self.boundary.classical or self.boundary.family == "custom":
            detail = "Hypotheses need a spending family other than custom, such as lan_demets_obrien_fleming."
            raise wrong(detail, "boundary", "family")
        several.check_graph(self.hypotheses)
        tested, active = set(), [self.arms.treatment, *self.arms.other]
        for index, one in enumerate(self.hypotheses):
            here = ("hypotheses", index)
            if self.arm_of(one) not in active:
                raise wrong(f"Name an arm to compare with control: {', '.join(map(repr, active))}.", *here, "arm")
            if one.endpoint not in self.endpoints:
                raise wrong(f"The endpoints are {', '.join(map(repr, self.endpoints))}.", *here, "endpoint")
            if index == 0 and (self.arm_of(one), one.endpoint) != (self.arms.treatment, PRIMARY):
                raise wrong("The first hypothesis must be of the treatment arm, on the primary endpoint.", *here)
            endpoint = self.endpoints[one.endpoint]
            if one.margin is not None:
                several.check_margin(endpoint, one.margin, *here, "margin")
            if one.design_effect is not None:
                several.check_on_scale(endpoint, one.design_effect, *here, "design_effect")
            if (test := (self.arm_of(one), one.endpoint, self.null_of(one))) in tested:
                raise wrong("An earlier hypothesis has the same arm, endpoint and margin.", *here)
            tested.add(test)

    @property
    def endpoints(self) -> dict[str, Endpoint]:
        return {PRIMARY: self.endpoint} | {one.name: one for one in self.other_endpoints}

    def arm_of(self, hypothesis: Hypothesis) -> str:
        return hypothesis.arm or self.arms.treatment

    def null_of(self, hypothesis: Hypothesis) -> float:
        """The effect that it supposes."""
        return self.endpoints[hypothesis.endpoint].no_effect if hypothesis.margin is None else hypothesis.margin

    def effect_of(self, hypothesis: Hypothesis) -> float | None:
        """The effect that the design hopes for."""
        usual = self.design_effect if hypothesis.endpoint == PRIMARY else None
        return usual if hypothesis.design_effect is None else hypothesis.design_effect

    @property
    def margin(self) -> float | None:
        """That of the first hypothesis, which a look's own figures describe."""
        first = self.hypotheses[0] if self.hypotheses else None
        return first.margin if first and first.margin != self.endpoint.no_effect else None

    @property
    def uncounted_arms(self) -> list[str]:
        """Those that no test uses, and that so do not count towards the schedule."""
        named = {one.arm for one in self.hypotheses}
        return [arm for arm in self.arms.other if arm not in named]

    @property
    def counted_shares(self) -> dict[str, int]:
        """Of the allocation, for the arms that do count."""
        uncounted = self.uncounted_arms
        return {arm: share for arm, share in self.shares.items() if arm not in uncounted}

    @property
    def tested_arms(self) -> list[str]:
        """Those that a hypothesis compares with control, and that so can be closed."""
        return list(dict.fromkeys(map(self.arm_of, self.hypotheses)))

    def alone(self, hypothesis: Hypothesis, alpha: float = 0.0) -> "Design":
        """The two-arm design that tests just this hypothesis, at this alpha or else at the whole of it."""
        arm, control, shares = self.arm_of(hypothesis), self.arms.control, self.shares
        arms = Arms(treatment=arm, control=control, other=[own for own in shares if own not in (arm, control)])
        plain: dict[str, Any] = {"arm": None, "endpoint": PRIMARY, "weight": 1.0, "passes": {}}
        return self.model_copy(
            update={
                "arms": arms,
                "allocation": [shares[name] for name in arms.names],
                "endpoint": self.endpoints[hypothesis.endpoint],
                "other_endpoints": [],
                "hypotheses": [hypothesis.model_copy(update=plain)],
                "design_effect": self.effect_of(hypothesis),
                "boundary": self.boundary.model_copy(update={"alpha": alpha or self.boundary.alpha}),
                "futility": self.futility if hypothesis == self.hypotheses[0] else None,
            }
        )

    def _check_review(self) -> None:
        rules = [rule.name for rule in self.safety_rules]
        for key, names in (("baseline", self.baseline), ("subgroups", self.subgroups), ("safety_rules", rules)):
            if len(set(map(str.casefold, names))) < len(names):
                raise wrong("Use each name once.", key)
        for key in ("baseline", "subgroups"):
            for index, name in enumerate(getattr(self, key)):
                if name.casefold() in (*RESERVED_NAMES, "arm_received") and name not in ("center", "stratum"):
                    raise wrong(f"{name!r} is a field of the records, and no covariate.", key, index)

    @property
    def described_covariates(self) -> list[str]:
        """Those that only a review needs. A record may lack them."""
        others = ("center", "stratum", *self.adjustment.record_covariates)
        return [name for name in dict.fromkeys(self.baseline + self.subgroups) if name not in others]

    @property
    def shares(self) -> dict[str, int]:
        """Of the allocation, for every arm. One that is given none has the control's."""
        return dict(zip(self.arms.names, self.allocation + self.allocation[1:2] * len(self.arms.other), strict=False))

    def _check_effect(self) -> None:
        effect, endpoint = self.design_effect, self.endpoint
        if effect is None:
            own = self.hypotheses and self.hypotheses[0].design_effect is not None
            if self.futility and self.futility.under == "design" and not own:
                raise wrong("Futility under the design's effect needs design_effect.", "design_effect")
            return
        if margins := [one.margin for one in self.hypotheses if one.endpoint == PRIMARY and one.margin is not None]:
            several.check_on_scale(endpoint, effect, "design_effect")
            if endpoint.benefit(effect) <= 0 and all(endpoint.gain(effect, margin) <= 0 for margin in margins):
                raise wrong("Give an effect on the good side of the margin, such as no effect.", "design_effect")
        elif endpoint.effect_is_ratio:
            if effect <= 0 or endpoint.benefit(effect) <= 0:
                side = "above 1" if endpoint.benefit(2) > 0 else "between 0 and 1"
                ratio = "a hazard ratio" if endpoint.timed else "an odds ratio, of a higher level,"
                raise wrong(f"Give {ratio} that is a benefit: {side}.", "design_effect")
        elif effect * endpoint.direction <= 0:
            side = "above 0" if endpoint.direction > 0 else "below 0"
            raise wrong(f"Give a difference, treatment − control, that is a benefit: {side}.", "design_effect")
        elif endpoint.type == "binary" and abs(effect) >= 1:
            raise wrong("Give a risk difference as a proportion, such as 0.05.", "design_effect")

    @property
    def schedule_depends_on_arms(self) -> bool:
        """Only the compared arms count towards events or subjects, so with other arms progress is closed."""
        return bool(self.uncounted_arms) and self.schedule.unit != "blocks"

    @property
    def warnings(self) -> list[str]:
        """What is allowed, but seldom meant. None of it depends on the blocks, so every role may read it."""
        plan, found = self.schedule, []
        if self.endpoint.timed and plan.unit != "events":
            found.append(
                f"The outcome is a time, but looks are by {plan.counted}. A subject counts as soon as any "
                "follow-up is on file, so the final look can fall just after accrual, before most of the events. "
                "Use unit: events, unless a subject's record is sent only once follow-up is over."
            )
        if plan.unit == "randomized" and plan.max_awaited == 1:
            found.append("With max_awaited 1, an interim look falls due as soon as one of its subjects has an outcome.")
        if never := several.unreachable(self.hypotheses):
            found.append(f"No weight can ever reach {', '.join(never)}, which can therefore never be rejected.")
        if self.hypotheses and (total := sum(one.weight for one in self.hypotheses)) < 0.99:
            found.append(f"The weights add up to {total:.3g}, so the rest of alpha is never used.")
        for one in self.hypotheses:
            if one.margin is not None and self.endpoints[one.endpoint].gain(one.margin) > 0:
                found.append(
                    f"The margin of {one.name}, {one.margin:g}, is itself a benefit, so its test is stricter than one "
                    "of superiority. For non-inferiority, give the loss that could be accepted."
                )
        return found
