"""Keep the schedule: take, hold or announce the looks that the records have reached."""

from dataclasses import dataclass, field

import sqlalchemy as sa

from ..alerts.events import announce
from ..core.database import UNAVAILABLE, Database
from ..core.roles import SCHEDULE
from ..core.tables import trials
from ..core.work import Caller, View, Work
from ..monitoring.look import Taken
from ..monitoring.look.results import Hold
from ..monitoring.records.ledger import Ledger
from ..settings import Settings
from . import store, taking


@dataclass
class Step:
    """What the schedule does with the records as they are."""

    taken: list[Taken] = field(default_factory=list)
    hold: Hold | None = None
    failure: Exception | None = None

    @property
    def numbers(self) -> list[int]:
        return [taken.look.number for taken in self.taken]


def is_automatic(view: View) -> bool:
    """Whether the service takes due looks by itself.

    It does not in an archived trial, where a crossing would reach nobody.
    """
    state = view.state
    return (
        view.design.schedule.trigger == "automatic"
        and state.target is not None
        and not (state.paused or state.archived)
    )


def next_step(view: View, whole: Ledger | None = None) -> Step:
    """Work out what the schedule does with a trial that has reached its target. Nothing is stored."""
    step = Step()
    if not is_automatic(view) and view.design.schedule.unit != "randomized":
        return step
    try:
        monitor = taking.monitor_of(view, whole)
        if is_automatic(view):
            for taken in monitor.take_due():
                step.taken.append(taken)
            step.hold = monitor.held
        elif selection := monitor.due():
            step.hold = monitor.hold_on(selection)
    except UNAVAILABLE:
        raise
    except Exception as error:
        step.failure = error
    return step


def follow_schedule(work: Work, whole: Ledger | None = None) -> Step:
    """Take, hold or announce what is due. A look that is held, or fails, is tried again by the next batch."""
    state = work.state
    if not state.reached:
        state.held, state.announced = None, None
        return Step()
    automatic, step = is_automatic(work), next_step(work, whole)
    for taken in step.taken:
        taking.record(work, taken, SCHEDULE, None)
    if step.failure:
        taking.record_failure(work, step.failure)
    if step.hold and not state.held:
        work.audit("look.held", step.hold.model_dump(), actor=SCHEDULE)
        announce(work, "look.held", step.hold.model_dump())
    state.held = step.hold.model_dump_json() if step.hold else None
    if not (automatic or step.hold) and state.announced != state.target:
        state.announced = state.target
        announce(work, "look.due", {"look": store.count_looks(work) + 1})
    return step


def recheck_holds(database: Database, settings: Settings) -> None:
    """Try every held look again.

    A look held for a cut-off in the future becomes due as time passes, with no batch to prompt it.
    """
    with database.read() as connection:
        held = connection.scalars(sa.select(trials.c.id).where(trials.c.held.is_not(None), ~trials.c.archived)).all()
    for trial_id in held:
        with Caller(database, settings, SCHEDULE, trial_id).work() as work:
            follow_schedule(work)
