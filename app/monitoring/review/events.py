"""A review's tables of adverse events. A subject counts once in a row."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property
from operator import attrgetter, methodcaller
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...stats.arrays import Bools
from ..design.safety import EventGroup
from ..records import AdverseEvent
from ..records.adverse_events import SEVERE
from .groups import term_matcher
from .population import Columns, Population, days_of, usual_spellings
from .results import GroupRow, Listed, OverviewRow, PooledSafety, Rates, Safety, StoppingRow, TermRow
from .time_at_risk import Pairs, TimeAtRisk

GRADES = 6
OVERVIEW = ("any", "serious", "severe", "related", "fatal")
DEATHS_ROW = OVERVIEW.index("fatal")


class Heading(NamedTuple):
    body_system: str | None
    term: str | None


def _headings(events: Sequence[AdverseEvent]) -> list[Heading]:
    """Gives each event's heading. An event with no body system takes its term's, if the others agree on it."""
    terms = usual_spellings(event.term for event in events)
    systems = usual_spellings(event.body_system for event in events if event.body_system)
    given = {(event.body_system, event.term) for event in events}
    homes = defaultdict(set)
    for system, term in given:
        homes[terms[term]].update([systems[system]] if system else [])

    def heading(system: str | None, term: str) -> Heading:
        only = next(iter(homes[terms[term]])) if len(homes[terms[term]]) == 1 else None
        return Heading(systems[system] if system else only, terms[term])

    known = {pair: heading(*pair) for pair in given}
    return [known[event.body_system, event.term] for event in events]


def _death_date(fatal: AdverseEvent) -> str | None:
    """A fatal event ends in the death. If the day of that is not known, the onset stands in for it."""
    return fatal.ended_on if len(fatal.ended_on or "") == len("YYYY-MM-DD") else fatal.started_on


class EventTables:
    """The rows are those of the overview, of the table of terms, of the design's groups, and of stopping treatment.

    Terms come commonest first, over all arms.
    """

    def __init__(self, people: Population) -> None:
        self.people, events = people, people.events
        self.subject_of_event, self._grade = (
            people.places_of(events),
            np.array([e.grade or 0 for e in events], dtype=np.intp),
        )
        self._onset = days_of(event.started_on for event in events) - people.start[self.subject_of_event] + 1
        heading_of = _headings(events)
        had = defaultdict[Heading, set[int]](set)
        for heading, subject in zip(heading_of, self.subject_of_event.tolist(), strict=True):
            had[heading].add(subject)
        for heading in [heading for heading in had if heading.body_system]:
            had[Heading(heading.body_system, None)] |= had[heading]

        def order(heading: Heading) -> tuple[Any, ...]:
            system = (not heading.body_system, -len(had.get(Heading(heading.body_system, None), ())))
            return *system, heading.body_system or "", bool(heading.term), -len(had[heading]), heading.term or ""

        self.headings = [Heading(None, None), *sorted(had, key=order)]
        rows = {heading: row for row, heading in enumerate(self.headings, len(OVERVIEW))}
        systems = {heading: rows[Heading(heading.body_system, None)] if heading.body_system else -1 for heading in rows}
        tests: list[Any] = [attrgetter("is_serious"), methodcaller("reaches", SEVERE), attrgetter("related")]
        self._own_row = np.array([rows[heading] for heading in heading_of], dtype=np.intp)
        self._rows_of_events = [
            np.zeros(len(events), dtype=np.intp),
            *(np.where([bool(test(event)) for event in events], row, -1) for row, test in enumerate(tests, 1)),
            np.full(len(events), len(OVERVIEW)),
            self._own_row,
            np.array([systems[heading] for heading in heading_of], dtype=np.intp),
        ]
        self.height = len(OVERVIEW) + len(self.headings)
        # Each event's own row stands for its term, so a group is matched against the headings, and not every event.
        self._term_in = {row: heading.term for heading, row in rows.items() if heading.term}
        self.first_group_row = self.height
        self._group_terms = [self._add_group(group) for group in people.design.event_groups]
        self.first_stopping_row = self.height
        self._stopping_terms = self._add_stopping() if any(event.action for event in events) else []

    def _add_group(self, group: EventGroup) -> list[str]:
        """Gives the group a row, and returns the terms that it counts."""
        is_in_group = term_matcher(group)
        counted = {row: term for row, term in self._term_in.items() if is_in_group(term)}
        self._rows_of_events.append(np.where(np.isin(self._own_row, list(counted)), self.height, -1))
        self.height += 1
        return sorted(set(counted.values()))

    def _add_stopping(self) -> list[str | None]:
        """Adds a row for any event that led to stopping treatment and one for each such term, and names the rows."""
        stopped = np.array([event.action == "withdrawn" for event in self.people.events], dtype=bool)
        terms = [self._term_in[row] for row in self._own_row[stopped].tolist()]
        subjects = Counter(term for term, _ in set(zip(terms, self.subject_of_event[stopped].tolist(), strict=True)))
        commonest_first = sorted(subjects, key=lambda term: (-subjects[term], term))
        rows = {term: row for row, term in enumerate(commonest_first, self.height + 1)}
        by_term = np.full(len(stopped), -1)
        by_term[stopped] = [rows[term] for term in terms]
        self._rows_of_events += [np.where(stopped, self.height, -1), by_term]
        self.height += 1 + len(rows)
        return [None, *commonest_first]

    def events_in(self, rows: Sequence[int]) -> Bools:
        """Which of the treatment-emergent events are counted in any of these rows."""
        return np.logical_or.reduce([np.isin(row_of_event, rows) for row_of_event in self._rows_of_events])

    def subjects_with(self, kind: str) -> Bools:
        """The subjects who are in this row of the overview."""
        had = np.zeros(len(self.people.subjects), dtype=bool)
        had[self.pairs.subject[self.pairs.row == OVERVIEW.index(kind)]] = True
        return had

    @cached_property
    def pairs(self) -> Pairs:
        people, rows = self.people, np.concatenate(self._rows_of_events)
        event = np.tile(np.arange(len(self.subject_of_event)), len(self._rows_of_events))[rows >= 0]
        count = max(len(people.subjects), 1)
        cells, cell = np.unique(rows[rows >= 0] * count + self.subject_of_event[event], return_inverse=True)
        worst, onset = np.zeros(len(cells), dtype=np.intp), np.full(len(cells), np.nan)
        np.maximum.at(worst, cell, self._grade[event])
        np.fmin.at(onset, cell, self._onset[event])
        dead, fatal = np.flatnonzero(people.died), [event for event in people.all_events if event.is_fatal]
        fatal_counts, fatal_onset = np.bincount(people.places_of(fatal), minlength=count), np.full(count, np.nan)
        np.fmin.at(fatal_onset, people.places_of(fatal), days_of(map(_death_date, fatal)))
        by_course = people.status[dead] == "died"
        died_on_day = np.where(by_course, people.days_followed[dead], fatal_onset[dead] - people.start[dead] + 1)
        deaths = (np.full(len(dead), DEATHS_ROW), dead, fatal_counts[dead], np.zeros_like(dead), died_on_day)
        others = (*np.divmod(cells, count), np.bincount(cell), worst, onset)
        return Pairs(*(np.concatenate(parts) for parts in zip(others, deaths, strict=True)))

    @cached_property
    def had(self) -> sparse.csr_array:
        """Who had what: it has a row for each row of the tables, and a column for each subject."""
        pairs, shape = self.pairs, (self.height, len(self.people.subjects))
        return sparse.csr_array((np.ones(len(pairs.row)), (pairs.row, pairs.subject)), shape=shape)

    def at_risk(self, window: int | None) -> TimeAtRisk:
        return TimeAtRisk(self.people, self.pairs, self.height, DEATHS_ROW, window)

    def rates(self, columns: Columns, window: int | None) -> list[Rates]:
        """Each row's subjects per 100 years at risk."""
        at_risk = self.at_risk(window)
        incidences = {name: at_risk.incidence(columns.on(name)) for name in columns.names}
        return [{name: incidences[name].per_100_years(row) for name in columns.names} for row in range(self.height)]

    def counts(self, group: Bools) -> tuple[list[int], list[int]]:
        """Each row's subjects and events in one group."""
        pairs = self.pairs
        rows, events = pairs.row[group[pairs.subject]], pairs.events[group[pairs.subject]]
        subjects = np.bincount(rows, minlength=self.height)
        return subjects.tolist(), np.bincount(rows, events, self.height).astype(int).tolist()

    def _rows_with(self, kind: str) -> set[int]:
        """The rows that count an event of this kind of the overview."""
        of_kind = self._rows_of_events[OVERVIEW.index(kind)] >= 0
        counted = of_kind & self.people.treated[self.subject_of_event]
        return {row for rows in self._rows_of_events for row in np.unique(rows[counted]).tolist()}

    def tables(self, columns: Columns) -> PooledSafety:
        people, pairs, width = self.people, self.pairs, len(columns.names)
        cell = pairs.row * width + columns.of[pairs.subject]

        def total(weights: Any = 1) -> np.ndarray:
            counted = weights * people.treated[pairs.subject]
            return np.bincount(cell, counted, self.height * width).reshape(self.height, width)

        rates = self.rates(columns, people.design.safety_window_days)
        worst = np.stack([total(pairs.worst == grade) for grade in range(GRADES)], axis=2).astype(int)
        figures = {"subjects": total().astype(int), "events": total(pairs.events).astype(int)}

        def at(row: int, **more: np.ndarray) -> dict[str, Any]:
            return {"per_100_years": rates[row]} | {
                name: dict(zip(columns.names, table[row].tolist(), strict=True))
                for name, table in (figures | more).items()
            }

        serious, related = self._rows_with("serious"), self._rows_with("related")
        groups = zip(people.design.event_groups, self._group_terms, strict=True)
        return PooledSafety(
            treated=columns.count(people.treated),
            overview=[OverviewRow.model_validate({"kind": kind, **at(row)}) for row, kind in enumerate(OVERVIEW)],
            rows=[
                TermRow(
                    **heading._asdict(),
                    **at(row, worst_grade=worst),
                    any_serious=row in serious,
                    any_related=row in related,
                )
                for row, heading in enumerate(self.headings, len(OVERVIEW))
            ],
            groups=[
                GroupRow(name=group.name, terms=terms, **at(row))
                for row, (group, terms) in enumerate(groups, self.first_group_row)
            ],
            stopping=[
                StoppingRow(term=term, **at(row))
                for row, term in enumerate(self._stopping_terms, self.first_stopping_row)
            ],
            without_action=sum(event.action is None for event in people.events),
            window_days=people.design.safety_window_days,
        )


def study_day(days_since_start: float) -> int:
    """The first day is day 1, and the day before it is day −1."""
    days = math.floor(days_since_start)
    return days + 1 if days >= 0 else days


def listings(people: Population, before: Safety | None) -> tuple[list[Listed], list[Listed]]:
    """Lists the deaths and the serious events, whether or not they are treatment-emergent."""
    eligible = {comparison.arm: people.eligible_for(comparison) for comparison in people.comparisons}

    def listed(index: int, event: AdverseEvent | None, date: str | None, *, new: bool) -> Listed:
        day = days_of([date])[0] - people.start[index] if len(date or "") == len("YYYY-MM-DD") else np.nan
        course = people.courses[index]
        return Listed(
            subject=people.subjects[index],
            center=people.placed[index].center,
            arm=people.arms[people.as_received.of[index]],
            id=event and event.id,
            term=event.term if event else course and course.reason,
            date=date,
            day=None if np.isnan(day) else study_day(day),
            grade=event and event.grade,
            related=None if not event or event.related is None else bool(event.related),
            emergent=people.is_emergent(event) if event else bool(people.treated[index]),
            new=new and before is not None,
            after_window=event is not None and people.is_after_window(event),
            too_late_for=[arm for arm, could_have in eligible.items() if not could_have[index]],
        )

    known_dead = {row.subject for row in before.deaths} if before else set()
    known = {(row.subject, row.id) for row in before.serious} if before else set()
    serious = [event for event in people.all_events if event.is_serious]
    causes = {event.subject: event for event in reversed(serious) if event.is_fatal}
    deaths = []
    for index in np.flatnonzero(people.died).tolist():
        course, cause = people.courses[index], causes.get(people.subjects[index])
        date = (course.ended_on if course and course.status == "died" else None) or (cause and _death_date(cause))
        deaths.append(listed(index, cause, date, new=people.subjects[index] not in known_dead))
    return deaths, [
        listed(people.place[e.subject], e, e.started_on, new=(e.subject, e.id) not in known) for e in serious
    ]
