"""Several outcomes in order of importance, such as death and then admissions, compared by the win ratio.

The endpoint has no records of its own. Its components are other endpoints, and `standings.py` says how each
settles a pair of subjects.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ...stats import maturing, pairs
from ...stats.arrays import Floats, Ints
from ...stats.weighted_logrank import Growth
from ..errors import Unfit
from ..fields import wrong
from . import hierarchy_drawing
from .base import EndpointKind
from .drawing import Cast, Chance, ManyTrials, OutcomeScenario, PartToDraw
from .observed import ArmSummary, Content, Observed, PairsAtLevel, Stored
from .sample import Sample
from .scales import Measure, Scale, Textbook
from .settings import Component
from .standings import Rule, Standings, standings
from .values import observed_values, spread_warnings

CONTRARY_Z = 1.645  # This is lenient, since a committee should hear of harm before it is proved.
UNLIKE_GAPS_Z = 2.58
CONTRARY_LEVEL = "The hierarchy as a whole favours the treatment"


def _treated_against_controls(sample: Sample) -> pairs.Tally:
    return standings(sample.observed).against_the_rest(sample.treated)


def _wins_and_losses(sample: Sample) -> tuple[int, int]:
    tally = sample.once(_treated_against_controls)
    return int(tally.wins.sum()), int(tally.losses.sum())


def _one_sided_warnings(sample: Sample) -> list[str]:
    wins, losses = _wins_and_losses(sample)
    if bool(wins) == bool(losses):
        return []
    return [
        f"The treatment {'loses' if wins else 'wins'} no pair. The win ratio has no finite estimate, and its one limit "
        "may claim too much."
    ]


class Hierarchy(EndpointKind):
    label = "Hierarchy of outcomes"
    score_names = ("wins",)
    options = ("components", "known_after_days")
    record_fields = ()
    value_type = None
    timed = False
    effect_name = "a win ratio"
    effect_meaning = "the treatment's wins over its losses"
    effect_is_ratio = True
    effect_sign = 1

    @property
    def _components(self) -> list[Component]:
        return self.settings.components or []

    @property
    def _rules(self) -> tuple[Rule, ...]:
        return tuple(Rule(one.endpoint, self.parts[one.endpoint], one.threshold) for one in self._components)

    def describe(self) -> str:
        return f"A hierarchy, by wins and losses: {', then '.join(one.describe() for one in self._components)}"

    def check_settings(self) -> None:
        if len(self._components) < 2:
            detail = (
                "A hierarchy needs at least two components, with the most important first. "
                'Each names one of other_endpoints, as in {"endpoint": "death"}.'
            )
            raise wrong(detail, "components")
        if self.settings.better != "higher":
            detail = "A hierarchy takes better: higher, for more wins. Each component's own endpoint says who wins."
            raise wrong(detail, "better")

    # Parts

    @property
    def part_names(self) -> tuple[str, ...]:
        return tuple(component.endpoint for component in self._components)

    def check_parts(self, *where: str | int) -> None:
        for index, rule in enumerate(self._rules):
            rule.check_threshold(*where, "components", index, "threshold")

    def join(self, own: Observed, parts: Sequence[Observed]) -> Standings:
        return Standings.joining(parts, self._rules)

    # Records

    def content(self, record: Mapping[str, Any]) -> Content:
        names = ", ".join(map(repr, self.part_names))
        raise Unfit("endpoint", f"A hierarchy has no outcomes of its own. Give each outcome's endpoint: {names}.")

    def observed(self, outcomes: Sequence[Stored]) -> Observed:
        return observed_values(np.full(len(outcomes), np.nan))

    def cut(self, observed: Observed, days: Ints | Floats) -> Observed:
        return observed

    def exported(self, observed: Observed) -> Sequence[np.ndarray]:
        return []

    # The test and the effect

    def scores(self, sample: Sample) -> Floats:
        return standings(sample.observed).net_wins.sum(axis=0)

    @property
    def measure(self) -> Measure:
        return "win_ratio"

    def scale(self, sample: Sample, chosen: Measure | None, critical: float) -> Scale:
        wins, losses = _wins_and_losses(sample)
        if not (wins or losses):
            return Scale(self.measure, None)
        infinite = 0 if wins and losses else int(np.sign(wins - losses))
        return Scale(self.measure, pairs.win_ratio(sample.fit, sample.statistic, wins + losses, infinite=infinite))

    @property
    def averaged_over(self) -> str:
        follow_up = ", at this look's length of follow-up" if self.tells_of_events else ""
        return f"over pairs from any centres and strata{follow_up}"

    @property
    def design_effect_is_within_centers(self) -> bool:
        return False

    @property
    def matures(self) -> bool:
        return self.tells_of_events

    def growth_with_follow_up(self, sample: Sample, subjects: Floats, events: Floats) -> Growth:
        levels = self.pairs_by_level(sample)
        tied = np.array([level.ties / max(level.wins + level.losses + level.ties, 1) for level in levels])
        if (tied == 1).all():  # Only pairs within an arm are settled, so there is nothing to go by.
            return Growth(events, events)
        timed, recur = np.array([(rule.kind.timed, rule.kind.events_recur) for rule in self._rules]).T
        return maturing.of_wins(tied, timed, recur, subjects, events)

    def textbook(self, sample: Sample) -> Iterator[Textbook]:
        controls = standings(sample.observed).against_the_rest(~sample.treated)
        result = pairs.unmatched_win_ratio(sample.once(_treated_against_controls), controls)
        yield Textbook("win_ratio", "Wins over losses in all pairs, with no adjustment", result)

    # Descriptions

    def summary(self, arm: str, observed: Observed, missing: int) -> ArmSummary:
        return ArmSummary(name=arm, subjects=len(observed.measure), missing=missing)

    def pairs_by_level(self, sample: Sample) -> list[PairsAtLevel]:
        wins, losses = (table.sum(axis=1) for table in sample.once(_treated_against_controls))
        ties = int(sample.treated.sum()) * int((~sample.treated).sum()) - np.cumsum(wins + losses)
        rows = zip(self.part_names, wins.tolist(), losses.tolist(), ties.tolist(), strict=True)
        return [PairsAtLevel(endpoint=name, wins=won, losses=lost, ties=tied) for name, won, lost, tied in rows]

    def amounts(self, observed: Observed) -> Floats:
        return standings(observed).net_wins.sum(axis=0) / max(len(observed.measure) - 1, 1)

    def evidence_count(self, observed: Observed) -> float:
        components = zip(self.parts.values(), standings(observed).components, strict=True)
        return sum(kind.evidence_count(outcomes.of(outcomes.known)) for kind, outcomes in components)

    def warnings(self, sample: Sample, margin: float | None) -> list[str]:
        of_levels = self._contrary_levels(sample) + self._uneven_gaps(sample)
        return of_levels + _one_sided_warnings(sample) + spread_warnings(sample)

    def _called(self, component: str) -> str:
        label = self.parts[component].settings.label
        return f"“{label}”" if label else repr(component)

    def _uneven_gaps(self, sample: Sample) -> list[str]:
        """An event on the first component, such as death, explains the lack of the others, so it is not counted."""
        components, treated, warnings = standings(sample.observed).components, sample.treated, []
        first_event = components[0].known & components[0].event
        for name, outcomes in zip(self.part_names, components, strict=True):
            lacking = ~outcomes.known & ~first_event
            if abs(sample.fit.statistic(lacking.astype(float)).z or 0) >= UNLIKE_GAPS_Z:
                warnings.append(
                    f"{self._called(name)} is missing or awaited for {lacking[treated].mean():.0%} on treatment and "
                    f"{lacking[~treated].mean():.0%} on control. Those subjects tie at that level, which flatters an "
                    "arm whose worse outcomes are the ones that are not known."
                )
        return warnings

    def _contrary_levels(self, sample: Sample) -> list[str]:
        """Many wins on a lesser outcome can hide losses on death."""
        if sample.statistic.score <= 0:
            return []
        return [
            f"{CONTRARY_LEVEL}, but {self._called(level.endpoint)} favours the control. The "
            f"treatment wins {level.wins:,} pairs at that level and loses {level.losses:,}."
            for level, net_wins in zip(self.pairs_by_level(sample), standings(sample.observed).net_wins, strict=True)
            if level.losses > level.wins and (sample.fit.statistic(net_wins).z or 0) < -CONTRARY_Z
        ]

    # Sizing and simulation

    @property
    def sized_by_simulation(self) -> bool:
        return True

    def draw(self, scenario: OutcomeScenario, cast: Cast, chance: Chance) -> Observed:
        return observed_values(np.full(chance.shape, np.nan))

    def draw_with_parts(
        self, itself: PartToDraw, parts: Sequence[PartToDraw], cast: Cast, chance: Chance
    ) -> Sequence[Observed]:
        return [self.draw(itself.scenario, cast, chance), *hierarchy_drawing.draw(self._rules, parts, cast, chance)]

    def batch_scores(self, observed: Observed, trials: ManyTrials) -> Floats:
        starts = [0, *(np.flatnonzero(np.diff(trials.trial)) + 1), len(trials.trial)]
        each_trial = (standings(observed).of(np.arange(start, end)) for start, end in pairwise(starts))
        return np.concatenate([trial.net_wins.sum(axis=0) for trial in each_trial])
