"""Derive the state in a trial's row from its sealed tables."""

from dataclasses import replace

import sqlalchemy as sa

from ..core.tables import audit_entries
from ..core.work import State, View, Work
from ..looks.store import is_paused, planned_target
from ..monitoring.records.ledger import Ledger
from ..recommendations.store import closed_arms, standing_stop
from ..records.levels import rebuild_levels
from ..records.store import arrivals, whole_ledger
from ..records.tables import outcomes, randomizations

ARCHIVED, UNARCHIVED = "trial.archived", "trial.unarchived"


def derived_state(view: View, ledger: Ledger) -> State:
    """The state that the sealed tables imply.

    The chain's length and head, and what the schedule has announced, held or failed at, are left as they are.
    """
    moves = sa.select(audit_entries.c.action).where(
        view.owns(audit_entries), audit_entries.c.action.in_((ARCHIVED, UNARCHIVED))
    )
    state = replace(
        view.state,
        randomized=arrivals(view, randomizations),
        resolved=arrivals(view, outcomes),
        progress=ledger.progress(),
        unfilled=ledger.unfilled(),
        stopped=standing_stop(view) is not None,
        closed=closed_arms(view),
        paused=is_paused(view),
        archived=view.connection.scalar(moves.order_by(audit_entries.c.number.desc()).limit(1)) == ARCHIVED,
    )
    return replace(state, target=planned_target(replace(view, state=state)))


def rebuild_state(work: Work) -> None:
    ledger = whole_ledger(work)
    work.state = derived_state(work, ledger)
    rebuild_levels(work, ledger.randomizations.values())
