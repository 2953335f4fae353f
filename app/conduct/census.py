"""Count a trial's subjects by all that the open data group them by.

It reads the record versions plainly, with no join for a planner to get wrong after many small uploads. A server
that has counted the trial before reads only the subjects that have changed since.
"""

from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import sqlalchemy as sa

from ..core.memo import FIGURES
from ..core.tables import audit_entries
from ..core.work import View
from ..monitoring.design import PRIMARY, Design
from ..records.store import CHUNK, in_chunks
from ..records.tables import other_outcomes, outcomes, randomizations


class Group(NamedTuple):
    center: str
    block_size: int | None
    month: str | None
    sent_in: int | None
    """The audit entry that stored the subject, if they have no date of randomization."""
    known: bool | None
    """Whether the outcome has a value or a time. It is None while the outcome is awaited."""


class _Counted(NamedTuple):
    entry: int
    hash: str
    groups: Counter[Group]


def outcome_table(design: Design) -> sa.Table:
    """The table that says whose primary outcome is in."""
    return outcomes if PRIMARY in design.resolved_by(PRIMARY) else other_outcomes


def _latest(
    view: View, table: sa.Table, columns: Iterable[Any], entry: int, subjects: set[str] | None, *only: Any
) -> dict[str, Any]:
    """These columns of each subject's record, as it stood after an entry."""
    query = sa.select(*table.c["subject", "version", "removed"], *columns).where(
        view.owns(table), table.c.entry <= entry, *only
    )
    rows = (
        view.connection.execute(query).all() if subjects is None else in_chunks(view, query, table.c.subject, subjects)
    )
    latest: dict[str, Any] = {}
    versions: dict[str, int] = {}
    for subject, version, removed, *cells in rows:
        if version > versions.get(subject, 0):
            versions[subject], latest[subject] = version, None if removed else cells
    return latest


def known_outcomes(view: View, endpoint: str, entry: int, subjects: set[str] | None = None) -> dict[str, bool]:
    """For each subject whose outcome on this endpoint is all in, whether any of it has a value or a time.

    A part that reports only events needs no record. If every part is of that sort, one record is enough.
    """
    sources: dict[str, dict[str, bool]] = {}
    for name in view.design.resolved_by(endpoint):
        table = outcomes if name == PRIMARY else other_outcomes
        is_known = [sa.func.coalesce(table.c.value, table.c.time).is_not(None)]
        only = [] if name == PRIMARY else [table.c.endpoint == name]
        latest = _latest(view, table, is_known, entry, subjects, *only)
        sources[name] = {subject: bool(cells[0]) for subject, cells in latest.items() if cells}
    if endpoint in sources:
        return sources[endpoint]
    needed = [sources[name] for name in view.design.waits_for(endpoint)]
    all_in = set[str]().union(*sources.values()).intersection(*needed)
    return {subject: any(source.get(subject, True) for source in sources.values()) for subject in all_in}


def outcome_sources(design: Design) -> tuple[tuple[str, ...], ...]:
    """What a count of primary outcomes takes from the design, for use in a cache key."""
    return design.resolved_by(PRIMARY), design.waits_for(PRIMARY)


def _count(view: View, entry: int, subjects: set[str] | None, *, with_outcomes: bool) -> Counter[Group]:
    placed = randomizations.c
    placing = (
        *placed["center", "block_size"],
        sa.func.substr(placed.randomized_on, 1, 7),
        sa.case((placed.randomized_on.is_(None), placed.placed)),
    )
    known = known_outcomes(view, PRIMARY, entry, subjects) if with_outcomes else {}
    rows = _latest(view, randomizations, placing, entry, subjects).items()
    counts = Counter((*cells, known.get(subject)) for subject, cells in rows if cells)
    return Counter({Group._make(group): count for group, count in counts.items()})


def _changed_since(view: View, earlier: _Counted, tables: Iterable[sa.Table]) -> set[str] | None:
    """The subjects whose records have changed since an earlier count.

    It is None if that count is of no use, because it is ahead of this view, on another chain, or too far behind.
    """
    entry = sa.select(audit_entries.c.hash).where(view.owns(audit_entries), audit_entries.c.number == earlier.entry)
    if earlier.entry > view.state.entries or view.connection.scalar(entry) != earlier.hash:
        return None
    queries = (sa.select(table.c.subject).where(view.owns(table), table.c.entry > earlier.entry) for table in tables)
    subjects = {subject for query in queries for subject in view.connection.scalars(query)}
    return subjects if len(subjects) <= max(CHUNK, view.state.randomized // 10) else None


def census(view: View, *, with_outcomes: bool, before: int | None = None) -> Counter[Group]:
    """Count the subjects in each group, as the trial stands or as it stood before an audit entry."""
    tables = [randomizations, outcome_table(view.design)] if with_outcomes else [randomizations]
    sources = outcome_sources(view.design) if with_outcomes else ()
    now = view.state.entries

    def count() -> Counter[Group]:
        if before:
            return _count(view, before - 1, None, with_outcomes=with_outcomes)
        last = FIGURES.get(("last census", view.id, sources), list[_Counted])
        earlier = last[0] if last else None
        subjects = _changed_since(view, earlier, tables) if earlier else None
        groups = _count(view, now, subjects, with_outcomes=with_outcomes)
        if earlier and subjects is not None:
            groups += earlier.groups - _count(view, earlier.entry, subjects, with_outcomes=with_outcomes)
        last[:] = [_Counted(now, view.state.head, groups)]
        return groups

    return view.remembered(("census", sources, before), tables, count)
