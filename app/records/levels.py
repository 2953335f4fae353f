"""Keep the list of each factor's levels."""

from collections.abc import Collection

import sqlalchemy as sa

from ..core.database import insert_rows
from ..core.work import View, Work
from ..monitoring.records import Randomization
from ..monitoring.records.kind import MAX_WARNINGS
from ..monitoring.records.levels import check_level_count, levels_of, lookalikes
from .tables import levels


def known_levels(view: View) -> dict[str, set[str]]:
    known: dict[str, set[str]] = {}
    for factor, name in view.connection.execute(view.select(levels)):
        known.setdefault(factor, set()).add(name)
    return known


def register_levels(work: Work, rows: Collection[Randomization], *, dry_run: bool = False) -> list[str]:
    """Store the levels that are new, and return a warning for each that looks like another spelling of an old one."""
    warnings = []
    for factor, names in levels_of(work.design, rows).items():
        query = sa.select(levels.c.name).where(levels.c.trial == work.key, levels.c.factor == factor)
        if not names or (
            len(names) < 100 and names == set(work.connection.scalars(query.where(levels.c.name.in_(names))))
        ):
            continue
        known = set(work.connection.scalars(query))
        check_level_count(factor, len(known | names))
        new = sorted(names - known)
        warnings += [
            f"The {factor} {name!r} resembles {other!r}, and is kept as a different one. If they are the "
            "same, correct the records."
            for name, other in lookalikes(new, sorted(known))
        ]
        if not dry_run:
            insert_rows(work.connection, levels, work.key, [(factor, name) for name in new])
    return warnings[:MAX_WARNINGS]


def rebuild_levels(work: Work, rows: Collection[Randomization]) -> None:
    """List the levels afresh from all the trial's records, so that the spellings of removed ones bind no later file."""
    work.connection.execute(levels.delete().where(levels.c.trial == work.key))
    register_levels(work, rows)
