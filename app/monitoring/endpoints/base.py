"""All that differs between kinds of endpoint. A kind that lacks a part is abstract, which mypy reports."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar, Literal, Protocol

import numpy as np

from ...stats.arrays import Bools, Floats, Ints
from ...stats.statistic import Fit, Statistic
from ...stats.weighted_logrank import Ahead, Growth
from ..fields import wrong
from . import follow_up
from .assumptions import Aim, Assumptions, Pooled, Reestimated, Worth
from .curves import Quantity
from .drawing import Cast, Chance, ManyTrials, OutcomeScenario, PartToDraw
from .observed import ArmSummary, Content, Observed, PairsAtLevel, Stored
from .sample import Sample, usual_statistic
from .scales import ESTIMANDS, Measure, Scale, Textbook
from .settings import EndpointSettings, Score


class Declaration(Protocol):
    """The facts that each kind states as class attributes."""

    label: ClassVar[str]
    """Its name in forms and reports."""
    score_names: ClassVar[tuple[Score, ...]]
    """The scores that a design may choose. The first is the default."""
    options: ClassVar[tuple[str, ...]]
    """Those of `settings.OPTIONS` that it takes."""
    record_fields: ClassVar[tuple[str, ...]]
    """The fields that a record must give, unless the outcome is missing."""
    value_type: ClassVar[Literal["number", "yes_no", "level"] | None]
    """What the field `value` holds, if its records have that field."""
    timed: ClassVar[bool]
    """Whether subjects are followed over time for events. A record then grows, and a cut-off shortens it."""
    timed_outcome: ClassVar[str] = "a time"
    """What the outcome of a timed kind is, as it reads after "The outcome is"."""
    effect_name: ClassVar[str]
    """What a design's effect or margin is, as it reads after "Give"."""
    effect_meaning: ClassVar[str]
    """Which way round that effect is taken."""
    effect_is_ratio: ClassVar[bool]
    effect_sign: ClassVar[Literal[1, -1]]
    """This is −1 where higher outcomes make the effect lower, as longer times do to a hazard ratio."""


class EndpointKind(Declaration, ABC):
    """One endpoint of a design, with the behaviour of its kind."""

    def __init__(self, settings: EndpointSettings) -> None:
        self.settings = settings
        self.parts: Mapping[str, EndpointKind] = {}
        """The kind of each of `part_names`, in that order. The design fills this in."""

    # The design

    @abstractmethod
    def describe(self) -> str:
        """The endpoint in a phrase, for a report's table of the design."""

    def check_settings(self) -> None:
        """Refuses options that this kind takes, but not as they are given."""

    @property
    def no_effect(self) -> float:
        return 1.0 if self.effect_is_ratio else 0.0

    def gain(self, effect: float, over: float | None = None) -> float:
        """By how much one effect is better than another, or than none: as a difference, or the log of a ratio."""
        over = self.no_effect if over is None else over
        gap = math.log(effect / over) if self.effect_is_ratio else effect - over
        return self.settings.direction * self.effect_sign * gap

    def benefit(self, effect: float) -> float:
        """This is positive for an effect that is a benefit. Unlike `gain`, it takes any number."""
        return self.settings.direction * self.effect_sign * (effect - self.no_effect)

    def check_effect(self, effect: float, *where: str | int) -> None:
        """Refuses an effect that is off this kind's scale. `where` is its place in the design."""
        if self.effect_is_ratio and not 1e-4 <= effect <= 1e4:
            raise wrong(
                f"Give {self.effect_name}, treatment over control, from 0.0001 to 10,000. No effect is 1.", *where
            )

    def check_margin(self, margin: float, *where: str | int) -> None:
        self.check_effect(margin, *where)

    # Parts

    @property
    def part_names(self) -> tuple[str, ...]:
        """The other endpoints that this one reads, such as earlier visits. A part has no parts of its own.

        `observed`, `cut` and `exported` are then about the endpoint's own records alone. A look cuts those and each
        part at its cut-off, and all that follows is given what `join` makes of them. A subject is analysed once
        anything is known of them. They count towards the schedule once their own record is in or, if the kind has no
        `record_fields`, once every part's is.
        """
        return ()

    def check_parts(self, *where: str | int) -> None:
        """Refuses `parts` of a kind that cannot be read. `where` is this endpoint's place in the design."""

    def join(self, own: Observed, parts: Sequence[Observed]) -> Observed:
        """The same subjects' outcomes on this endpoint and on each part, as one value.

        Whatever is missing, awaited or from after the cut-off comes with a measure of NaN. The result's measure must
        be NaN only where all of them are. The arrays have a row for each trial when trials are simulated.
        """
        raise NotImplementedError("A kind with `part_names` joins them.")

    def describe_timed_outcome(self) -> str:
        """Says why a subject's record grows with follow-up, for a kind that `tells_of_events`."""
        if self.timed:
            return f"The outcome is {self.timed_outcome}"
        return f"Part of the outcome is {next(part.timed_outcome for part in self.parts.values() if part.timed)}"

    @property
    def tells_of_events(self) -> bool:
        """Whether the arrival of a subject's outcome can show that they had an event."""
        return self.timed or any(part.timed for part in self.parts.values())

    # Records

    @abstractmethod
    def content(self, record: Mapping[str, Any]) -> Content:
        """What is stored of a record that is not declared missing. Raises `Unfit` for one that does not fit."""

    @property
    def optional_fields(self) -> tuple[str, ...]:
        """Those of `count`, `event_days` and `competing` that a record may give, besides `record_fields`."""
        return ()

    @property
    def needs_competing(self) -> bool:
        """Whether the test would be wrong if competing events were sent as censored times."""
        return False

    @property
    def events_recur(self) -> bool:
        """Whether a subject can have many events, and stays at risk after each."""
        return False

    def check_can_be_cut(self, content: Content) -> None:
        """Raises `Unfit` for an outcome that a cut-off could not shorten. It is asked where every look has one."""

    def can_go_on(self, content: Content) -> bool:
        """Whether more follow-up could come after this outcome."""
        return follow_up.can_go_on(content)

    def shortened(self, content: Content, days: float) -> Content:
        """One outcome as it stood this many days after randomization. `cut` does the same for many."""
        return follow_up.shortened(content, days)

    def as_sent(self, value: float) -> float | str:
        """A stored value, as a record would give it."""
        return value

    @abstractmethod
    def observed(self, outcomes: Sequence[Stored]) -> Observed:
        """These stored outcomes, as columns."""

    def is_dated(self, outcome: Stored, *, randomization_dated: bool) -> bool:
        """Whether a cut-off can be applied to this outcome."""
        return randomization_dated

    def known_by(self, outcome: Stored, cutoff: str, days: float | None) -> bool:
        """Whether any of this outcome existed at the cut-off, which is `days` after the subject's randomization."""
        return True

    @abstractmethod
    def cut(self, observed: Observed, days: Ints | Floats) -> Observed:
        """Outcomes that were `known_by` then, as they stood this many days after each subject's randomization."""

    def exported_fields(self, observed: Observed) -> tuple[str, ...]:
        """The names of the columns that `exported` gives for these outcomes."""
        return self.record_fields

    @abstractmethod
    def exported(self, observed: Observed) -> Sequence[np.ndarray]:
        """A column for each of `exported_fields`, as a look's data set and its digest have them."""

    # The test and the effect

    @abstractmethod
    def scores(self, sample: Sample) -> Floats:
        """Each subject's score, which is higher for a higher outcome. Unless `scores_use_arms`, it is blind to them."""

    @property
    def scores_use_arms(self) -> bool:
        """Whether redrawing the arms would change the scores. There is then no exact p-value, and no batched look."""
        return False

    def statistic(self, sample: Sample, fit: Fit) -> Statistic:
        """The test of no effect under this fit. A kind whose scores use the arms needs a variance of its own."""
        return usual_statistic(sample, fit)

    def why_not_evaluable(self, sample: Sample) -> str | None:
        """The cause, as the start of a sentence, if this kind has one of its own for giving no statistic."""
        return None

    @property
    @abstractmethod
    def measure(self) -> Measure:
        """The measure of the design's effect and margin."""

    @property
    def measure_can_change(self) -> bool:
        """Whether the data can make a look give its effect in another measure than the design's."""
        return False

    @abstractmethod
    def scale(self, sample: Sample, chosen: Measure | None, critical: float) -> Scale:
        """The test to invert for the effect, on a sample whose arms the adjustment does not explain.

        The data may call for another measure than the design's, unless one is `chosen`. `critical` is the bound of a
        trial with one look.
        """

    @property
    def variance_follows_from_effect(self) -> bool:
        """Whether an effect other than none can be tested even when every subject has the same outcome."""
        return False

    def residuals_at(self, sample: Sample, margin: float) -> Floats:
        """The residuals from which the correlation between looks is found, when the test is at this margin."""
        return sample.statistic.residuals

    def drift_per_design_effect(self, sample: Sample, scale: Scale) -> float | None:
        """The mean of z for one unit of the design's effect. None means that the inverted test gives it."""
        return None

    def estimand(self, measure: Measure) -> str:
        """What this measure compares, as the start of a sentence."""
        return ESTIMANDS[measure]

    @property
    def averaged_over(self) -> str:
        """Completes the estimand of a ratio, which moves towards 1 when it is averaged over groups."""
        return "averaged over centres and any strata"

    @property
    def design_effect_is_within_centers(self) -> bool:
        """Whether conditional power reads the design's ratio as the one within a centre."""
        return self.effect_is_ratio

    @property
    def effect_is_weighted(self) -> bool:
        """Whether pages must say that the ratio weights some times of follow-up more than others."""
        return False

    @property
    def events_count_equally(self) -> bool:
        """Whether information keeps pace with the events. If it does not, the kind has `information_growth`."""
        return True

    def information_growth(self, sample: Sample, ahead: Ahead) -> Growth:
        """The score's information and mean at each later look, as multiples of this sample's."""
        return Growth(ahead.growth, ahead.growth)

    @property
    def matures(self) -> bool:
        """Whether more events tell more of a subject, but not in proportion. It then has `growth_with_follow_up`."""
        return False

    def growth_with_follow_up(self, sample: Sample, subjects: Floats, events: Floats) -> Growth:
        """The score's growth by later looks, which have these multiples of the present subjects and events."""
        raise NotImplementedError("A kind that `matures` has this.")

    def worth_in_finished(self, sample: Sample, finished: Bools) -> float | None:
        """How many `finished` subjects this sample is worth, where the others have only some of their parts on file.

        None means that the information of later looks is projected without regard to that.
        """
        return None

    @property
    def found_by_search(self) -> bool:
        """Whether the scores or the interval come from a search that stops short of full precision."""
        return False

    @abstractmethod
    def textbook(self, sample: Sample) -> Iterator[Textbook]:
        """The conventional analyses to show beside the test."""

    # Descriptions

    @abstractmethod
    def summary(self, arm: str, observed: Observed, missing: int) -> ArmSummary:
        """Describes one arm's known outcomes, with no adjustment."""

    def curve_quantities(self, observed: Observed) -> Sequence[Quantity]:
        """What can be drawn of these outcomes over the days of follow-up."""
        return ()

    def pairs_by_level(self, sample: Sample) -> list[PairsAtLevel]:
        """The wins, losses and ties between the arms, if the kind compares subjects in pairs."""
        return []

    def events(self, observed: Observed) -> int | None:
        """The events that carry the information. None means that every analysed subject does."""
        return None

    def amounts(self, observed: Observed) -> Floats | Bools:
        """What a table of centres adds up for each arm."""
        return observed.measure

    def evidence_count(self, observed: Observed) -> float:
        """The count on which the normal approximation rests, such as that of the rarer outcome."""
        return len(observed.measure)

    def warnings(self, sample: Sample, margin: float | None) -> list[str]:
        """What a committee should know about a look that could be evaluated."""
        return []

    # Sizing

    @property
    def sized_by_simulation(self) -> bool:
        """Whether no formula sizes this endpoint. It then needs neither `fixed_size` nor `reestimate`."""
        return False

    def fixed_size(self, assumed: Assumptions, aim: Aim) -> float:
        """The analysed subjects, or for times the events, of a trial with one look and no cost of centres."""
        raise NotImplementedError("A kind has this formula, or else is `sized_by_simulation`.")

    def textbook_size(self, assumed: Assumptions, aim: Aim) -> float:
        """What the usual formula gives, which is `fixed_size` unless this kind corrects that formula."""
        return self.fixed_size(assumed, aim)

    def with_event_share(self, assumed: Assumptions, effect: float, treated_share: float) -> Assumptions:
        """Fills in `event_share`, where it follows from the other assumptions."""
        return assumed

    def event_share(self, assumed: Assumptions) -> float | None:
        """The events for each analysed subject, if `fixed_size` counts events."""
        return None

    def event_share_over(self, assumed: Assumptions, effects: Floats, shares: Floats) -> float | None:
        """The same over arms with these effects and shares. By default, they have events as the sized pair does."""
        return self.event_share(assumed)

    def effective_size(self, assumed: Assumptions, worth: Worth) -> Floats:
        """What each look's subjects are worth, in the unit of `fixed_size`."""
        return worth.adjusted

    def sizing_notes(self, assumed: Assumptions) -> list[str]:
        """What the size supposes, beyond the assumptions that were given."""
        return []

    def reestimate(self, assumed: Assumptions, pooled: Pooled) -> Reestimated:
        """Adds to the assumptions what a running trial's pooled outcomes show."""
        raise NotImplementedError("A kind has this estimate, or else is `sized_by_simulation`.")

    # Simulation

    def check_scenario(self, scenario: OutcomeScenario, effect: float) -> None:
        """Refuses a true effect that cannot be simulated in this scenario."""

    @abstractmethod
    def draw(self, scenario: OutcomeScenario, cast: Cast, chance: Chance) -> Observed:
        """Draws every subject's outcome in many trials at once."""

    def draw_with_parts(
        self, itself: PartToDraw, parts: Sequence[PartToDraw], cast: Cast, chance: Chance
    ) -> Sequence[Observed]:
        """Takes the place of `draw` for an endpoint with parts. Gives its own outcomes, and then each part's.

        It makes some of them missing too, since a subject who drops out of one may drop out of the rest.
        """
        raise NotImplementedError("A kind with `part_names` draws them.")

    def as_records(self, observed: Observed) -> list[dict[str, Any]]:
        """The fields of the record that a site would send, for each of these drawn outcomes. None is missing."""
        rows = zip(*(column.tolist() for column in self.exported(observed)), strict=True)
        return [dict(zip(self.record_fields, row, strict=True)) for row in rows]

    @abstractmethod
    def batch_scores(self, observed: Observed, trials: ManyTrials) -> Floats:
        """The same as `scores`, up to a constant in each trial, for many trials at once."""

    @property
    def margin_is_a_shift(self) -> bool:
        """Whether the test at a margin is the usual one, once the margin is taken off the treated outcomes."""
        return False
