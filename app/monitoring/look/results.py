"""A look, as it is recorded and shown. All of it is closed data."""

from typing import Annotated, Literal

from pydantic import Field

from ..design import PRIMARY
from ..endpoints.observed import ArmSummary, PairsAtLevel
from ..endpoints.scales import Measure, SupportiveMeasure
from ..fields import Model

Decision = Literal["continue", "efficacy", "harm", "futility", "not_rejected", "not_evaluable"]
HypothesisState = Literal["benefit", "harm", "testing", "waiting", "not_rejected", "closed"]
Pairs = Annotated[
    list[PairsAtLevel],
    Field(description="For a hierarchy, and otherwise left out: each of its levels.", exclude_if=lambda rows: not rows),
]


class Interval(Model):
    lower: float | None = Field(description="Null where the data set no limit.")
    upper: float | None


class ByArm(Model):
    treatment: ArmSummary
    control: ArmSummary


class Unadjusted(Model):
    """The test over blocks alone, for comparison."""

    z: float | None
    deciding: Literal[False] = False


class Uninformative(Model):
    """Subjects whose arm is fixed by the counts that the test conditions on, and centres with only those."""

    centers: int
    subjects: int


class Effect(Model):
    measure: Measure
    estimand: str
    estimate: float | None
    confidence: float
    nominal: Interval = Field(description="Makes no allowance for the other looks.")
    repeated: Interval | None = Field(description="Null where the look has no bound.")
    information: float = Field(description="1 / SE², for the difference or the log of the ratio.")
    repeated_confidence: float | None = Field(
        None, description="Of the repeated interval: by a hypothesis's alpha, or by what overspending bounds spend."
    )
    weighted: bool = Field(
        False,
        description="Whether the ratio weights some times of follow-up more than others. It is left out if false.",
        exclude_if=lambda weighted: not weighted,
    )


class Supportive(Model):
    """A textbook estimate, at the design's confidence. It makes no allowance for the blocks or the looks."""

    measure: SupportiveMeasure
    method: str
    estimate: float | None = Field(description="Null where it is not finite.")
    interval: Interval
    deciding: Literal[False] = False


class RepeatedP(Model):
    value: float | None = Field(description="0.5 stands for 0.5 or more.")
    reason: str | None = Field(None, description="Why there is no value.")


ARM_IS_CLOSED = RepeatedP(value=None, reason="Its arm is closed.")
NOT_EVALUATED = RepeatedP(value=None, reason="This look could not be evaluated.")
SPENDS_NOTHING = RepeatedP(value=None, reason="This look spends no alpha, at any level.")


class Power(Model):
    """The chance of crossing the efficacy bound at one of the remaining planned looks."""

    trend: float
    null: float
    design: float | None
    predictive: float


class Projection(Model):
    progress: int
    information_fraction: float
    relative_information: float = Field(description="As a multiple of this look's.")
    boundary: float | None
    futility_boundary: float | None


class FinalInference(Model):
    """The result once the test has ended, which allows for the looks by the stagewise ordering."""

    p_value: float
    estimate: float | None = Field(description="Median-unbiased.")
    interval: Interval


class Accounting(Model):
    """Each subject of the compared arms who was randomized by the cut-off, if there is one, is counted once."""

    randomized: int
    analysed: int
    missing: int = Field(description="Declared missing.")
    awaited: int
    left_out: int = Field(description="They have an outcome that this look does not take.")
    excluded: int = Field(0, description="They are not in the first comparison's analysis set.")


class AllRandomized(Model):
    """The same test with nobody excluded, beside that of a set chosen by dosing or deviations."""

    z: float | None
    subjects: int
    deciding: Literal[False] = False


class ArmInSet(Model):
    name: str
    randomized: int
    excluded: int
    awaited: int = Field(description="The set needs a dose, and they have none on file yet.")


class SetSummary(Model):
    """Whom an analysis set leaves out, among the subjects of the look's accounting."""

    name: str
    arms: list[ArmInSet]


class ArmOutcomes(ArmSummary):
    awaited: int


class EndpointSummary(Model):
    """An endpoint's outcomes among the look's subjects, with no adjustment."""

    name: str
    awaited: int
    follow_up_completeness: float | None = Field(description="For times with dates, among those who have a record.")
    arms: list[ArmOutcomes]


class Reading(Model):
    """An arm against control, on an endpoint that a harm, confirmation or futility rule watches."""

    endpoint: str
    arm: str
    subjects: int
    events: int | None
    awaited: int
    z: float | None = Field(description="Positive when the arm's scores are higher. It is at no margin.")
    effect: Effect | None
    warnings: list[str]


class HarmCheck(Reading):
    boundary: float | None = Field(description="The positive critical value, towards harm. Null with no test.")
    crossed: bool
    alpha_spent: float | None = Field(description="Cumulative and one-sided. Null for stated z values.")
    spending_time: float
    correlation: float | None
    variance: float


class Confirmation(Reading):
    p: float | None = Field(description="One-sided and nominal, for benefit.")
    needed: float
    confirms: bool


class FutilityCheck(Reading):
    boundary: float | None = Field(description="On the scale of z, with its sign.")
    crossed: bool


class Tested(Model):
    """One hypothesis at one look. The fields that a look has too mean the same here."""

    name: str
    arm: str
    endpoint: str
    margin: float | None
    state: HypothesisState = Field(description="`waiting` holds no alpha yet, and `closed` is of a closed arm.")
    rejected: bool = Field(description="At this look or an earlier one. With two sides, `state` says which way.")
    rejected_at: int | None
    frozen_at: int | None = Field(description="The look that reached its target, and whose figures these are.")
    weight: float = Field(description="After this look's rejections. Once it is rejected, the weight that did it.")
    alpha: float = Field(description="The weight times the design's alpha.")
    passes: dict[str, float] = Field(description="Its edges in the graph as that now stands.")
    boundary: float | None = Field(description="As if it had always held this alpha. Null where it holds none.")
    alpha_spent: float
    decision: Decision
    subjects: int
    events: int | None
    awaited: int
    z: float | None = Field(description="At the margin, if it has one.")
    observed: float
    expected: float
    variance: float
    correlation: float | None
    spending_time: float
    p_nominal: float | None
    repeated_p: float | None = Field(description="To compare with `alpha`. 0.5 stands for 0.5 or more. Null if closed.")
    futility_boundary: float | None = None
    unconfirmed: bool = False
    arms: ByArm
    pairs: Pairs = Field(default_factory=list)
    all_randomized: AllRandomized | None = None
    effect: Effect | None = None
    simultaneous: bool = Field(
        False, description="The repeated interval allows for the other hypotheses, since no alpha was passed to it."
    )
    supportive: list[Supportive] = Field(default_factory=list)
    conditional_power: Power | None = Field(None, description="At its present alpha.")
    projected: list[Projection] = Field(default_factory=list)
    final_inference: FinalInference | None = Field(None, description="Only if it held all of alpha from the start.")
    warnings: list[str]
    data_digest: str

    @property
    def explained_repeated_p(self) -> RepeatedP:
        """The repeated p-value, with the reason if there is none."""
        if self.repeated_p is not None:
            return RepeatedP(value=self.repeated_p)
        # A look that spends nothing has no bound, so one that has a bound lacks this value for the other reason.
        rejected_then_closed = self.rejected and self.boundary is not None
        if self.state == "closed" or rejected_then_closed:
            return ARM_IS_CLOSED
        return NOT_EVALUATED if self.z is None else SPENDS_NOTHING

    def as_look(self) -> dict[str, object]:
        """The fields of a look that describes this hypothesis."""
        shared = {name: value for name, value in self if name in Look.model_fields and name != "warnings"}
        return shared | {"repeated_p": self.explained_repeated_p}


class Look(Model):
    number: int
    revision: int = Field(1, description="1, and one more for each time that this number has been voided.")
    final: bool
    decision: Decision
    after_crossing: bool = Field(description="An earlier look crossed a bound, so this one is descriptive.")
    z: float | None = Field(description="Positive when the treatment's scores are higher.")
    boundary: float | None = Field(description="The positive critical value. Null where nothing is spent.")
    futility_boundary: float | None = Field(None, description="On the scale of z, with its sign.")
    p_nominal: float | None
    posterior_probability: float | None = Field(
        None, description="Of benefit, by a normal approximation. Only a `posterior` rule has it."
    )
    alpha_spent: float = Field(description="Cumulative.")
    observed: float
    expected: float
    variance: float
    correlation: float | None = Field(description="With the last evaluable look, as the bounds used it.")
    progress: int = Field(description="In the schedule's unit.")
    information_fraction: float = Field(description="Progress over the planned total. It can pass 1.")
    spending_time: float = Field(description="The same, but 1 at the final look.")
    blocks: int | None = Field(description="Complete blocks. Null when block ids are unknown.")
    subjects: int = Field(description="Analysed: in the compared arms, and not missing.")
    events: int | None
    centers: int
    periods: int = Field(1, description="Of randomization. The arms are compared within each.")
    cutoff: str | None
    accounting: Accounting | None = Field(None, description="Null in a look that was recorded without one.")
    follow_up_completeness: float | None = Field(
        None, description="For times: observed person-time over what was possible by the cut-off."
    )
    imputed: dict[str, int] = Field({}, description="Covariate → the analysed subjects for whom it was imputed.")
    arms: ByArm
    pairs: Pairs = Field(default_factory=list)
    all_randomized: AllRandomized | None = None
    analysis_sets: list[SetSummary] = Field(default_factory=list, description="Those that are tested.")
    unadjusted: Unadjusted
    uninformative: Uninformative
    effect: Effect | None = None
    supportive: list[Supportive] = Field(default_factory=list)
    repeated_p: RepeatedP
    conditional_power: Power | None = None
    projected: list[Projection] = Field(default_factory=list)
    final_inference: FinalInference | None = None
    hypotheses: list[Tested] = Field(default_factory=list, description="The figures above describe the first.")
    other_endpoints: list[EndpointSummary] = Field(default_factory=list)
    closed_arms: list[str] = Field(default_factory=list)
    harm: list[HarmCheck] = Field(default_factory=list, description="For each harm bound and each open tested arm.")
    decision_without_harm: Decision | None = Field(
        None, description="Where one of `harm` makes the decision `harm`, what it would otherwise have been."
    )
    unconfirmed: bool = Field(False, description="A bound for benefit was crossed, but the crossing does not count.")
    confirmations: list[Confirmation] = Field(default_factory=list, description="At an interim look.")
    futility_check: FutilityCheck | None = Field(None, description="Where a second endpoint decides futility.")
    warnings: list[str]
    data_digest: str
    design_version: int
    software_version: str
    method_version: int = Field(1, description="The version of the statistical method that took it.")
    taken_at: str | None = Field(None, description="Null in a replay.")

    @property
    def test_decision(self) -> Decision:
        """The decision of the first comparison's test, whatever the separate harm bounds say."""
        return self.decision_without_harm or self.decision

    @property
    def by_period(self) -> bool:
        return self.periods > 1

    @property
    def harm_crossed(self) -> list[HarmCheck]:
        return [check for check in self.harm if check.crossed]

    @property
    def crossed(self) -> bool:
        """Whether the first comparison is decided. Harm on another endpoint or arm does not decide it."""
        first = (PRIMARY, self.arms.treatment.name)
        harmed = any((check.endpoint, check.arm) == first for check in self.harm_crossed)
        return harmed or self.test_decision in ("efficacy", "harm")

    @property
    def rejects(self) -> bool:
        """Whether any test of efficacy is beyond its bound, or stands rejected."""
        return self.test_decision in ("efficacy", "harm") or any(tested.rejected for tested in self.hypotheses)

    def without_harm(self) -> "Look":
        """The look as it would have been with no separate harm bounds."""
        if not self.harm:
            return self
        return self.model_copy(update={"decision": self.test_decision, "decision_without_harm": None, "harm": []})

    @property
    def newly_rejected(self) -> list[Tested]:
        return [tested for tested in self.hypotheses if tested.rejected_at == self.number]

    def about(self, hypothesis: int) -> "Look":
        """The look with the figures of the design's comparison at this index, in place of the first one's."""
        if not self.hypotheses:
            return self
        tested = self.hypotheses[hypothesis]
        rejected_earlier = tested.rejected_at is not None and tested.rejected_at < self.number
        alone = {"after_crossing": rejected_earlier, "hypotheses": [tested], "warnings": tested.warnings}
        return self.without_harm().model_copy(update=tested.as_look() | alone)


class VoidedLook(Look):
    """It stays on record, but no longer counts."""

    void_reason: str
    voided_by: str
    voided_at: str
    read_by: list[str] = Field(description="Who had read it, or been sent it, when it was voided.")
    sent_to: list[str] = Field(description="The hosts and mail addresses of its closed alerts.")


class Hold(Model):
    """A planned look that has reached its target, but waits for its data."""

    look: int
    reasons: list[str]


class History(Model):
    """The shape that `GET …/looks` and `analyze --json` share."""

    items: list[Look]
    total: int
    next_offset: int | None = Field(None, description="Null on the last page.")
    failure: str | None = Field(None, description="Why the next look, though tried, is not on record.")
    held: Hold | None = None
    voided: list[VoidedLook] = Field(default_factory=list, description="In the order in which they were taken.")
    paused: bool = Field(False, description="After a void, no look is taken until the statistician takes one.")
