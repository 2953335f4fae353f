"""The forecast of looks by events. A look's day is that of the event which meets its target."""

from collections.abc import Sequence

import numpy as np

from ....stats.event_times import FollowUp, event_days, risks
from ....stats.recruitment import Pool
from ...look.cohort import ended_if_lost, no_news
from .accrual import MONTH, Accrual, NoForecast, Outlook, pace_words

LEAST_EVENTS = 5
OVERRUN = 1.05
"""A trial that is still recruiting at this multiple of its planned size has an accrual plan that is out of date."""


def _follow_up(accrual: Accrual) -> FollowUp:
    people = accrual.people
    ledger, name = people.ledger, people.design.timing_endpoint
    endpoint = people.design.endpoints[name]
    outcomes = [
        ended_if_lost(ledger, outcome or no_news(people.subjects[place], name))
        for place, outcome in zip(accrual.places, accrual.outcomes, strict=True)
    ]
    longest, elapsed = endpoint.max_days or np.inf, accrual.horizon - accrual.entered
    recorded = np.nan_to_num(np.array([outcome.time for outcome in outcomes], dtype=float))
    in_time = np.floor(recorded) <= elapsed
    event = np.array([outcome.event == 1 for outcome in outcomes], dtype=bool) & in_time
    gone = np.array([bool(o.ended or o.missing or o.subject in ledger.withdrawals) for o in outcomes], dtype=bool)
    gone &= in_time & ~event
    possible = np.minimum(elapsed, longest)
    time = np.where(in_time, recorded, possible)
    if endpoint.follow_up == "cutoff":
        time = np.where(event | gone, time, possible)
    at_risk = ~(event | gone) & (time < longest)
    unseen = np.where(at_risk, np.maximum(possible - time, 0), 0)
    return FollowUp(-elapsed, time, unseen, event, at_risk, gone & (time < longest))


def _to_come(accrual: Accrual) -> int | None:
    """How many more subjects will be randomized, or None if nothing says."""
    randomized, planned = len(accrual.entered), accrual.planned
    if accrual.fell_silent:
        return 0
    if planned is None or randomized > OVERRUN * planned:
        return None
    return max(planned - randomized, 0)


def by_events(accrual: Accrual, targets: Sequence[int], random: np.random.RandomState) -> Outlook:
    """The targets are yet to be reached."""
    design, past, outlook = accrual.people.design, _follow_up(accrual), Outlook()
    events, last_target = int(past.event.sum()), design.schedule.at[-1]
    if events < LEAST_EVENTS:
        raise NoForecast(f"A forecast needs {LEAST_EVENTS} events, to show how fast they come.")
    future, to_come = accrual.future(random), _to_come(accrual)
    if to_come is None:
        needed = "The last look's date depends on when accrual ends. Give the design an up-to-date accrual_plan."
        if targets[0] == last_target:
            raise NoForecast(needed)
        targets, to_come, supposed = targets[:1], 20 * targets[0], f"{pace_words(future)} until the next look"
        outlook.notes.append(needed)
    elif to_come:
        supposed = f"{pace_words(future)}, up to {len(past.event) + to_come:,} subjects"
    else:
        supposed = "accrual has ended"
        if accrual.planned is None or len(past.event) < accrual.planned:
            outlook.notes.append(f"{accrual.silence}.")
    outlook.notes.insert(0, f"This supposes that {supposed}, and that events and losses come at the rates seen so far.")

    rates = risks(past, random)
    pool = Pool.of(past.entered[past.at_risk], to_come, future, random)
    days = event_days(past, pool, rates, design.endpoints[design.timing_endpoint].max_days or np.inf, random)
    for target in targets:
        outlook.draws[target] = accrual.horizon + pool.day_of(target - events, days)
    if past.at_risk.any() and (unseen := past.unseen[past.at_risk].mean()) > MONTH:
        reporting = (
            "Events seem to be reported without waiting for a contact."
            if rates.prompt.mean() > 0.5
            else "Events seem to be found only at a contact, so a look can be taken only some time after its date."
        )
        outlook.notes.append(
            f"On average, subjects at risk were last seen {unseen / MONTH:,.1f} months ago. {reporting}"
        )
    outlook.notes += accrual.staleness()
    return outlook
