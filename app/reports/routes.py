from typing import Literal

from fastapi import APIRouter, Response

from app.access.guard import OpenReader
from app.reports.assembly import closed_for, open_for
from app.web.downloads import documented, download
from app.web.paging import Ordinal

router = APIRouter(prefix="/v1/trials/{trial_id}", tags=["looks"])
Audience = Literal["open", "closed"]


@router.get("/looks/{number}/report.pdf", **documented("application/pdf"))
def read_report(caller: OpenReader, number: Ordinal, audience: Audience = "open") -> Response:
    """The open report is for every role, and the closed one for the committee and the statistician."""
    from app.reports.pdf import render_pdf  # large, and not needed until a report is

    document = closed_for(caller, number, "report") if audience == "closed" else open_for(caller, number)
    return download(render_pdf(document), "application/pdf", f"{caller.trial_id}-look-{number}-{audience}.pdf")
