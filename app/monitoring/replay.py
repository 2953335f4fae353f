"""Run a whole file of records through a design's schedule, as one request to the service would."""

from collections.abc import Mapping, Sequence

from .design import Design
from .errors import Invalid
from .look import Monitor
from .look.cohort import Cohort
from .look.dataset import DataSet
from .look.results import History
from .records import OutcomeRecord, RandomizationRecord
from .records.allocation import share_warnings
from .records.ledger import Change, Ledger
from .records.levels import check_level_count, levels_of


def add_randomizations(ledger: Ledger, records: Sequence[RandomizationRecord]) -> Change:
    """Under the same limits as in the service."""
    rows, change = ledger.add_randomizations(records, entry=1, reason=None)
    for factor, names in levels_of(ledger.design, rows).items():
        check_level_count(factor, len(names))
    change.warnings[:0] = share_warnings(ledger.design, ledger.randomizations.values())
    return change


def ledger_of(
    design: Design, randomizations: Sequence[RandomizationRecord], outcomes: Sequence[OutcomeRecord]
) -> Ledger:
    ledger = Ledger(design)
    add_randomizations(ledger, randomizations)
    ledger.add_outcomes(outcomes, entry=1, reason=None)
    return ledger


def replay(
    design: Design,
    randomizations: Sequence[RandomizationRecord],
    outcomes: Sequence[OutcomeRecord],
    *,
    final: bool = False,
    ignore_holds: bool = False,
) -> Monitor:
    return replay_ledger(ledger_of(design, randomizations, outcomes), final=final, ignore_holds=ignore_holds)


def replay_ledger(
    ledger: Ledger,
    *,
    final: bool = False,
    overrun: bool = False,
    ignore_holds: bool = False,
    today: str | None = None,
    closings: Mapping[str, int] | None = None,
) -> Monitor:
    """It stops at a look that is held, which the monitor's `held` then names.

    With `final`, a trial that ends short of its plan ends on a final look at all its data. With `overrun`,
    such a look also takes the place of a planned final one. `closings` has the look after which each arm was closed.
    """
    tested = ledger.design.tested_arms
    if not set(closings or ()) <= set(tested):
        raise Invalid(f"Only an arm that a hypothesis tests can be closed: {', '.join(tested) or 'none'}.")
    monitor = Monitor(Cohort(ledger), today=today, closed=closings or {})
    list(monitor.take_due(ignore_holds=ignore_holds))
    if overrun and monitor.last and monitor.last.final:
        monitor.history.pop()
    elif not final or (monitor.last and monitor.last.final) or (monitor.held and not ignore_holds):
        return monitor
    selection = monitor.on_demand(final=True, cutoff=None)
    everything = DataSet(monitor.cohort, selection.members, selection.cutoff)
    if monitor.last and monitor.last.data_digest == everything.digest():
        monitor.history.pop()  # the last planned look holds all the data, so it becomes the final one
    monitor.take(selection, final=True)
    monitor.held = None
    return monitor


def history_of(monitor: Monitor) -> History:
    looks = [taken.look for taken in monitor.history]
    return History(items=looks, total=len(looks), held=monitor.held)
