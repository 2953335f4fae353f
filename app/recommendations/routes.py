"""The routes that record, list and publish recommendations."""

from fastapi import APIRouter

from ..access.guard import Committee, OpenReader
from ..web.paging import Ordinal, Page, Paging
from . import recording, store

router = APIRouter(prefix="/v1/trials/{trial_id}/recommendations", tags=["recommendations"])


@router.post("", status_code=201)
def record_recommendation(caller: Committee, request: recording.RecommendationRequest) -> store.Recommendation:
    with caller.work() as work:
        return recording.record(work, request)


@router.get("")
def list_recommendations(caller: OpenReader, paging: Paging) -> Page[store.Recommendation | store.Published]:
    """Closed roles get them all. Blinded roles get the open part of the published ones."""
    visible: list[store.Recommendation | store.Published]
    if caller.actor.may("read_closed"):
        with caller.closed_read("recommendations") as work:
            visible = [*store.recorded(work)]
    else:
        with caller.view() as view:
            visible = [*store.published(view)]
    return paging.cut(visible)


@router.post("/{number}/publish")
def publish_recommendation(caller: Committee, number: Ordinal) -> store.Recommendation:
    with caller.work() as work:
        return recording.publish(work, number)
