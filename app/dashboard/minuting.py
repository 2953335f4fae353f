"""The forms for a meeting's notes, and the page of their versions."""

from typing import Any

from fastapi import APIRouter, Request, Response
from starlette.datastructures import FormData

from ..core.work import Caller
from ..monitoring.errors import Invalid
from ..reviews import notes
from ..web.paging import Ordinal
from ..web.problems import Problem
from .guard import ClosedReader, Committee, Form
from .rendering import attempting, page, see

router = APIRouter(prefix="/trials/{trial_id}/reviews/{number}/notes")


def as_form(saved: notes.Notes) -> dict[str, str]:
    """The notes as the text of their form's fields."""
    fields = {name: getattr(saved, name) or "" for name in notes.LABELS}
    return fields | {"attendees": "\n".join(saved.attendees), "version": str(saved.version)}


def _request(form: FormData) -> notes.NotesRequest:
    """A field that the form has and that is blank is emptied. One that the form lacks is left alone."""
    version = str(form.get("version", ""))
    if not (version.isdecimal() and len(version) < 7):
        raise Invalid("The form does not say which version of the notes it shows. Open the page again.")
    fields: dict[str, Any] = {name: str(form[name]).strip() or None for name in notes.LABELS if name in form}
    if names := fields.get("attendees"):
        fields["attendees"] = [line for line in names.splitlines() if line.strip()]
    return notes.NotesRequest(version=int(version), **fields)


def _rebased(typed: dict[str, str], wanted: notes.NotesRequest, history: list[notes.Notes]) -> dict[str, str]:
    """The latest version with the person's own changes on top, so that saving again undoes nobody else's."""
    read = history[wanted.version or 0]
    own = {name for name in notes.LABELS if name in typed and getattr(wanted, name) != getattr(read, name)}
    return as_form(history[-1]) | {name: typed[name] for name in own}


def _history(caller: Caller, number: int) -> list[notes.Notes]:
    with caller.closed_read("notes", review=number) as work:
        return notes.versions(work, number)


def _page(
    caller: Caller, request: Request, history: list[notes.Notes], form: dict[str, str], problem: Problem | None = None
) -> Response:
    shown = [as_form(version) for version in history]
    versions = [
        (version, {label: now[name] for name, label in notes.LABELS.items() if now[name] != before[name]})
        for version, before, now in zip(history[1:], shown, shown[1:], strict=False)
    ]
    context = {"number": history[0].review, "versions": versions, "form": form}
    return page(request, "notes", problem, trial_id=caller.trial_id, **context)


@router.get("")
def notes_page(caller: ClosedReader, request: Request, number: Ordinal) -> Response:
    history = _history(caller, number)
    return _page(caller, request, history, as_form(history[-1]))


@router.post("")
def save_notes(caller: Committee, request: Request, number: Ordinal, form: Form) -> Response:
    with attempting(request) as attempt:
        wanted = _request(form)
        with caller.work() as work:
            notes.save(work, number, wanted)
        return see(f"/trials/{caller.trial_id}/reviews/{number}")
    history = _history(caller, number)
    typed = {name: str(form[name]) for name in (*notes.LABELS, "version") if name in form}
    if attempt.problem and attempt.problem.status == 409:
        return _page(caller, request, history, _rebased(typed, wanted, history), attempt.problem)
    return _page(caller, request, history, as_form(history[-1]) | typed, attempt.problem)
