"""The subjects who have an outcome, as columns, and the choice of those that a look takes."""

import copy
import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ...stats.arrays import Bools, Ints, encode, levels
from ..design import PRIMARY, Design
from ..errors import Conflict, Invalid
from ..records import RANDOMIZATION, Outcome, Randomization
from ..records.ledger import Ledger
from .holds import longest_ready_run, reasons_for
from .roll import NO_DATE, Roll, day_number, day_text

__all__ = ["NO_DATE", "Cohort", "Selection", "day_number", "day_text"]


@dataclass(frozen=True)
class Selection:
    members: Bools
    cutoff: str | None
    progress: int
    """In the schedule's unit."""
    concerns: Sequence[str] = ()
    """Why the data are not ready. They hold a planned look, and are warnings on one that is taken anyway."""


class Cohort:
    """Rows are in order of subject id, so no result depends on the order in which records came."""

    def __init__(self, ledger: Ledger) -> None:
        self.design = design = ledger.design
        supposed = design.endpoint.follow_up == "cutoff"
        subjects = sorted(ledger.randomizations if supposed else ledger.outcomes)
        self.randomizations = placed = [ledger.randomizations[subject] for subject in subjects]
        self.outcomes = outcomes = [ledger.outcomes.get(subject) or no_news(subject) for subject in subjects]
        waiting = [] if len(placed) == len(ledger.randomizations) else _awaited(ledger)
        if design.endpoint.timed and ledger.courses:
            outcomes = [ended_if_lost(ledger, outcome) for outcome in outcomes]
        self.roll = roll = Roll(design, placed + waiting, outcomes, [s in ledger.withdrawals for s in subjects])
        own = slice(len(subjects))
        self.arrival, self.compared, self.day = roll.arrival[own], roll.compared[own], roll.day[own]
        # The value or the time, and NaN for a missing outcome.
        self.measure, self.event = roll.measure[own], roll.event[own]
        if supposed:  # each look cuts this at its cut-off
            self.measure = np.where(
                roll.over, self.measure, np.maximum(self.measure, design.endpoint.max_days or np.inf)
            )
        self.block = encode((r.stratum, r.block) if design.block_size else r.stratum for r in placed)
        self.treated: Bools = roll.on_arms(design.arms.treatment)[own]
        self.paired: Bools = roll.paired_for(design.arms.treatment)[own]
        self.event_day: Ints = self.day + np.where(self.event, self.measure, 0).astype(np.intp)
        self.everyone: Bools = np.ones(len(subjects), dtype=bool)
        self.places = np.zeros(levels(self.block), dtype=np.intp)
        self.places[self.block] = [r.block_size or design.block_size or 0 for r in placed]
        parsed = {text: json.loads(text or "{}") for text in {r.covariates for r in placed}}
        self.covariates: list[dict[str, str]] = [parsed[r.covariates] for r in placed]
        self.unfilled = ledger.unfilled() if waiting else int((~self.complete_blocks(self.everyone)[self.block]).sum())
        now = ledger.randomizations
        self._returned = {
            r.arrival: now[r.subject].arrival for r in ledger.shelf(RANDOMIZATION).removals if r.subject in now
        }
        self._ledger = ledger if design.other_endpoints else None
        self._endpoints: dict[str, Cohort] = {}

    def on_endpoint(self, name: str) -> "Cohort":
        """The subjects who have an outcome on this endpoint."""
        if name == PRIMARY or self._ledger is None:
            return self
        if name not in self._endpoints:
            self._endpoints[name] = Cohort(self._ledger.on_endpoint(name))
        return self._endpoints[name]

    def comparing(self, design: Design, closed: Collection[str]) -> "Cohort":
        """With that design's treatment against control."""
        view, arm, own = copy.copy(self), design.arms.treatment, slice(len(self.arrival))
        view.design, view.treated = design, self.roll.on_arms(arm)[own]
        view.paired = self.roll.paired_for(arm, closed)[own]
        return view

    def subjects_of(self, selection: Selection) -> Ints:
        """A look's arrival numbers, with those of its subjects whose primary outcome is awaited."""
        roll, inside = self.roll, self.roll.padded(selection.members)
        if self.design.schedule.unit == "randomized":
            inside |= roll.rank <= roll.rank[roll.queue(selection.cutoff)[: selection.progress]].max(initial=-1)
        elif selection.cutoff or self.design.schedule.unit == "events":
            inside |= roll.randomized_by(selection.cutoff)
        return roll.arrival[inside]

    def rows_of(self, arrivals: Ints) -> Ints:
        """Where an earlier look's subjects are now, or −1. One who was retracted and sent again has a new number."""
        size = 1 + max(levels(arrivals), levels(self.roll.arrival), max(self._returned, default=0))
        rows = np.full(size, -1, dtype=np.intp)
        rows[self.arrival] = np.arange(len(self.arrival))
        rows[list(self._returned)] = rows[list(self._returned.values())]
        return rows[arrivals]

    def blocks_are_within_centers(self) -> bool:
        return len({(r.stratum, r.block, r.center) for r in self.randomizations}) == levels(self.block)

    def complete_blocks(self, members: Bools) -> Bools:
        return np.bincount(self.block[members], minlength=len(self.places)) == self.places

    def on_demand(self, cutoff: str | None, kept: Bools, floor: str | None, *, final: bool = False) -> Selection:
        """Every subject with an outcome, up to the cut-off. `floor` is the earliest cut-off allowed."""
        members = self.everyone
        if cutoff is not None:
            if (self.day == NO_DATE).any():
                raise Invalid.at("/cutoff", "A cut-off needs randomized_on for every subject with an outcome.")
            if floor and cutoff < floor:
                raise Conflict(f"An earlier look has data up to {floor}, so the cut-off cannot be before that.")
            members = kept | (self.day <= day_number(cutoff))
        if self.design.schedule.unit == "randomized":
            queue = self.roll.queue(cutoff)
            ready = longest_ready_run(self.roll, queue)
            final = final or ready >= self.design.schedule.at[-1]
            return self._first(queue if final else queue[:ready], kept, cutoff, final=final)
        return Selection(members, cutoff, self._progress(members, cutoff))

    def _first(self, first: Ints, kept: Bools, cutoff: str | None, *, final: bool) -> Selection:
        """A look at the first subjects randomized."""
        rank = self.roll.rank
        members = kept | (rank[: len(kept)] <= rank[first].max(initial=-1))
        return Selection(members, cutoff, len(first), reasons_for(self.roll, first, final=final) if len(first) else ())

    def scheduled(self, target: int, kept: Bools, floor: str | None) -> Selection | None:
        """The look at this target, or None while the trial is short of it. It keeps the `kept` subjects."""
        unit = self.design.schedule.unit
        if unit == "randomized":
            first = self.roll.queue()[:target]
            final = target == self.design.schedule.at[-1]
            return self._first(first, kept, None, final=final) if len(first) == target else None
        if self._progress(self.everyone, None) < target:
            return None
        if unit == "events":
            day = np.sort(self.event_day[self.event & self.compared])[target - 1]
            return self.on_demand(max(day_text(int(day)), floor or ""), kept, floor)
        if unit == "subjects":
            order = np.array([o.arrival for o in self.outcomes])
            members = kept | (order <= np.sort(order[self.compared])[target - 1])
        else:
            members = kept | np.isin(self.block, self._ranked_blocks()[:target])
        # Subjects kept from an earlier look may add to the count, but do not move the schedule.
        return Selection(members, None, target)

    def _ranked_blocks(self) -> Ints:
        """By the request that completed them, then their latest date, then their first subject's arrival."""

        def most(values: Ints) -> Ints:
            result = np.full(len(self.places), np.iinfo(np.intp).min)
            np.maximum.at(result, self.block, values)
            return result

        request = np.maximum([r.placed for r in self.randomizations], [o.resolved for o in self.outcomes])
        order = np.lexsort((-most(-self.arrival), most(self.day), most(request)))
        return order[self.complete_blocks(self.everyone)[order]]

    def _progress(self, members: Bools, cutoff: str | None) -> int:
        unit = self.design.schedule.unit
        if unit == "blocks":
            return int(self.complete_blocks(members).sum())
        counted = members & self.compared
        if unit == "events":
            counted &= self.event
            if cutoff:
                counted &= self.event_day <= day_number(cutoff)
        return int(counted.sum())


def no_news(subject: str) -> Outcome:
    """What `follow_up: cutoff` supposes of a subject with no record."""
    return Outcome(subject, value=None, time=0.0, event=0, version=0, entry=0, arrival=0, resolved=0)


def ended_if_lost(ledger: Ledger, outcome: Outcome) -> Outcome:
    """Follow-up ends at the last contact. Where no news means no event, that is as late as the course says."""
    course, placed = ledger.courses.get(outcome.subject), ledger.randomizations[outcome.subject]
    if not course or course.status != "lost" or outcome.event != 0 or outcome.ended:
        return outcome
    time, endpoint = outcome.time or 0.0, ledger.design.endpoint
    if endpoint.follow_up == "cutoff" and course.ended_on and placed.randomized_on:
        known = day_number(course.ended_on) - day_number(placed.randomized_on)
        time = max(time, min(known, endpoint.max_days or known))
    return outcome._replace(time=float(time), ended=1)


def _awaited(ledger: Ledger) -> list[Randomization]:
    return [row for subject, row in ledger.randomizations.items() if subject not in ledger.outcomes]
