"""The forecast as method 2 made it. It is kept, unchanged, only to recompute the reviews that that method froze."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ....stats.arrays import Bools, Floats
from ....stats.forecasting import DRAWS, FollowUp, Pace, arrival_days, event_days
from ...look.cohort import ended_if_lost, no_news
from ...look.roll import day_text
from ..population import Population
from ..results import Due, Forecast

SEED, FARTHEST_DAYS = 1, 20 * 365
LEAST_SUBJECTS, LEAST_EVENTS, LEAST_WINDOW, MOST_UNDATED = 10, 5, 90, 0.1


class _NoForecast(Exception):
    """The data cannot support a forecast. The message says why."""


def _pace(people: Population, entered: Floats) -> Pace | None:
    """The pace over the later half of the accrual so far, since centres open gradually. None means it has ended."""
    plan, elapsed = people.design.accrual_plan, 1 - entered.min()
    window = min(max(elapsed // 2, LEAST_WINDOW), elapsed)
    recent = int((entered > -window).sum())
    return Pace(recent, float(window)) if recent and not (plan and len(people.subjects) >= plan.subjects) else None


def _by_subjects(people: Population, counted: Bools, targets: Sequence[int]) -> tuple[list[Floats], str]:
    """An outcome is taken to follow its randomization by the delay that the backlog shows."""
    design, plan, random = people.design, people.design.schedule, np.random.RandomState(SEED)
    entered = np.sort(
        np.nan_to_num(people.entered - people.today, nan=np.nanmin(people.entered) - people.today)[counted]
    )
    heard = [
        row
        for row, counts in zip(people.placed, counted, strict=True)
        if counts and row.subject in people.ledger.outcomes
    ]
    if not heard:
        raise _NoForecast("No outcome is in yet, so nothing shows how long one takes.")
    size = 1.0
    if plan.unit == "blocks":
        size = len(heard) / sum(1 / (row.block_size or design.block_size or 1) for row in heard)
    randomized = [round(target * size) for target in targets]
    spared = plan.max_awaited if plan.unit == "randomized" else 0.0
    needed = [
        n if at == plan.at[-1] else max(math.ceil(n * (1 - spared) - 1e-9), 1)
        for n, at in zip(randomized, targets, strict=True)
    ]
    pace = _pace(people, entered)
    days = arrival_days(entered, randomized + needed, pace, random)
    delay = -random.uniform(entered[len(heard) - 1], np.append(entered, 0)[len(heard)], DRAWS)
    note = f"{_accrual_words(pace)}, and that an outcome is in about {np.median(delay):,.0f} days after randomization."
    return [np.maximum(days[n], days[m] + delay) for n, m in zip(randomized, needed, strict=True)], note


def _follow_up(people: Population, counted: Bools) -> FollowUp:
    ledger, endpoint = people.ledger, people.design.endpoint
    subjects = [subject for subject, counts in zip(people.subjects, counted, strict=True) if counts]
    outcomes = [ended_if_lost(ledger, ledger.outcomes.get(subject) or no_news(subject)) for subject in subjects]
    entered = (people.entered - people.today)[counted]
    time, longest = np.array([o.time for o in outcomes], dtype=float), endpoint.max_days or np.inf
    seen = np.floor(np.nan_to_num(time)) <= -entered
    event = np.array([o.event == 1 for o in outcomes], dtype=bool) & seen
    over = (
        np.array([bool(o.ended or o.missing or o.subject in ledger.withdrawals) for o in outcomes], dtype=bool) & seen
    )
    supposed = ~(event | over) & (endpoint.follow_up == "cutoff")
    time = np.where(seen & ~supposed, np.nan_to_num(time), np.minimum(-entered, longest))
    order = np.argsort(entered, kind="stable")
    parts: tuple[Any, ...] = (entered, time, event, ~(event | over) & (time < longest), over & (time < longest))
    return FollowUp(*(part[order] for part in parts))


def _by_events(people: Population, counted: Bools, targets: Sequence[int]) -> tuple[list[Floats], str]:
    past, plan = _follow_up(people, counted), people.design.accrual_plan
    if (events := int(past.event.sum())) < LEAST_EVENTS:
        raise _NoForecast(f"A forecast needs {LEAST_EVENTS} events, to show how fast they come.")
    pace = _pace(people, past.entered)
    room = round((plan.subjects - len(counted)) * counted.mean()) if plan else 10 * targets[-1]
    wanted = [max(target - events, 1) for target in targets]
    longest = people.design.endpoint.max_days or np.inf
    days = event_days(past, wanted, pace, room if pace else 0, longest, np.random.RandomState(SEED))
    limit = ""
    if pace:
        limit = f" up to {plan.subjects:,} subjects" if plan else " without end"
    note = f"{_accrual_words(pace)}{limit}, and that events and losses come at the rates seen so far."
    if np.median(days[wanted[0]]) < 0 and targets[0] > events:
        note += (
            " By those rates, enough events have happened since subjects were last seen, and are yet to be reported."
        )
    return [
        days[count] if target > events else np.zeros(1) for count, target in zip(wanted, targets, strict=True)
    ], note


def _accrual_words(pace: Pace | None) -> str:
    if pace is None:
        return "This supposes that accrual has ended"
    return f"This supposes that accrual goes on at {pace.subjects / pace.days * 30.4375:,.1f} a month"


def forecast(people: Population, looks_taken: int, targets: Sequence[int]) -> Forecast:
    """`targets` are those of the planned looks that remain."""
    design = people.design
    left_out = design.uncounted_arms if design.schedule_depends_on_arms else []
    counted = np.array([row.arm not in left_out for row in people.placed], dtype=bool)
    counted &= ~(people.entered > people.today)
    numbers = dict(zip(targets, range(looks_taken + 1, looks_taken + 1 + len(targets)), strict=True))
    wanted = list(dict.fromkeys([*targets[:1], *targets[-1:]]))
    try:
        if not targets:
            raise _NoForecast("No more looks are planned.")
        if counted.sum() < LEAST_SUBJECTS or np.isnan(people.entered).mean() > MOST_UNDATED:
            raise _NoForecast(f"A forecast needs {LEAST_SUBJECTS} subjects, with their dates of randomization.")
        draws, note = (_by_events if design.schedule.unit == "events" else _by_subjects)(people, counted, wanted)
    except _NoForecast as reason:
        return Forecast(as_of=people.as_of, looks=[], note=str(reason))

    def due(target: int, days: Floats) -> Due:
        earliest, middle, latest = (
            day_text(int(people.today) + math.ceil(max(day, 0))) if day <= FARTHEST_DAYS else None
            for day in np.quantile(days, [0.05, 0.5, 0.95], method="inverted_cdf")
        )
        chance, final = float((days <= FARTHEST_DAYS).mean()), target == design.schedule.at[-1]
        return Due(
            look=numbers[target], final=final, expected_on=middle, earliest=earliest, latest=latest, chance=chance
        )

    return Forecast(as_of=people.as_of, looks=list(map(due, wanted, draws)), note=note)
