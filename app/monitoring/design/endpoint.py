"""What is measured on each subject, and how it is scored."""

import contextlib
import math
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ..fields import MAX_DAYS, Label, Model, Number, wrong

SCORES = {
    "continuous": ("value", "rank"),
    "binary": ("value",),
    "ordinal": ("rank",),
    "time_to_event": ("logrank", "gehan"),
}
MAX_LEVELS = 100


def _spelled(level: str | float) -> str | float:
    """A level that spells a number is known by that number, so 2, "2" and "2.0" are one."""
    with contextlib.suppress(ValueError):
        if abs(number := float(level)) < float("inf") and "_" not in str(level):
            return number
    return str(level).strip()


class Endpoint(Model):
    type: Literal["continuous", "binary", "ordinal", "time_to_event"]
    better: Literal["higher", "lower"] = Field(description="For times, higher is longer.")
    score: Literal["value", "rank", "logrank", "gehan"] = Field(
        "value", description="The default is `logrank` for times, and `rank` for an ordinal endpoint."
    )
    score_scope: Literal["pooled", "block", "stratum", "center", "frailty"] = Field(
        "pooled", description="For times: whom a subject is compared with."
    )
    levels: list[Label] | None = Field(
        None, max_length=MAX_LEVELS, description="Of an ordinal endpoint, from lowest to highest."
    )
    follow_up: Literal["last_contact", "cutoff"] = Field(
        "last_contact",
        description="For times. With `cutoff`, a subject with no event is at risk until the cut-off, record or none.",
    )
    max_days: Annotated[Number, Field(gt=0, le=MAX_DAYS)] | None = Field(
        None, description="For times: the protocol follows nobody for longer than this."
    )

    @model_validator(mode="before")
    @classmethod
    def _default_score(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("type") in tuple(SCORES):
            return {"score": SCORES[data["type"]][0], **data}
        return data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.score not in SCORES[self.type]:
            raise wrong(f"The {self.type} endpoint takes the score {' or '.join(SCORES[self.type])}.", "score")
        if self.score_scope != "pooled" and not self.timed:
            raise wrong("Only time-to-event scores can be computed inside blocks, strata or centres.", "score_scope")
        if self.score_scope == "frailty" and self.score != "logrank":
            raise wrong("A frailty goes with log-rank scores only.", "score_scope")
        for name, given in (("follow_up", self.follow_up == "cutoff"), ("max_days", self.max_days)):
            if given and not self.timed:
                raise wrong(f"Only a time-to-event endpoint takes {name}. Leave it out.", name)
        if len(self.levels or ()) < 2 if self.type == "ordinal" else self.levels is not None:
            raise wrong("An ordinal endpoint, and no other, takes levels: list each, from lowest to highest.", "levels")
        if self.levels:
            self._check_levels(self.levels)
        return self

    def _check_levels(self, levels: list[str]) -> None:
        if len({_spelled(level.casefold()) for level in levels}) < len(levels):
            raise wrong("Name each level once.", "levels")
        if "missing" in map(str.casefold, levels):
            raise wrong("Missing is no level. A record declares it with missing: true.", "levels")
        numbers = [key for key in self._places if isinstance(key, float)]
        if len(numbers) == len(levels) and numbers != sorted(numbers):
            raise wrong("List numbered levels in rising order, and say with better which end is good.", "levels")

    @cached_property
    def _places(self) -> dict[str | float, int]:
        return {_spelled(level): place for place, level in enumerate(self.levels or ())}

    def place_of(self, level: str | float) -> int | None:
        """On an ordinal scale, from 0 for the lowest. This is what is stored."""
        return self._places.get(_spelled(level))

    @property
    def timed(self) -> bool:
        return self.type == "time_to_event"

    @property
    def effect_is_ratio(self) -> bool:
        """The design's effect is a hazard ratio or an odds ratio, and not a difference."""
        return self.type in ("time_to_event", "ordinal")

    @property
    def direction(self) -> int:
        """Multiplying z by this makes benefit positive."""
        return 1 if self.better == "higher" else -1

    @property
    def no_effect(self) -> float:
        return float(self.effect_is_ratio)

    def gain(self, effect: float, over: float | None = None) -> float:
        """By how much one effect is better than another, or than none: as a difference, or the log of a ratio."""
        over = self.no_effect if over is None else over
        gap = math.log(effect / over) if self.effect_is_ratio else effect - over
        return self.direction * (-gap if self.timed else gap)

    def benefit(self, effect: float) -> float:
        """Positive if this effect, on the scale of the design's, is a benefit."""
        return self.direction * (1 - effect if self.timed else effect - self.effect_is_ratio)
