"""Many subjects' outcomes on each component of a hierarchy, and how they stand against each other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...stats import pairs
from ...stats.arrays import Bools, Floats, Ints
from ..errors import Conflict
from ..fields import wrong
from .base import EndpointKind
from .observed import Observed
from .recurrences import Recurrences
from .recurrent import recurrences


def _check_events_are_dated(name: str, events: Recurrences) -> None:
    if (events.known & ~events.dated).any():
        raise Conflict(
            f"A hierarchy compares two subjects' events in the days for which both were followed, but some counts "
            f"of {name!r} have no days. Send their event_days."
        )


class Rule(NamedTuple):
    """How one component settles a pair."""

    name: str
    kind: EndpointKind
    threshold: float

    def check_threshold(self, *where: str | int) -> None:
        """`where` is the threshold's place in the design."""
        if not self.threshold:
            return
        if self.kind.value_type not in ("number", "level"):
            detail = f"Only a continuous or ordinal component takes a threshold. Leave it out for {self.name!r}."
            raise wrong(detail, *where)
        levels = self.kind.settings.levels
        if levels and self.threshold not in range(len(levels) - 1):
            detail = (
                f"The threshold of {self.name!r} is a whole number of levels. Two subjects must differ by more, so "
                f"with {len(levels)} levels it is at most {len(levels) - 2}."
            )
            raise wrong(detail, *where)

    def level(self, outcomes: Observed) -> pairs.Level:
        level: pairs.Level
        if self.kind.events_recur:
            _check_events_are_dated(self.name, recurrences(outcomes))
            level = pairs.Counts(outcomes.measure, *outcomes.each_event())
        elif self.kind.timed:
            level = pairs.Spans.of_times(outcomes.measure, outcomes.event)
        else:
            level = pairs.Spans.of_values(outcomes.measure, self.threshold)
        return level if self.kind.settings.better == "higher" else pairs.Reversed(level)


@dataclass(frozen=True)
class Standings(Observed):
    """Each subject's outcome on every component. `measure` is 0 for those of whom anything is known."""

    components: tuple[Observed, ...]
    rules: tuple[Rule, ...]

    @classmethod
    def joining(cls, components: Sequence[Observed], rules: Sequence[Rule]) -> Self:
        known = np.logical_or.reduce([component.known for component in components])
        return cls(np.where(known, 0.0, np.nan), np.zeros_like(known), tuple(components), tuple(rules))

    def of(self, subjects: Ints | Bools) -> Self:
        components = tuple(component.of(subjects) for component in self.components)
        return replace(self, measure=self.measure[subjects], event=self.event[subjects], components=components)

    def only(self, kept: Bools) -> Self:
        return replace(super().only(kept), components=tuple(component.only(kept) for component in self.components))

    @cached_property
    def levels(self) -> list[pairs.Level]:
        return [rule.level(outcomes) for rule, outcomes in zip(self.rules, self.components, strict=True)]

    @cached_property
    def net_wins(self) -> Floats:
        """A row for each level, with each subject's wins less their losses against all the others."""
        everyone = np.arange(len(self.measure))
        return pairs.tally(self.levels, everyone, everyone).net

    def against_the_rest(self, chosen: Bools) -> pairs.Tally:
        return pairs.tally(self.levels, np.flatnonzero(chosen), np.flatnonzero(~chosen))


def standings(observed: Observed) -> Standings:
    assert isinstance(observed, Standings)
    return observed
