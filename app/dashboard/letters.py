"""A letter's page, on which the sponsor reads and acknowledges a published recommendation."""

from typing import Any

from fastapi import APIRouter, Request, Response

from ..core.work import Caller, View
from ..recommendations import letters
from ..reports.letter import advice_state, letter_document
from ..reports.routes import letter_file
from ..web.paging import Ordinal
from ..web.problems import Problem
from .guard import Form, OpenReader, filled
from .rendering import attempting, page, see

router = APIRouter(prefix="/trials/{trial_id}/letters")


def leading(view: View) -> dict[str, Any]:
    """What the open page leads with: the committee's latest published advice, and the letters before it."""
    published = list(letters.by_recommendation(view).values())
    latest = next((letter for letter in published if not letter.followed_by), None)
    return {"letters": published, "latest": latest, "advice": advice_state(latest) if latest else None}


def _letter(view: View, number: int) -> letters.Letter:
    return letters.by_recommendation(view)[letters.number_of_letter(view, number)]


def _page(caller: Caller, request: Request, number: int, problem: Problem | None = None, **context: Any) -> Response:
    with caller.view() as view:
        letter = _letter(view, number)
    context |= {"letter": letter, "document": letter_document(view.design, letter), "archived": False}
    return page(request, "letter", problem, trial_id=view.id, **context)


@router.get("/{number}")
def letter_page(caller: OpenReader, request: Request, number: Ordinal) -> Response:
    return _page(caller, request, number)


@router.get("/{number}/letter.pdf")
def published_file(caller: OpenReader, number: Ordinal) -> Response:
    with caller.view() as view:
        letter = _letter(view, number)
    return letter_file(letter_document(view.design, letter))


@router.post("/{number}/acknowledge")
def acknowledge(caller: OpenReader, request: Request, number: Ordinal, form: Form) -> Response:
    fields = filled(form, "comment")
    with attempting(request) as attempt:
        with caller.work() as work:
            letters.acknowledge(work, letters.number_of_letter(work, number), letters.AcknowledgementRequest(**fields))
        return see(f"/trials/{caller.trial_id}/letters/{number}")
    return _page(caller, request, number, attempt.problem, form=fields)


@router.post("/{number}/withdraw")
def withdraw(caller: OpenReader, request: Request, number: Ordinal, form: Form) -> Response:
    fields = filled(form, "reason")
    with attempting(request) as attempt:
        with caller.work() as work:
            letters.withdraw(work, letters.number_of_letter(work, number), letters.Withdrawal(**fields))
        return see(f"/trials/{caller.trial_id}/letters/{number}")
    return _page(caller, request, number, attempt.problem, form=fields)
