"""An outcome on a scale of ordered levels, compared by ranks and described by a common odds ratio."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from ...stats import ordinal, textbook
from ...stats.arrays import Floats
from ..errors import Invalid, Unfit
from ..fields import wrong
from .assumptions import UNLIKE_CENTERS, Aim, Assumptions, Pooled, Reestimated
from .drawing import Cast, Chance, OutcomeScenario
from .observed import ArmSummary, Observed
from .odds import averaging_warnings, drift_per_log_odds
from .sample import Sample
from .scales import Measure, Scale, Textbook
from .settings import OPTIONS
from .values import ValueKind, observed_values, spread_warnings


def _spelled(level: str | float) -> str | float:
    """A level that spells a number is known by that number, so 2, "2" and "2.0" are one."""
    with contextlib.suppress(ValueError):
        number = float(level)
        if math.isfinite(number) and "_" not in str(level):
            return number
    return str(level).strip()


class Ordinal(ValueKind):
    """What is stored is a level's place on the scale, from 0 for the lowest."""

    label = "Ordinal"
    score_names = ("rank",)
    options = ("levels", "known_after_days")
    value_type = "level"
    effect_name = "an odds ratio"
    effect_meaning = "of a higher level"
    effect_is_ratio = True

    @property
    def levels(self) -> list[str]:
        return self.settings.levels or []

    @cached_property
    def _places(self) -> dict[str | float, int]:
        return {_spelled(level): place for place, level in enumerate(self.levels)}

    def place_of(self, level: str | float) -> int | None:
        return self._places.get(_spelled(level))

    def describe(self) -> str:
        return f"Ordinal, from lowest to highest: {' < '.join(self.levels)}; {self.settings.better} is better"

    def check_settings(self) -> None:
        if len(self.levels) < 2:
            raise wrong(OPTIONS["levels"], "levels")
        if len({_spelled(level.casefold()) for level in self.levels}) < len(self.levels):
            raise wrong("Name each level once.", "levels")
        if "missing" in map(str.casefold, self.levels):
            raise wrong("Missing is no level. A record declares it with missing: true.", "levels")
        numbers = [level for level in self._places if isinstance(level, float)]
        if len(numbers) == len(self.levels) and numbers != sorted(numbers):
            raise wrong("List numbered levels in rising order, and say with better which end is good.", "levels")

    def stored_value(self, value: float | bool | str) -> float:
        place = None if type(value) is bool else self.place_of(value)
        if place is None:
            raise Unfit("value", f"Give one of the design's levels: {', '.join(map(repr, self.levels))}.")
        return place

    def as_sent(self, value: float) -> float | str:
        return self.levels[int(value)]

    def exported(self, observed: Observed) -> Sequence[np.ndarray]:
        return [np.array(self.levels, dtype=object)[observed.measure.astype(int)]]

    @property
    def measure(self) -> Measure:
        return "odds_ratio"

    def scale(self, sample: Sample, chosen: Measure | None, critical: float) -> Scale:
        return Scale(self.measure, ordinal.odds_ratio(sample.fit, sample.statistic, sample.values))

    def drift_per_design_effect(self, sample: Sample, scale: Scale) -> float | None:
        return drift_per_log_odds(sample)

    def textbook(self, sample: Sample) -> Iterator[Textbook]:
        yield self.textbook_win_odds(sample)
        method = "Of a higher level, by proportional odds, with no adjustment"
        yield Textbook("odds_ratio", method, textbook.proportional_odds(sample.values, sample.treated))

    def _counts(self, observed: Observed) -> list[int]:
        return np.bincount(observed.measure.astype(int), minlength=len(self.levels)).tolist()

    def summary(self, arm: str, observed: Observed, missing: int) -> ArmSummary:
        return ArmSummary(name=arm, subjects=len(observed.measure), missing=missing, counts=self._counts(observed))

    def warnings(self, sample: Sample, margin: float | None) -> list[str]:
        return spread_warnings(sample) + ([] if margin is None else averaging_warnings(sample))

    def fixed_size(self, assumed: Assumptions, aim: Aim) -> float:
        """This is Whitehead's (1993) formula, in which ties cost Σ p³ over the levels of both arms together."""
        shares = np.array(assumed.control_shares or ())
        if len(shares) != len(self.levels) or np.count_nonzero(shares) < 2:
            detail = f"Give a share for each of the {len(self.levels)} levels, at least two above 0."
            raise Invalid.at("/control_shares", detail)
        control = np.minimum(np.cumsum(shares) / shares.sum(), 1)
        both = (1 - aim.treated_share) * control + aim.treated_share * expit(logit(control) - math.log(aim.effect))
        untied = float(1 - (np.diff(both, prepend=0) ** 3).sum())
        return 3 * aim.size_at_unit_variance / untied

    def sizing_notes(self, assumed: Assumptions) -> list[str]:
        return [UNLIKE_CENTERS]

    def reestimate(self, assumed: Assumptions, pooled: Pooled) -> Reestimated:
        shares = [float(count) for count in self._counts(pooled.observed)]
        return Reestimated(assumed.model_copy(update={"control_shares": shares}))

    def _cuts(self, scenario: OutcomeScenario) -> Floats:
        """The controls' log odds of being at each level or a lower one."""
        count = len(self.levels)
        shares = (
            np.array(scenario.control_shares.split(","), dtype=float) if scenario.control_shares else np.ones(count)
        )
        if len(shares) != count or not shares.any():
            raise Invalid.at("/control_shares", f"Give a share for each of the design's {count} levels, not all 0.")
        return logit(np.minimum(np.cumsum(shares)[:-1] / shares.sum(), 1))

    def draw(self, scenario: OutcomeScenario, cast: Cast, chance: Chance) -> Observed:
        latent = cast.level + np.log(cast.effect) + chance.logistic()
        return observed_values(np.searchsorted(self._cuts(scenario), latent).astype(np.float64))
