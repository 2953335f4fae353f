"""Open data: everything about a trial that a blinded role may read is built here.

Nothing in this module may depend on who got which arm, on outcome values, or on the block size or ids.
A count of blocks beside a count of subjects would give the block size away, so progress in blocks is only
a coarse percentage, and it moves with every outcome rather than when a block completes.
The randomizer knows the arms, so its `Sight` is narrower still.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any, Literal

import sqlalchemy as sa
from pydantic import Field

from ..core.sight import Sight
from ..core.tables import audit_entries
from ..core.work import View
from ..looks.store import history
from ..monitoring.fields import Model
from ..monitoring.look import next_target
from ..monitoring.look.results import Hold, Look
from ..recommendations.store import Published, published
from ..records.store import current, in_chunks
from ..records.tables import other_outcomes, outcomes, randomizations
from .census import Group, census

PERCENT_STEP = 5


class Counts(Model):
    randomized: int = 0
    with_outcome: int | None = Field(0, description="This and the next three are null for a randomizer, with times.")
    missing: int | None = Field(0, description="Declared missing.")
    awaited: int | None = 0
    at_risk: int | None = Field(0, description="With no record, and so free of the event under `follow_up: cutoff`.")


NO_OUTCOMES = dict.fromkeys(Counts.model_fields.keys() - {"randomized"})


class CenterCounts(Counts):
    center: str


class MonthCount(Model):
    month: str
    randomized: int


class Accrual(Model):
    by_month: list[MonthCount]
    undated: int = Field(description="Subjects with no date, who are counted in the month that they were sent.")
    by_center: list[CenterCounts]
    counts_outcomes: bool = Field(description="False where the counts of outcomes are null.")

    def totals(self) -> Counts:
        known = Counts.model_fields.keys() - ({} if self.counts_outcomes else NO_OUTCOMES)
        return Counts(**NO_OUTCOMES | {name: sum(getattr(c, name) for c in self.by_center) for name in known})


class OpenLook(Model):
    number: int
    final: bool
    taken_at: str | None
    cutoff: str | None

    @classmethod
    def of(cls, look: Look) -> "OpenLook":
        return cls(**look.model_dump(include=set(cls.model_fields)))


class NextLook(Model):
    number: int
    due: bool
    percent: int = Field(description="Of the data that it needs, in steps of 5.")
    done: int | None = Field(description="Events or subjects so far. Null for looks by blocks.")
    target: int | None


class EndpointCounts(Model):
    name: str
    with_outcome: int
    missing: int
    awaited: int = Field(description="With no record. Under `follow_up: cutoff` they are taken to be at risk.")


class Status(Counts):
    id: str
    title: str
    state: Literal["awaiting_records", "monitoring", "finished", "stopped"]
    centers: int
    trigger: str
    looks_planned: int
    looks_taken: int | None = Field(description="Null when the timing of looks depends on the arms.")
    looks: list[OpenLook]
    next_look: NextLook | None
    held: Hold | None = Field(description="Why the next look waits. Always null for a randomizer.")
    paused: bool = Field(description="After a void, no look is taken until the statistician takes one.")
    archived: bool
    recommendations: list[Published]
    other_endpoints: list[EndpointCounts] = Field(description="A randomizer gets none that is a time.")


def tables_seen(sight: Sight) -> list[sa.Table]:
    """Those that the counts come from. A remembered answer comes sooner, so it must not turn on any other."""
    return [randomizations, *[outcomes] * sight.outcomes]


def _by_month(view: View, groups: Mapping[Group, int]) -> list[MonthCount]:
    entries = sa.select(audit_entries.c.number, audit_entries.c.at).where(view.owns(audit_entries))
    wanted: Any = {group.sent_in for group in groups if not group.month}
    sent, months = dict(map(tuple, in_chunks(view, entries, audit_entries.c.number, wanted))), Counter[str]()
    for group, count in groups.items():
        months[group.month or sent[group.sent_in][:7]] += count
    return [MonthCount(month=name, randomized=count) for name, count in sorted(months.items())]


def accrual(view: View, sight: Sight, *, before: int | None = None) -> Accrual:
    """As it stands, or as it stood before an audit entry."""
    return view.remembered(("accrual", sight, before), tables_seen(sight), lambda: _accrual(view, sight, before))


def _accrual(view: View, sight: Sight, before: int | None) -> Accrual:
    unheard = "at_risk" if view.design.endpoint.follow_up == "cutoff" else "awaited"
    groups, by_center = (
        census(view, with_outcomes=sight.outcomes, before=before),
        defaultdict[str, Counter[str]](Counter),
    )
    for group, count in groups.items():
        by_center[group.center][{None: unheard, True: "with_outcome", False: "missing"}[group.known]] += count
    centers = [
        CenterCounts(center=name, randomized=own.total(), **own if sight.outcomes else NO_OUTCOMES)
        for name, own in by_center.items()
    ]
    return Accrual(
        by_month=_by_month(view, groups),
        undated=sum(count for group, count in groups.items() if not group.month),
        by_center=sorted(centers, key=lambda center: (-center.randomized, center.center)),
        counts_outcomes=sight.outcomes,
    )


def _other_endpoints(view: View, sight: Sight, randomized: int) -> list[EndpointCounts]:
    names = [one.name for one in view.design.other_endpoints if sight.times or not one.timed]
    if not names:
        return []
    own = current(view, other_outcomes).subquery()
    query = sa.select(own.c.endpoint, sa.func.count(), sa.func.count(sa.func.coalesce(own.c.value, own.c.time)))

    def count() -> dict[str, tuple[int, int]]:
        return {name: (done, have) for name, done, have in view.connection.execute(query.group_by(own.c.endpoint))}

    sent = view.remembered("other endpoints", (other_outcomes,), count) if sight.times else count()
    return [
        EndpointCounts(name=name, with_outcome=have, missing=done - have, awaited=randomized - done)
        for name in names
        for done, have in [sent.get(name, (0, 0))]
    ]


def open_looks(view: View) -> list[Look]:
    """The looks that blinded roles may know were taken. Show them only as `OpenLook`s."""
    return [] if view.design.schedule_depends_on_arms else history(view)


def status(view: View, sight: Sight, counts: Accrual | None = None) -> Status:
    design, counts, advice, looks = view.design, counts or accrual(view, sight), published(view), open_looks(view)
    stopped = any(one.recommendation == "stop" and not one.rescinded for one in advice)
    target = None if stopped or not sight.progress else next_target(design, looks[-1] if looks else None)
    finished = bool(looks and looks[-1].final)
    running: Any = "monitoring" if counts.by_center else "awaiting_records"
    return Status(
        **dict(counts.totals()),
        id=design.id,
        title=design.title,
        state="stopped" if stopped else "finished" if finished else running,
        centers=len(counts.by_center),
        trigger=design.schedule.trigger,
        looks_planned=len(design.schedule.at),
        looks_taken=len(looks) if sight.looks else None,
        looks=[OpenLook.of(look) for look in looks],
        next_look=next_look(view, len(looks) + 1, target) if target else None,
        held=view.state.hold if sight.holds and target else None,
        paused=view.state.paused and sight.looks,
        archived=view.state.archived,
        recommendations=advice,
        other_endpoints=_other_endpoints(view, sight, counts.totals().randomized),
    )


def _blocks_worth(view: View) -> float:
    """Each outcome that is in counts as its share of a block."""
    groups, usual = census(view, with_outcomes=True).items(), view.design.block_size or 1
    return math.fsum(count / (group.block_size or usual) for group, count in groups if group.known is not None)


def next_look(view: View, number: int, target: int) -> NextLook:
    done, by_blocks = float(view.state.progress), view.design.schedule.unit == "blocks"
    due = done >= target and not view.state.held
    if by_blocks and not due:
        done = view.remembered("blocks' worth", (randomizations, outcomes), lambda: _blocks_worth(view))
    percent = 100 if due else min(int(100 * done / target / PERCENT_STEP + 1e-9) * PERCENT_STEP, 100 - PERCENT_STEP)
    counted = {"done": None, "target": None} if by_blocks else {"done": int(done), "target": target}
    return NextLook(number=number, due=due, percent=percent, **counted)
