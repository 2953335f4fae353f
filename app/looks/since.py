"""What has happened to a look's records since it was taken."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from ..core.work import Caller, View
from ..monitoring.look.cohort import Selection, day_number, ended_if_lost, no_news
from ..monitoring.look.dataset import DataSet
from ..monitoring.look.results import Look
from ..monitoring.records import OUTCOME, RANDOMIZATION, Outcome, Randomization
from ..monitoring.records.ledger import LOOK_KINDS, Ledger
from ..records.store import versions_of
from ..records.tables import courses, other_outcomes, outcomes, randomizations, withdrawals
from .store import entry_of, pinned_data


class Since(NamedTuple):
    """Counts of subjects."""

    corrected: int = 0
    retracted: int = 0
    late_events: int = 0
    """From before the cut-off."""
    late_losses: int = 0
    """Under `follow_up: cutoff`: taken to be at risk until the cut-off, but lost or withdrawn before it."""
    late_others: int = 0
    """At a final look: awaited on another endpoint that it tests for their arm, and now in."""


def _changed(view: View, look: Look) -> Ledger:
    """The subjects with a later version that could matter, as they are now."""
    entry, subjects, supposed = entry_of(view, look), set[str](), view.design.endpoint.follow_up == "cutoff"
    news = sa.true() if supposed else (outcomes.c.event == 1) if look.cutoff else sa.false()
    may_matter = {
        randomizations: randomizations.c.version > 1,
        outcomes: (outcomes.c.version > 1) | news,
        other_outcomes: sa.true() if look.final else other_outcomes.c.version > 1,
        withdrawals: sa.true(),
        courses: courses.c.status == "lost",
    }
    for table, condition in may_matter.items():
        subjects.update(
            view.connection.scalars(
                sa.select(table.c.subject).where(view.owns(table), table.c.entry > entry, condition)
            )
        )
    ledger = Ledger(view.design)
    for kind in LOOK_KINDS:
        ledger.load(kind, versions_of(view, kind, subjects))
    return ledger


def _days_to(cutoff: str | None, placed: Randomization) -> float:
    return day_number(cutoff) - day_number(placed.randomized_on) if cutoff and placed.randomized_on else -1


def _news_of(now: Ledger, subject: str, cutoff: str | None, *, was_at_risk: bool) -> str | None:
    outcome, window = now.outcomes.get(subject), _days_to(cutoff, now.randomizations[subject])
    if outcome and outcome.event:
        return "late_events" if int(outcome.time or 0) <= window else None
    if was_at_risk:
        outcome = ended_if_lost(now, outcome or no_news(subject))
    lost = outcome and (outcome.missing or outcome.ended or subject in now.withdrawals)
    early = outcome and (outcome.time or 0) < min(window, now.design.endpoint.max_days or window)
    return "late_losses" if was_at_risk and lost and early else None


def _change_of(now: Ledger, placed: Randomization, outcome: Outcome, cutoff: str | None, *, over: bool) -> str | None:
    """`placed` and `outcome` are as the look had them. Longer follow-up is no correction."""
    latest, supposed = now.outcomes.get(placed.subject), outcome.version == 0
    if placed.subject not in now.randomizations or not (latest or supposed):
        return "retracted"
    changed = (
        latest
        and not supposed
        and OUTCOME.differing(now.design, outcome, latest)
        and not OUTCOME.only_extends(outcome, latest)
    )
    if changed or RANDOMIZATION.differing(now.design, placed, now.randomizations[placed.subject]):
        return "corrected"
    return (
        None if over else _news_of(now, placed.subject, cutoff, was_at_risk=now.design.endpoint.follow_up == "cutoff")
    )


def _changes_on_other_endpoints(now: Ledger, look: Look, data: DataSet) -> dict[str, str]:
    found, cohort = dict[str, str](), data.cohort
    for name in (one.name for one in cohort.design.other_endpoints if now.randomizations):
        own, latest = cohort.on_endpoint(name), now.on_endpoint(name)
        subjects = set(cohort.subjects_of(Selection(data.members, look.cutoff, look.progress)).tolist())
        inside = np.isin(own.arrival, list(subjects))
        tested = {cohort.design.arm_of(one) for one in cohort.design.hypotheses if one.endpoint == name}
        tested -= set(look.closed_arms)
        arms = {*tested, cohort.design.arms.control} if tested else set()
        for subject in latest.outcomes.keys() - {row.subject for row in own.outcomes} if look.final else ():
            entered = now.randomizations[subject]
            if not latest.outcomes[subject].missing and entered.arrival in subjects and entered.arm in arms:
                found.setdefault(subject, "late_others")
        for row in np.flatnonzero(inside).tolist():
            if (placed := own.randomizations[row]).subject in now.randomizations and (
                change := _change_of(latest, placed, own.outcomes[row], look.cutoff, over=True)
            ):
                found[placed.subject] = change
    return found


def since(caller: Caller, look: Look) -> Since:
    """The look's own data are read only if a record has changed."""
    with caller.view() as view:
        now = _changed(view, look)
    if not (now.randomizations or now.shelf(RANDOMIZATION).removed):
        return Since()
    (data,) = pinned_data(caller, [look])
    cohort = data.cohort
    others = now.randomizations.keys() | now.shelf(RANDOMIZATION).removed.keys()
    found, elsewhere = [], _changes_on_other_endpoints(now, look, data)
    for row in np.flatnonzero(data.members).tolist() if others else ():
        if (placed := cohort.randomizations[row]).subject in others:
            others.remove(placed.subject)
            own = _change_of(now, placed, cohort.outcomes[row], look.cutoff, over=cohort.roll.over[row])
            found.append(elsewhere.pop(placed.subject, own))
    found += elsewhere.values()
    found += [_news_of(now, subject, look.cutoff, was_at_risk=False) for subject in others & now.randomizations.keys()]
    return Since(**Counter(filter(None, found)))
