"""Each version of a design, with who made it and why."""

from typing import Any

from ..core.database import RowQuery
from ..core.tables import audit_entries, designs
from ..core.work import View
from ..monitoring.design import Design
from ..monitoring.fields import Model


class DesignVersion(Model):
    version: int
    design: Design
    warnings: list[str]
    reason: str | None
    by: str
    at: str

    @classmethod
    def of(cls, row: Any) -> "DesignVersion":
        design = Design.model_validate_json(row.body)
        return cls(
            version=row.version, design=design, warnings=design.warnings, reason=row.reason, by=row.actor, at=row.at
        )


def versions(view: View) -> RowQuery:
    entry = (audit_entries.c.trial == view.key) & (audit_entries.c.number == designs.c.entry)
    query = view.select(designs).add_columns(*audit_entries.c["reason", "actor", "at"])
    return query.join(audit_entries, entry).order_by(designs.c.version)
