"""The route that reads a trial's audit trail."""

import json
from typing import Any

from fastapi import APIRouter
from pydantic import Field

from ..access.guard import ClosedReader
from ..core.tables import audit_entries
from ..monitoring.fields import Model
from ..web.paging import Page, Paging

router = APIRouter(prefix="/v1/trials/{trial_id}/audit", tags=["evidence"])


class AuditEntry(Model):
    number: int
    at: str
    actor: str
    role: str
    token: str | None = Field(description="The token's id.")
    action: str
    detail: dict[str, Any]
    reason: str | None
    digest: str = Field(description="Of the rows that this entry stored.")
    hash: str


@router.get("")
def read_audit_trail(caller: ClosedReader, paging: Paging) -> Page[AuditEntry]:
    """Every write, and every read of closed data, oldest first."""
    with caller.closed_read("audit") as work:
        query = work.select(audit_entries).order_by(audit_entries.c.number)
        return paging.of(
            work.connection, query, lambda row: AuditEntry(**row._asdict() | {"detail": json.loads(row.detail)})
        )
