"""Take a look. The service, `analyze`, `verify` and the simulator's checks all come through here."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ... import __version__
from ...stats.arrays import Bools, levels
from ...stats.statistic import Fit
from ..design import Design
from ..endpoints.sample import METHOD_VERSION
from ..errors import Conflict
from ..fields import MAX_LOOKS
from ..records.kind import some_of
from . import accounting, agreement, chronology, other_endpoints, sets, summaries, timing
from .cohort import Cohort, Selection
from .dataset import DataSet
from .evaluation import Occasion
from .past import Taken
from .procedure import Result, results_of
from .results import Hold, Look, Unadjusted
from .stated import posterior_probability
from .watching import Watch, watch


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
        """The arms that are closed as of the next look."""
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
        if self.design.schedule.unit == "randomized":
            return selection
        concerns = timing.reasons_at(self.cohort, day, self.today) if day else []
        return replace(selection, concerns=concerns + sets.reasons_to_hold(self.cohort, selection))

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
        follow_ups = [cohort.endpoint.follow_up for cohort in (self.cohort, self.cohort.timing, *self.cohort.parts)]
        if cutoff is None and "cutoff" in follow_ups:  # Those with no event need a date.
            cutoff = max(self.cohort.latest_date(until=self.today) or self.today or "", floor or "") or None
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
        cautions = accounting.warnings(self.cohort, selection, final=final)
        cautions += other_endpoints.warnings(self.cohort, selection, final=final)
        cautions += sets.warnings(self.cohort, selection)
        cautions += chronology.warnings(self.cohort, selection)
        if self.history:
            cautions += accounting.departed(self.cohort, self.history[-1].members, len(self.history))
        if self.today and (ahead := self.cohort.roll.dated_after(self.today, events=False)):
            cautions.append(
                f"The date of randomization is in the future for {some_of(ahead)}, which may leave them out."
            )
        return cautions

    def check_cutoff(self, selection: Selection) -> None:
        """Cuts the outcomes as `take` would, and so refuses a cut-off that they cannot take. It tests nothing."""
        if selection.cutoff:
            for comparison in self.design.comparisons(self.closed):
                DataSet.of(self.cohort, selection, comparison)
            other_endpoints.summaries(self.cohort, selection)

    def take(self, selection: Selection, *, final: bool = False, method_version: int = METHOD_VERSION) -> Taken:
        """Evaluates every comparison on these subjects, and adds the look to the history."""
        cohort, members = self.cohort, selection.members
        occasion = Occasion(len(self.history) + 1, selection.progress, self.is_final(selection, final), self.closed)
        comparisons = self.design.comparisons(self.closed)
        data_sets = [DataSet.of(cohort, selection, comparison, method_version) for comparison in comparisons]
        watched = watch(cohort, selection, self.history, occasion, method_version)
        results, data = results_of(cohort, selection, data_sets, self.history, occasion, watched), data_sets[0]
        look = with_warnings(self._look(selection, occasion, data, results), results)
        look = _with_watch(look, watched)

        contributions = np.zeros(len(cohort.arrival))
        contributions[data.analysed] = data.weights * data.statistic.residuals
        horizon = data.horizon(np.flatnonzero(members & cohort.compared))
        traces = {result.comparison.name: result.trace for result in results if result.trace} | watched.traces
        self.history.append(Taken(look, cohort.arrival[members], contributions[members], horizon, traces))
        return self.history[-1]

    def _look(self, selection: Selection, occasion: Occasion, data: DataSet, results: Sequence[Result]) -> Look:
        """A look's own figures are those of the first comparison, whose data these are."""
        cohort, design, evidence, verdict = self.cohort, self.design, results[0].evidence, results[0].verdict
        stated = zip(results, design.hypotheses, strict=False)
        return Look(
            number=occasion.number,
            revision=self.voided.get(occasion.number, 0) + 1,
            final=occasion.final,
            decision=verdict.decision,
            after_crossing=any(taken.look.crossed for taken in self.history),
            z=evidence.z,
            boundary=verdict.boundary,
            futility_boundary=verdict.futility_boundary,
            p_nominal=evidence.p_nominal,
            posterior_probability=posterior_probability(results[0].comparison, evidence.z, verdict.effect),
            alpha_spent=verdict.alpha_spent,
            observed=evidence.observed,
            expected=evidence.expected,
            variance=evidence.variance,
            correlation=evidence.correlation,
            progress=selection.progress,
            information_fraction=selection.progress / design.schedule.at[-1],
            spending_time=evidence.spending_time,
            blocks=int(cohort.complete_blocks(selection.members).sum()) if design.block_size else None,
            subjects=evidence.subjects,
            events=evidence.events,
            centers=levels(data.center),
            cutoff=selection.cutoff,
            accounting=accounting.account(cohort, selection),
            follow_up_completeness=accounting.follow_up_completeness(cohort, selection),
            imputed=data.imputed,
            arms=evidence.arms,
            pairs=evidence.pairs,
            all_randomized=evidence.all_randomized,
            analysis_sets=sets.summaries(cohort, selection),
            unadjusted=Unadjusted(z=_unadjusted_z(data)),
            periods=summaries.period_count(data),
            uninformative=summaries.uninformative(data),
            effect=verdict.effect,
            supportive=evidence.supportive,
            repeated_p=evidence.repeated_p,
            conditional_power=verdict.conditional_power,
            projected=verdict.projected,
            final_inference=verdict.final_inference,
            hypotheses=[result.as_tested(hypothesis.margin) for result, hypothesis in stated],
            other_endpoints=other_endpoints.summaries(cohort, selection),
            closed_arms=self.closed,
            unconfirmed=any(result.verdict.unconfirmed for result in results),
            warnings=self.cautions(selection, final=occasion.final),
            data_digest=evidence.data_digest,
            design_version=self.design_version,
            software_version=__version__,
            method_version=data.method_version,
        )


def _with_watch(look: Look, watched: Watch) -> Look:
    """Adds what the harm, confirmation and futility endpoints say. Any crossing for harm becomes the decision."""
    checks = {"harm": watched.harm, "confirmations": watched.confirmations, "futility_check": watched.futility}
    look = look.model_copy(update=checks)
    if not look.harm_crossed:
        return look
    return look.model_copy(update={"decision": "harm", "decision_without_harm": look.decision})


def _unadjusted_z(data: DataSet) -> float | None:
    """With a margin there is none, since it would be the z of another hypothesis."""
    return data.kind.statistic(data, Fit(data.block, data.treated)).z if data.comparison.margin is None else None


def with_warnings(look: Look, results: Sequence[Result]) -> Look:
    """Adds every comparison's warnings to the look's, each said once, with the names of those that it is about."""
    hypotheses, names_by_warning = list(look.hypotheses), dict[str, list[str]]()
    for index, result in enumerate(results):
        warnings = result.evidence.warnings
        if result.alpha:
            explanations = agreement.explanations(result.comparison.at_alpha(result.alpha), look.about(index))
            warnings = list(dict.fromkeys(warnings + explanations))
        if result.comparison.stated:
            hypotheses[index] = hypotheses[index].model_copy(update={"warnings": warnings})
        if result.standing.state != "closed":
            for warning in warnings:
                names_by_warning.setdefault(warning, []).append(result.comparison.name)
    added = list(names_by_warning)
    if len(results) > 1:
        added = [f"{', '.join(names)}: {warning}" for warning, names in names_by_warning.items()]
    return look.model_copy(update={"hypotheses": hypotheses, "warnings": look.warnings + added})
