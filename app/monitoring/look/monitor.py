"""Take a look. The service, `analyze`, `verify` and the simulator's checks all come through here."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ... import __version__
from ...stats.arrays import Bools, Floats, Ints, levels
from ...stats.statistic import Fit
from ..design import Design
from ..design.boundary import finite
from ..errors import Conflict
from ..fields import MAX_LOOKS
from ..records.kind import some_of
from . import accounting, agreement, effects, endpoints, holds, hypotheses, summaries
from .cohort import Cohort, Selection, day_number
from .dataset import DataSet
from .results import METHOD_VERSION, Hold, Look, RepeatedP, Unadjusted
from .sequence import Position, Stage
from .supportive import supportive
from .traces import Trace, correlation_by_fraction, observed_correlation
from .traces import retained_freedom as retained_freedom


@dataclass(frozen=True)
class Taken:
    """A look, with what later looks need of its data."""

    look: Look
    members: Ints
    """The arrival numbers of its subjects, missing outcomes and other arms included."""
    contributions: Floats
    """w × r for each member."""
    horizon: str | None
    traces: Mapping[str, Trace] = field(default_factory=dict)
    """Of each hypothesis that it tested on new data."""

    def horizon_was_possible(self, today: str | None) -> bool:
        """A date after the look was taken is a slip, and must not bind the looks that follow its correction."""
        known = self.look.taken_at or today
        return not (self.horizon and known and day_number(self.horizon) > day_number(known[:10]) + 1)

    def data(self, cohort: Cohort, hypothesis: int = 0) -> DataSet:
        """Its data set again, or another hypothesis's, from the cohort as it stood."""
        look, members = self.look, np.isin(cohort.arrival, self.members)
        if hypothesis:
            selection = Selection(members, look.cutoff, look.progress)
            return endpoints.data_for(cohort, selection, cohort.design.hypotheses[hypothesis], look.closed_arms)
        return DataSet(cohort.comparing(cohort.design, look.closed_arms), members, look.cutoff, look.method_version)


def next_target(design: Design, last: Look | None) -> int | None:
    """The progress at which the next planned look falls due."""
    if last and last.final:
        return None
    return next(iter(design.schedule.after(last.progress if last else 0)), None)


class Monitor:
    """A trial's records at one moment, and the looks that count so far.

    Without `today`, no date is in the future. `voided` says how often each look's number has been voided.
    `closed` has the arms that the committee has closed, each with the number of looks before that.
    """

    def __init__(
        self,
        cohort: Cohort,
        history: Sequence[Taken] = (),
        design_version: int = 1,
        *,
        today: str | None = None,
        voided: Mapping[int, int] | None = None,
        closed: Mapping[str, int] | None = None,
    ) -> None:
        self.cohort, self.design, self.design_version = cohort, cohort.design, design_version
        self.history, self.today, self.voided = list(history), today, voided or {}
        self.held: Hold | None = None
        self._closings = closed or {}

    @property
    def closed(self) -> list[str]:
        """For the next look."""
        return sorted(arm for arm, look in self._closings.items() if look <= len(self.history))

    @property
    def last(self) -> Look | None:
        return self.history[-1].look if self.history else None

    def _carried(self) -> tuple[Bools, str | None]:
        """The subjects of the earlier looks, and the earliest cut-off that can follow them."""
        kept, floor = np.zeros(len(self.cohort.arrival), dtype=bool), None
        for taken in self.history:
            rows = self.cohort.rows_of(taken.members)
            kept[rows[rows >= 0]] = True
            floor = taken.horizon if taken.horizon_was_possible(self.today) else floor
        return kept, floor

    def _assessed(self, selection: Selection) -> Selection:
        day = accounting.followed_to(self.cohort, selection)
        if day is None or self.design.schedule.unit == "randomized":
            return selection
        return replace(selection, concerns=holds.reasons_at(self.cohort.roll, day, self.today))

    def due(self) -> Selection | None:
        """The next planned look, once its target is reached. It may still have `concerns`."""
        target = next_target(self.design, self.last)
        selection = None if target is None else self.cohort.scheduled(target, *self._carried())
        return selection and self._assessed(selection)

    def hold_on(self, selection: Selection) -> Hold | None:
        plan = self.design.schedule
        holding = selection.concerns and (plan.max_awaited < 1 or plan.unit == "randomized")
        return Hold(look=len(self.history) + 1, reasons=list(selection.concerns)) if holding else None

    def take_due(self, *, ignore_holds: bool = False) -> Iterator[Taken]:
        """Stops at a look that is held, and says why in `held`."""
        while selection := self.due():
            self.held = None if ignore_holds and self.has_subjects(selection) else self.hold_on(selection)
            if self.held:
                return
            yield self.take(selection)

    def has_subjects(self, selection: Selection) -> bool:
        return bool((selection.members & self.cohort.compared).any())

    def on_demand(self, *, final: bool, cutoff: str | None) -> Selection:
        target = next_target(self.design, self.last)
        if target is None:
            raise Conflict("The final look has been taken, so there are no more.")
        kept, floor = self._carried()
        if cutoff is None and self.design.endpoint.follow_up == "cutoff":  # those with no event need a date
            cutoff = max(self.cohort.roll.latest_date(until=self.today) or self.today or "", floor or "") or None
        selection = self.cohort.on_demand(cutoff, kept, floor, final=final)
        if (
            self.design.schedule.unit == "randomized"
            and not final
            and selection.progress <= (self.last.progress if self.last else 0)
        ):
            raise Conflict(
                f"Only the first {selection.progress:,} subjects randomized have few enough awaited, which is no "
                "further than the looks so far. Wait, take a held look with scheduled: true, or make this look final."
            )
        if not self.has_subjects(selection):
            raise Conflict("No subject has an outcome yet" + (" by that cut-off." if cutoff else "."))
        if not final and selection.progress < target:
            if self.design.boundary.classical:
                raise Conflict(
                    "Classical bounds hold only at the planned looks, and none is due. "
                    "Wait for the next one, or make this look final."
                )
            if len(self.history) + len(self.design.schedule.after(selection.progress)) >= MAX_LOOKS:
                raise Conflict(f"A trial has at most {MAX_LOOKS} looks, counting those still planned.")
        return self._assessed(selection)

    def is_final(self, selection: Selection, final: bool) -> bool:
        return final or selection.progress >= self.design.schedule.at[-1]

    def cautions(self, selection: Selection, *, final: bool) -> list[str]:
        """The warnings that are known before the look is taken."""
        left = accounting.departed(self.cohort, self.history[-1].members, len(self.history)) if self.history else []
        ahead = self.cohort.roll.dated_after(self.today, events=False) if self.today else []
        future = [f"The date of randomization is in the future for {some_of(ahead)}, which may leave them out."] * bool(
            ahead
        )
        return (
            accounting.warnings(self.cohort, selection, final=final)
            + endpoints.warnings(self.cohort, selection, final=final)
            + left
            + future
        )

    def take(self, selection: Selection, *, final: bool = False, method_version: int = METHOD_VERSION) -> Taken:
        cohort, design = self.cohort, self.design
        data = DataSet(cohort.comparing(design, self.closed), selection.members, selection.cutoff, method_version)
        fraction = selection.progress / design.schedule.at[-1]
        number, final = len(self.history) + 1, self.is_final(selection, final)
        statistic, evaluable = data.statistic, [t for t in self.history if t.look.z is not None]
        arms, idle = summaries.by_arm(data), summaries.uninformative(data)
        after_crossing = any(taken.look.crossed for taken in self.history)
        fields: dict[str, Any] = {
            "number": number,
            "revision": self.voided.get(number, 0) + 1,
            "final": final,
            "after_crossing": after_crossing,
            "z": statistic.z,
            "observed": statistic.observed,
            "expected": statistic.expected,
            "variance": statistic.variance,
            "progress": selection.progress,
            "information_fraction": fraction,
            "spending_time": 1.0 if final else fraction,
            "blocks": int(cohort.complete_blocks(selection.members).sum()) if design.block_size else None,
            "subjects": len(data.analysed),
            "events": int(data.event.sum()) if design.endpoint.timed else None,
            "centers": levels(data.center),
            "cutoff": selection.cutoff,
            "accounting": accounting.account(cohort, selection),
            "follow_up_completeness": accounting.follow_up_completeness(cohort, selection),
            "imputed": data.imputed,
            "arms": arms,
            "unadjusted": Unadjusted(z=_unadjusted_z(data)),
            "uninformative": idle,
            "other_endpoints": endpoints.summaries(cohort, selection),
            "closed_arms": self.closed,
            "warnings": self.cautions(selection, final=final),
            "data_digest": data.digest(),
            "design_version": self.design_version,
            "software_version": __version__,
            "method_version": method_version,
        }
        traces: dict[str, Trace] = {}
        if design.hypotheses:
            earlier = [(taken.look, taken.traces) for taken in self.history]
            tested, traces = hypotheses.test(cohort, selection, earlier, final=final, closed=self.closed)
            look = hypotheses.look_with(design, fields, tested)
        else:
            look = Look(
                **fields | _verdict(data, evaluable, selection.progress, final=final, after_crossing=after_crossing)
            )
            own = summaries.warnings(data, arms, idle, evaluable[-1].look if evaluable else None)
            look = look.model_copy(update={"warnings": look.warnings + own + agreement.reasons(design, look)})
        contributions = np.zeros(len(cohort.arrival))
        contributions[data.analysed] = data.fit.blocks.subject_weight * statistic.residuals
        members = selection.members
        self.history.append(Taken(look, cohort.arrival[members], contributions[members], _horizon(data), traces))
        return self.history[-1]


def _horizon(data: DataSet) -> str | None:
    """Over every arm that is tested."""
    return data.horizon(np.flatnonzero(data.members & data.cohort.compared))


def _unadjusted_z(data: DataSet) -> float | None:
    """With a margin there is none, since it would be the z of another hypothesis."""
    return Fit(data.block, data.treated).statistic(data.scores).z if data.design.margin is None else None


def _verdict(
    data: DataSet, earlier: Sequence[Taken], progress: int, *, final: bool, after_crossing: bool
) -> dict[str, Any]:
    """The fields of a look that depend on its bounds."""
    design, z = data.design, data.statistic.z
    if z is None:
        return {
            "decision": "not_evaluable",
            "boundary": None,
            "p_nominal": None,
            "correlation": None,
            "alpha_spent": earlier[-1].look.alpha_spent if earlier else 0.0,
            "repeated_p": RepeatedP(value=None, reason="This look could not be evaluated."),
        }
    direction = design.endpoint.direction
    correlation = _correlation(data, earlier[-1], progress) if earlier else None
    stages = [Stage.of(taken.look, direction) for taken in earlier]
    position = Position(design, stages, progress, final, correlation or 1.0, retained_freedom(data))
    estimates = effects.Effects(data)
    benefit, drift = direction * z, estimates.design_drift()
    futility = position.futility_bounds(drift)
    decision = position.decide(benefit, futility[0])
    concludes = (final or decision in ("efficacy", "harm")) and not after_crossing
    return {
        "decision": decision,
        "boundary": finite(position.bound),
        "futility_boundary": finite(direction * futility[0]),
        "p_nominal": design.boundary.nominal_p(benefit),
        "correlation": correlation,
        "alpha_spent": position.spent,
        "effect": estimates.effect(position.bound),
        "supportive": supportive(data) if data.method_version > 1 else [],
        "repeated_p": position.repeated_p(benefit),
        "conditional_power": position.power(benefit, drift),
        "projected": position.projections(futility)[1:],
        "final_inference": estimates.final_inference(z, position.stagewise(benefit)) if concludes else None,
    }


def _correlation(data: DataSet, previous: Taken, progress: int) -> float:
    if data.design.boundary.information == "fraction":
        return correlation_by_fraction(previous.look.progress, max(progress, 0.5))
    trace, statistic = Trace(previous.members, previous.contributions), data.statistic
    return observed_correlation(trace, previous.look.variance, data, statistic.residuals, statistic.variance)
