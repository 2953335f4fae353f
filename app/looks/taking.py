"""Put a look on record, inside a trial's transaction."""

from dataclasses import replace
from typing import Any

from ..alerts.events import announce
from ..core import clock
from ..core.logs import log_failure
from ..core.roles import SCHEDULE, Actor
from ..core.work import View, Work
from ..monitoring.look import Monitor, Taken, next_target
from ..monitoring.look.cohort import Cohort
from ..monitoring.look.results import Look
from ..monitoring.records.ledger import Ledger
from ..records.store import whole_ledger
from . import store
from .tables import looks


def monitor_of(view: View, whole: Ledger | None = None) -> Monitor:
    cohort, earlier = Cohort(whole or whole_ledger(view)), store.taken_so_far(view)
    voided, closed = store.times_voided(view), view.state.closed_arms
    return Monitor(cohort, earlier, view.design_version, today=clock.latest_today(), voided=voided, closed=closed)


def facts_of(look: Look) -> dict[str, Any]:
    """How the trail and the alerts name a look. Its revision is given only if its number has been used before."""
    return {"look": look.number} | ({"revision": look.revision} if look.revision > 1 else {})


def record(work: Work, taken: Taken, actor: Actor, reason: str | None) -> Look:
    look = taken.look.model_copy(update={"taken_at": clock.now()})
    row = store.LookRow.of(replace(taken, look=look), work.next_entry)
    work.audit("look.taken", facts_of(look), reason=reason, store={looks: [row]}, actor=actor)
    state = work.state
    state.target, state.paused = next_target(work.design, look), False
    state.failure = state.held = None
    facts = facts_of(look) | {"final": look.final}
    result = look.model_dump(include={"decision", "z", "boundary", "information_fraction", "data_digest"})
    if look.hypotheses:
        told = {"name", "state", "z", "boundary", "repeated_p", "alpha", "rejected", "rejected_at"}
        result["hypotheses"] = [hypothesis.model_dump(include=told) for hypothesis in look.hypotheses]
    if look.harm:
        result["harm"] = [
            check.model_dump(include={"endpoint", "arm", "z", "boundary", "crossed"}) for check in look.harm
        ]
        result["decision_without_harm"] = look.test_decision
    if look.confirmations:
        result["unconfirmed"] = look.unconfirmed
    announce(work, "look.taken", facts, result)
    newly_crossed = bool(look.newly_rejected) if look.hypotheses else look.crossed
    rejected_before = any(first.rejected for first in look.hypotheses[:1])
    if newly_crossed or look.harm_crossed or (look.decision == "futility" and not rejected_before):
        announce(work, "boundary.crossed", facts, result)
    return look


def record_failure(work: Work, error: Exception) -> None:
    """Record that the next look could not be computed.

    The error's message could quote data and is not kept. Its frames go to the log.
    """
    number = store.count_looks(work) + 1
    log_failure("a look failed", error, trial=work.id)
    failure = (
        f"Look {number} could not be computed ({type(error).__name__}). No record was lost and no alpha was "
        "spent. The server's log has the details."
    )
    if work.state.failure != failure:
        work.state.failure = failure
        work.audit("look.failed", {"look": number, "error": type(error).__name__}, actor=SCHEDULE)
        announce(work, "look.failed", {"look": number})
