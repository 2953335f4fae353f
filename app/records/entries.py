"""The entries of the audit trail that changed records. The detail of each has a key for each kind that was sent."""

import json
from typing import Any

from ..core.tables import audit_entries
from ..core.work import View
from ..monitoring.records.ledger import KINDS
from ..monitoring.records.undoing import AnyKind

STORED, RETRACTED, UNDONE = "records.stored", "records.retracted", "batch.undone"


def kinds_of(entry: Any) -> list[AnyKind]:
    detail = json.loads(entry.detail)
    return [kind for kind in KINDS if kind.name in detail]


def undoings(view: View) -> dict[int, int]:
    """For each entry that stands undone, the entry that undid it. An undoing can itself be undone."""
    query = view.select(audit_entries).where(audit_entries.c.action == UNDONE).order_by(audit_entries.c.number.desc())
    undone_by: dict[int, int] = {}
    for entry in view.connection.execute(query):
        if entry.number not in undone_by:
            undone_by[json.loads(entry.detail)["undoes"]] = entry.number
    return undone_by
