"""The senders' forms for a mistake: undo a batch, retract records, record a withdrawal."""

import re
from collections.abc import Callable
from typing import Any

from fastapi import APIRouter, Request, Response
from starlette.datastructures import FormData

from ..core.work import Caller, Work
from ..intake import batches, undoing
from ..intake.terms import LooksNotAgreed, Terms
from ..monitoring.errors import Invalid
from ..web.paging import Id, Paging, Window
from .guard import Coordinator, FileSender, Form, agreed_looks, filled
from .rendering import attempting, page

router = APIRouter(prefix="/trials/{trial_id}")
NEWEST = Window(limit=100, offset=0)


def _subjects(form: FormData) -> list[str]:
    """Reads one id from each line, since an id may hold a comma or a space."""
    if subjects := [line.strip() for line in str(form.get("subjects", "")).splitlines() if line.strip()]:
        return subjects
    raise Invalid("Give at least one subject's id.")


def _amend(
    caller: Caller, request: Request, form: FormData, change: Callable[[Work, Terms], undoing.Changed]
) -> dict[str, Any]:
    """Tries the change. Its page then shows it as done, or says why not, or asks whether it may take a look."""
    fields, done, asking = filled(form, "subjects", "what", "id", "endpoint", "reason"), None, None
    with attempting(request) as attempt:
        try:
            with caller.work() as work:
                done = change(work, Terms(max_looks=agreed_looks(form)))
        except LooksNotAgreed as refusal:
            asking = {"looks": refusal.looks, "fields": fields}
            raise
    faults = attempt.problem.errors if attempt.problem else None
    for fault in faults or ():  # The form has ids, and no records to point to.
        if match := re.match(r"/records/(\d+)", fault.pointer):
            fault.pointer, fault.detail = "", f"“{_subjects(form)[int(match[1])][:128]}”: {fault.detail}"
    return {
        "problem": attempt.problem,
        "trial_id": caller.trial_id,
        "done": done,
        "asking": asking,
        "form": {} if done else fields,
    }


@router.get("/batches")
def batches_page(caller: FileSender, request: Request, paging: Paging) -> Response:
    return page(request, "batches", trial_id=caller.trial_id, batches=batches.listing(caller, paging))


@router.post("/batches/{batch}/undo")
def undo_batch(caller: FileSender, request: Request, batch: Id, form: Form) -> Response:
    def change(work: Work, terms: Terms) -> undoing.Changed:
        return undoing.undo(work, batch, undoing.Undo(**filled(form, "reason")), terms)

    return page(request, "batches", **_amend(caller, request, form, change), batches=batches.listing(caller, NEWEST))


def _endpoints(caller: Caller) -> dict[str, str]:
    with caller.view() as view:
        return {"": "The primary"} | {endpoint.name: endpoint.name for endpoint in view.design.other_endpoints}


@router.get("/retract")
def retraction_form(caller: FileSender, request: Request) -> Response:
    return page(request, "retract", trial_id=caller.trial_id, endpoints=_endpoints(caller))


@router.post("/retract")
def retract(caller: FileSender, request: Request, form: Form) -> Response:
    def change(work: Work, terms: Terms) -> undoing.Changed:
        records = [{"subject": subject, **filled(form, "what", "id", "endpoint")} for subject in _subjects(form)]
        return undoing.retract(
            work, undoing.Retractions.model_validate({"records": records, **filled(form, "reason")}), terms
        )

    return page(request, "retract", **_amend(caller, request, form, change), endpoints=_endpoints(caller))


@router.get("/withdraw")
def withdrawal_form(caller: Coordinator, request: Request) -> Response:
    return page(request, "withdraw", trial_id=caller.trial_id)


@router.post("/withdraw")
def withdraw(caller: Coordinator, request: Request, form: Form) -> Response:
    def change(work: Work, terms: Terms) -> undoing.Changed:
        records = [{"subject": subject} for subject in _subjects(form)]
        return undoing.withdraw(
            work, undoing.Withdrawals.model_validate({"records": records, **filled(form, "reason")}), terms
        )

    return page(request, "withdraw", **_amend(caller, request, form, change))
