"""The pages that show a trial, and the files that they link to."""

from fastapi import APIRouter, Request, Response

from ..access.members import roles_of
from ..alerts.reach import reach
from ..conduct.status import open_looks
from ..core.work import Caller
from ..looks import routes as look_routes
from ..looks.store import count_looks
from ..recommendations.store import recorded
from ..reports import routes as report_routes
from ..reports.assembly import ClosedFacts, open_now
from ..trials.listing import visible_trials
from ..web.paging import Ordinal, Paging
from .guard import Anyone, ClosedReader, OpenReader, Statistician
from .letters import leading
from .rendering import page, see
from .reviewing import latest_meeting, review_page

router = APIRouter()


@router.get("/")
@router.get("/trials")
def home(caller: Anyone, request: Request, paging: Paging, archived: bool = False) -> Response:
    if caller.actor.trial:
        return see(f"/trials/{caller.actor.trial}")
    with caller.database.read() as connection:
        roles = roles_of(connection, caller.actor.person) if caller.actor.person else {}
    listed = visible_trials(caller, paging, archived=archived)
    return page(request, "trials", trials=listed, archived=archived, roles=roles)


@router.get("/trials/{trial_id}")
def trial_page(caller: OpenReader, request: Request) -> Response:
    """The committee lands on its latest meeting, if it has had one. The statistician works from the closed view."""
    if not caller.actor.may("read_closed"):
        return open_page(caller, request)
    with caller.view() as view:
        meeting = None if caller.actor.may("conduct") else latest_meeting(view)
    return review_page(caller, request, meeting) if meeting else _closed_page(caller, request, None)


@router.get("/trials/{trial_id}/closed")
def closed_page(caller: ClosedReader, request: Request) -> Response:
    return _closed_page(caller, request, None)


@router.get("/trials/{trial_id}/looks/{number}")
def look_page(caller: ClosedReader, request: Request, number: Ordinal) -> Response:
    return _closed_page(caller, request, number)


def _closed_page(caller: Caller, request: Request, number: int | None) -> Response:
    caller.actor.require("read_closed")
    with caller.work() as view:
        count, advice, reported = count_looks(view), recorded(view), len(open_looks(view))
        facts = ClosedFacts.of(view, number)
        unreached = reach(view).warning if caller.actor.may("conduct") else None
        view.audit("dashboard.read", {"look": number or count or None}, reason=caller.reason)
    state, shown = view.state, number or count
    return page(
        request,
        "closed",
        trial_id=view.id,
        document=facts.document(caller),
        unreached=unreached,
        shown=shown,
        count=count,
        reported=reported,
        failure=state.failure,
        due=state.reached and not state.held,
        held=bool(state.held),
        stopped=state.stopped,
        archived=state.archived,
        unpublished=any(not (recommendation.published_at or recommendation.rescinded_by) for recommendation in advice),
    )


@router.get("/trials/{trial_id}/open")
def open_page(caller: OpenReader, request: Request) -> Response:
    with caller.view() as view:
        document, reported = open_now(view, caller.actor), len(open_looks(view))
        context = leading(view) | {"document": document, "reported": reported}
    return page(request, "open", None, trial_id=view.id, archived=view.state.archived, **context)


@router.get("/trials/{trial_id}/looks/{number}/report.pdf")
def report_file(caller: OpenReader, number: Ordinal, audience: report_routes.Audience = "open") -> Response:
    return report_routes.read_report(caller, number, audience)


@router.get("/trials/{trial_id}/looks.csv")
def history_file(caller: ClosedReader) -> Response:
    return look_routes.export_history(caller)


@router.get("/trials/{trial_id}/looks/{number}/data.csv")
def data_file(caller: Statistician, number: Ordinal, hypothesis: look_routes.Named = None) -> Response:
    return look_routes.export_look_data(caller, number, hypothesis)
