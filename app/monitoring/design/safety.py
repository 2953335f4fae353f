"""What a design says of its reviews: the planned accrual, groups of terms, and the rules that watch for harm."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ..fields import Count, Day, Flag, Grade, Model, Name, Number, Term, wrong

MAX_WALK = 10_000
WalkLength = Annotated[Count, Field(le=MAX_WALK)]


class AccrualPlan(Model):
    subjects: Count = Field(description="In all arms, at an even rate.")
    start: Day
    end: Day

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end <= self.start:
            raise wrong("Accrual must end after it starts.", "end")
        return self


class EventGroup(Model):
    """Terms that a review also counts together, because one harm can be spread over many of them."""

    name: Name
    terms: list[Term] = Field(min_length=1, max_length=1000, description="As coded. Case and spacing do not matter.")


class SafetyRule(Model):
    """An event matches if it meets every condition that is given. Each arm but the control is watched by itself."""

    name: Name
    terms: list[Term] | None = Field(None, min_length=1, max_length=1000)
    serious: Flag | None = None
    min_grade: Grade | None = None
    fatal: Flag | None = None
    alpha: Annotated[Number, Field(ge=1e-6, le=0.5)] = Field(description="The chance of ever signalling falsely.")
    by: Literal["subjects", "time_at_risk"] = Field(
        "subjects",
        description="For an excess: `time_at_risk` allows for unequal times on treatment, and has no maximum.",
    )
    max_events: WalkLength | None = Field(None, description="For an excess: subjects with an event, in both arms.")
    rate: Annotated[Number, Field(gt=0, lt=1)] | None = Field(None, description="For a limit: the acceptable risk.")
    max_subjects: WalkLength | None = Field(None, description="For a limit: subjects in the arm.")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.by == "time_at_risk":
            for name in ("max_events", "rate", "max_subjects"):
                if getattr(self, name) is not None:
                    raise wrong("A rule by time at risk has no maximum and no limit. Leave this out.", name)
        elif (self.rate is None) != (self.max_subjects is None) or (self.rate is None) == (self.max_events is None):
            raise wrong("Give max_events, for an excess over control, or else rate and max_subjects, for a limit.")
        return self
