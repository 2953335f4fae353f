"""The route that exports a trial's archive."""

import io

from fastapi import APIRouter, Response

from ..access.guard import Statistician
from ..web.downloads import documented, download
from .archive import export

router = APIRouter(prefix="/v1/trials/{trial_id}", tags=["evidence"])


@router.get("/archive.zip", **documented("application/zip"))
def export_archive(caller: Statistician) -> Response:
    """The designs, every record version, the looks, the recommendations and the audit trail."""
    out = io.BytesIO()
    export(caller, out)
    return download(out.getvalue(), "application/zip", f"{caller.trial_id}.zip")
