"""The subjects who have an outcome, as columns, and the choice of those that a look takes."""

import copy
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from ...stats.arrays import Bools, Ints, encode, levels
from ..design import PRIMARY, Comparison
from ..design.analysis_sets import NamedSet
from ..endpoints.observed import Content
from ..endpoints.sample import METHOD_VERSION
from ..errors import Conflict, Invalid
from ..records import RANDOMIZATION, AnyOutcome, Outcome, Randomization
from ..records.ledger import Ledger
from ..records.membership import membership, rests_on_absent_course
from ..records.outcomes import kept_as
from .holds import longest_ready_run, reasons_for
from .joined import JoinedRoll
from .roll import NO_DATE, Roll, day_number, day_text


@dataclass(frozen=True)
class Selection:
    """The subjects that a look takes."""

    members: Bools
    cutoff: str | None
    progress: int
    """How far the trial has come, in the schedule's unit."""
    concerns: Sequence[str] = ()
    """Why the data are not ready. They hold a planned look, and are warnings on one that is taken anyway."""


class Cohort:
    """The subjects who have an outcome on one endpoint, in order of id, so that no result depends on arrival.

    `treated` and `paired` mark the arm of `comparison`, and that arm with its controls as far as they are in its
    analysis set. `either_arm` marks them whether or not they are. It is the design's first comparison, unless the
    cohort comes from `for_comparison`.

    On an endpoint with parts, one known value is enough to be here. Only the `resolved` count towards the schedule.
    """

    def __init__(self, ledger: Ledger, endpoint: str = PRIMARY) -> None:
        self.design = design = ledger.design
        self.endpoint_name, self.endpoint = endpoint, design.endpoints[endpoint]
        stored = {name: _on_file(ledger, name) for name in (endpoint, *self.endpoint.kind.part_names)}
        subjects = sorted(_with_outcome(stored, design.resolved_by(endpoint)))
        self.randomizations = placed = [ledger.randomizations[subject] for subject in subjects]
        self.everyone_randomized = list(ledger.randomizations.values())
        awaited = []
        if len(placed) < len(ledger.randomizations):
            present = set(subjects)
            awaited = [row for subject, row in ledger.randomizations.items() if subject not in present]
        outcomes = {name: _in_order(rows, placed, name) for name, rows in stored.items()}
        self.outcomes = outcomes[endpoint]
        for name in stored:
            if design.endpoints[name].kind.timed and ledger.courses:
                outcomes[name] = [ended_if_lost(ledger, outcome) for outcome in outcomes[name]]
        withdrawn = [subject in ledger.withdrawals for subject in subjects]
        memberships = {
            name: np.array([membership(ledger, NamedSet(name, rule), row) for row in placed + awaited], dtype=np.intp)
            for name, rule in design.analysis_sets.items()
        }
        if len(stored) == 1:
            roll = Roll(design, placed + awaited, outcomes[endpoint], withdrawn, endpoint, memberships)
        else:
            on_file = {name: np.array([one in rows for one in subjects], dtype=bool) for name, rows in stored.items()}
            roll = JoinedRoll(design, placed + awaited, withdrawn, memberships, outcomes, on_file)
        self.roll = roll
        # For each set, these are the rows of the withdrawn subjects whom a course that was skipped could have moved.
        self.withdrawn_without_course = {
            analysis_set.name: [
                row for row in np.flatnonzero(withdrawn) if rests_on_absent_course(ledger, analysis_set, placed[row])
            ]
            for analysis_set in design.tested_sets
        }
        courses = ledger.courses.values() if design.analysis_sets else ()
        self.sets_with_exclusions = {name for course in courses for name in course.exclusions}

        known = slice(len(subjects))
        self.arrival, self.compared, self.day = roll.arrival[known], roll.compared[known], roll.day[known]
        # These subjects' events or outcomes count towards the schedule.
        self.counted: Bools = self.compared & roll.included_in(design.counted_set)[known]
        self.resolved: Bools = ~roll.unresolved_at(None)[known]
        self.observed = roll.followed
        self.measure, self.event = self.observed.measure, self.observed.event
        # This is the date of each subject's last event, or else of their randomization.
        self.event_day: Ints = roll.last_event_day[known]
        self.everyone: Bools = np.ones(len(subjects), dtype=bool)

        self.block = encode((r.stratum, r.period, r.block if design.block_size else "") for r in placed)
        self.places = np.zeros(levels(self.block), dtype=np.intp)
        self.places[self.block] = [r.block_size or design.block_size or 0 for r in placed]
        if awaited or not self.resolved.all():
            self.unfilled = ledger.unfilled()
        else:
            self.unfilled = int((~self.complete_blocks(self.everyone)[self.block]).sum())
        parsed = {text: json.loads(text or "{}") for text in {r.covariates for r in placed}}
        self.covariates: list[dict[str, str]] = [parsed[r.covariates] for r in placed]

        now = ledger.randomizations
        self._returned = {
            r.arrival: now[r.subject].arrival for r in ledger.shelf(RANDOMIZATION).removals if r.subject in now
        }
        self.deaths = [course for course in ledger.courses.values() if course.is_fatal]
        self._ledger = ledger if design.other_endpoints else None
        self._on_endpoint: dict[str, Cohort] = {}
        primary = endpoint == PRIMARY
        self._compare(design.first_comparison if primary else design.comparison_of(design.arms.treatment, endpoint))

    def _compare(self, comparison: Comparison, method_version: int = METHOD_VERSION) -> None:
        self.comparison, count = comparison, len(self.arrival)
        self.treated: Bools = self.roll.on_arms(comparison.arm)[:count]
        self.either_arm: Bools = self.roll.in_comparison(comparison, method_version)[:count]
        self.paired: Bools = self.either_arm & self.roll.included_in(comparison.analysis_set)[:count]

    def for_endpoint(self, name: str) -> "Cohort":
        """The subjects who have an outcome on this endpoint."""
        if name == self.endpoint_name or self._ledger is None:
            return self
        if name not in self._on_endpoint:
            self._on_endpoint[name] = Cohort(self._ledger, name)
        return self._on_endpoint[name]

    @property
    def timing(self) -> "Cohort":
        """The subjects who have an outcome on the endpoint that the schedule counts. It is usually the primary."""
        return self.for_endpoint(self.design.timing_endpoint)

    @property
    def parts(self) -> list["Cohort"]:
        """The subjects who have an outcome on each endpoint that this one reads."""
        return [self.for_endpoint(name) for name in self.endpoint.kind.part_names]

    def latest_date(self, *, until: str | None = None) -> str | None:
        """The last date of follow-up on this endpoint, on its parts, or on the one that times the looks."""
        rolls = [cohort.roll for cohort in (self, self.timing, *self.parts) if cohort.endpoint.kind.timed]
        return max(filter(None, (roll.latest_date(until=until) for roll in rolls)), default=None)

    def for_comparison(self, comparison: Comparison, method_version: int = METHOD_VERSION) -> "Cohort":
        """The subjects who have an outcome on its endpoint, with its arm and controls marked."""
        view = copy.copy(self.for_endpoint(comparison.endpoint_name))
        view._compare(comparison, method_version)
        return view

    def members_on(self, endpoint: str, selection: Selection) -> Bools:
        """Those of a look's subjects who had an outcome on this endpoint by its cut-off, as flags over that cohort."""
        if endpoint == self.endpoint_name:
            return selection.members
        other = self.for_endpoint(endpoint)
        return np.isin(other.arrival, self.subjects_of(selection)) & other.known_by(selection.cutoff)

    def awaited_on(self, endpoint: str, selection: Selection) -> Bools:
        """Those of a look's subjects who had no outcome on this endpoint by its cut-off, as flags over that roll."""
        roll = self.for_endpoint(endpoint).roll
        awaited = roll.awaited_at(selection.cutoff)
        if endpoint == self.endpoint_name:  # A look keeps the subjects of earlier looks, whatever their dates.
            awaited = awaited & ~roll.padded(selection.members)
        if not awaited.any():
            return awaited
        return awaited & np.isin(roll.arrival, self.subjects_of(selection))

    def known_by(self, cutoff: str | None) -> Bools:
        """The subjects whose outcome existed at the cut-off."""
        return ~self.roll.awaited_at(cutoff)[: len(self.arrival)]

    def last_measured(self, rows: Ints) -> str | None:
        """The latest date of these subjects' values, on any endpoint."""
        outcomes = [self.outcomes[row] for row in rows.tolist()]
        if self._ledger:
            subjects = {outcome.subject for outcome in outcomes}
            outcomes += [outcome for outcome in self._ledger.other_outcomes.values() if outcome.subject in subjects]
        latest = max((outcome.measured_on for outcome in outcomes if outcome.measured_on), default=None)
        return latest and day_text(day_number(latest))

    @property
    def primary_outcomes(self) -> list[Outcome]:
        """Only the primary endpoint's outcomes are numbered as they arrive."""
        assert self.endpoint_name == PRIMARY
        return cast(list[Outcome], self.outcomes)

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

    def complete_blocks(self, members: Bools) -> Bools:
        return np.bincount(self.block[members & self.resolved], minlength=len(self.places)) == self.places

    def on_demand(self, cutoff: str | None, kept: Bools, floor: str | None, *, final: bool = False) -> Selection:
        """Takes every subject with an outcome, up to the cut-off. `floor` is the earliest cut-off allowed."""
        members = self.everyone
        if cutoff is not None:
            if (self.day == NO_DATE).any():
                raise Invalid.at("/cutoff", "A cut-off needs randomized_on for every subject with an outcome.")
            if floor and cutoff < floor:
                raise Conflict(f"An earlier look has data up to {floor}, so the cut-off cannot be before that.")
            members = kept | ((self.day <= day_number(cutoff)) & self.known_by(cutoff))
        if self.design.schedule.unit == "randomized":
            queue = self.roll.queue(cutoff)
            ready = longest_ready_run(self.roll, queue, cutoff)
            final = final or ready >= self.design.schedule.at[-1]
            return self._first(queue if final else queue[:ready], kept, cutoff, final=final)
        return Selection(members, cutoff, self._progress(members, cutoff))

    def _first(self, first: Ints, kept: Bools, cutoff: str | None, *, final: bool) -> Selection:
        """A look at the first subjects randomized."""
        rank = self.roll.rank
        members = kept | ((rank[: len(kept)] <= rank[first].max(initial=-1)) & self.known_by(cutoff))
        concerns = reasons_for(self.roll, first, final=final, cutoff=cutoff) if len(first) else ()
        return Selection(members, cutoff, len(first), concerns)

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
            day = np.sort(self.timing.dates_of_events(self.timing.counted))[target - 1]
            return self.on_demand(max(day_text(int(day)), floor or ""), kept, floor)
        if unit == "subjects":
            order = np.array([o.arrival for o in self.primary_outcomes])
            members = kept | (self.resolved & (order <= np.sort(order[self.counted & self.resolved])[target - 1]))
        else:
            members = kept | np.isin(self.block, self._ranked_blocks()[:target])
        # Subjects kept from an earlier look may add to the count, but do not move the schedule.
        return Selection(members, None, target)

    def _ranked_blocks(self) -> Ints:
        """Orders the complete blocks by the request that completed them, their latest date and their first arrival."""

        def most(values: Ints) -> Ints:
            result = np.full(len(self.places), np.iinfo(np.intp).min)
            np.maximum.at(result, self.block, values)
            return result

        request = np.maximum([r.placed for r in self.randomizations], [o.resolved for o in self.primary_outcomes])
        order = np.lexsort((-most(-self.arrival), most(self.day), most(request)))
        return order[self.complete_blocks(self.everyone)[order]]

    def _progress(self, members: Bools, cutoff: str | None) -> int:
        unit = self.design.schedule.unit
        if unit == "blocks":
            return int(self.complete_blocks(members).sum())
        if self.timing is not self:  # An event counts whether or not its subject has a primary outcome.
            return self.timing._progress(self.timing.everyone, cutoff)
        counted = members & self.counted & ~self.roll.partly_in_at(cutoff)[: len(members)]
        if unit == "events":
            dates = self.dates_of_events(counted)
            return int((dates <= day_number(cutoff)).sum()) if cutoff else len(dates)
        return int(counted.sum())

    def dates_of_events(self, subjects: Bools) -> Ints:
        """The day number of each event that these subjects have had."""
        owner, days = self.observed.each_event()
        return (self.day[owner] + days.astype(np.intp))[subjects[owner]]


def _on_file(ledger: Ledger, endpoint: str) -> Mapping[str, AnyOutcome]:
    """Each subject's record on this endpoint, or what is supposed in its place where no news means no event."""
    stored = ledger.outcomes_on(endpoint)
    if ledger.design.endpoints[endpoint].follow_up != "cutoff":
        return stored
    return {subject: stored.get(subject) or no_news(subject, endpoint) for subject in ledger.randomizations}


def _with_outcome(stored: Mapping[str, Mapping[str, AnyOutcome]], resolved_by: Sequence[str]) -> set[str]:
    """The subjects who have every record that resolves them, or a known outcome on any of these endpoints."""
    subjects = set.intersection(*(set(stored[name]) for name in resolved_by))
    if len(stored) > 1:
        subjects.update(row.subject for rows in stored.values() for row in rows.values() if not row.missing)
    return subjects


def _in_order(stored: Mapping[str, AnyOutcome], placed: Sequence[Randomization], endpoint: str) -> list[AnyOutcome]:
    return [stored.get(row.subject) or _blank(row, endpoint) for row in placed]


def _blank(placed: Randomization, endpoint: str) -> AnyOutcome:
    """Stands in for a record that was never sent. It takes its place in the order of arrival from the randomization."""
    blank = kept_as(endpoint).first_version(placed.subject, endpoint, Content(), None, placed.placed, placed.arrival)
    return blank._replace(version=0)


def no_news(subject: str, endpoint: str = PRIMARY) -> AnyOutcome:
    """What `follow_up: cutoff` supposes of a subject with no record. Its version, 0, shows that it was never sent."""
    supposed = kept_as(endpoint).first_version(subject, endpoint, Content(time=0.0, event=0), None, 0, 0)
    return supposed._replace(version=0)


def ended_if_lost(ledger: Ledger, outcome: AnyOutcome) -> AnyOutcome:
    """Ends the follow-up of a subject who is lost. Where no news means no event, it ends when the course says."""
    course, placed = ledger.courses.get(outcome.subject), ledger.randomizations[outcome.subject]
    if not course or course.status != "lost" or outcome.missing or outcome.event or outcome.ended:
        return outcome
    time, endpoint = outcome.time or 0.0, ledger.design.endpoints[outcome.endpoint]
    if endpoint.follow_up == "cutoff" and course.ended_on and placed.randomized_on:
        known = day_number(course.ended_on) - day_number(placed.randomized_on)
        time = max(time, min(known, endpoint.max_days or known))
    return outcome._replace(time=float(time), ended=1)
