"""Upload a file: check it, say how it is to be read, and store it."""

import base64
from contextlib import suppress
from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import ValidationError
from starlette.datastructures import FormData, UploadFile

from ..core.work import Caller
from ..imports.findings import FaultyFile, Finding
from ..imports.options import ImportOptions, parse_mapping
from ..imports.safety_layout import KINDS as SAFETY_KINDS
from ..imports.sent_files import SentFile
from ..imports.survey import survey
from ..intake.files import import_files, kinds_for, main_kinds_for, mapping_to_show
from ..monitoring.errors import Invalid, Refusal
from ..web.problems import Problem
from . import mapping_form
from .guard import CARRIED_BYTES, FileSender, Form, agreed_looks, filled
from .rendering import attempting, page

router = APIRouter(prefix="/trials/{trial_id}")


def _page(caller: Caller, request: Request, problem: Problem | None = None, **context: Any) -> Response:
    context = {"report": None, "carried": "", "editor": None, "kinds": kinds_for(caller.actor), **context}
    return page(request, "upload", problem, trial_id=caller.trial_id, **context)


def _content(form: FormData) -> bytes:
    """Returns the file that was just chosen, or else the one that the last page carried."""
    if isinstance(file := form.get("file"), UploadFile) and file.filename:
        return file.file.read()
    with suppress(ValueError):
        if content := base64.b64decode(str(form.get("carried", ""))):
            return content
    raise Invalid("Choose a file.")


def _editor(
    caller: Caller,
    content: bytes,
    fields: dict[str, Any],
    problem: Problem | None,
    findings: list[Finding],
    questions: dict[str, str],
) -> mapping_form.Editor | None:
    """Makes the form that says how this file is to be read, unless the file or its options are refused outright."""
    try:
        options = ImportOptions(**fields)
        design, mapping = mapping_to_show(caller, SentFile("", content), options, alone=True)
    except (Refusal, ValidationError):
        return None
    surveyed, kind = survey(content, design, mapping, options.kind), options.kind
    if surveyed.layout and surveyed.layout.kind in SAFETY_KINDS and not kind:
        fields["kind"] = surveyed.layout.kind  # That kind has a saved mapping of its own, so start again.
        if surveyed.layout.kind not in kinds_for(caller.actor):
            return None
        return _editor(caller, content, fields, problem, findings, questions)
    if not kind and len(allowed := main_kinds_for(caller.actor)) == 1:
        kind = allowed[0]
        surveyed = survey(content, design, mapping, kind)
    faults = problem.errors if problem and problem.errors else []
    return mapping_form.editor(surveyed, design, mapping, kind, faults, findings, questions)


def _each_once(problem: Problem | None) -> Problem | None:
    """Lists a code that is wrong in many rows only at the first of them, since it is one thing to put right."""
    if problem and problem.errors and problem.status == 422:
        first = {(fault.detail, fault.column, fault.value or fault.row): fault for fault in reversed(problem.errors)}
        problem.errors = sorted(first.values(), key=lambda fault: fault.row or 0)
    return problem


@router.get("/upload")
def upload_form(caller: FileSender, request: Request) -> Response:
    return _page(caller, request)


@router.post("/upload")
def upload(caller: FileSender, request: Request, form: Form) -> Response:
    """Every press is a dry run, except the button that the dry run's own page shows."""
    fields, action = filled(form, "kind", "empty", "reason", "absent", "mapping", "save_mapping"), form.get("action")
    report, content, findings = None, b"", []
    with attempting(request) as attempt:
        content = _content(form)
        if action == "settle":
            mapping = mapping_form.with_choices(parse_mapping(fields.get("mapping", "{}")), form)
            fields["mapping"] = mapping.model_dump_json(exclude_defaults=True)
        options = ImportOptions(**fields, everything=True, dry_run=action != "store", max_looks=agreed_looks(form))
        try:
            report = import_files(caller, [SentFile("", content)], options)
        except FaultyFile as refusal:
            findings = refusal.findings
            raise
    stored, problem = report and not report.dry_run, _each_once(attempt.problem)
    carried = base64.b64encode(content).decode() if len(content) <= CARRIED_BYTES and not stored else ""
    questions = report.reading.questions if report else {}
    editor = _editor(caller, content, fields, problem, findings, questions) if content and not stored else None
    return _page(caller, request, problem, form=fields, report=report, carried=carried, editor=editor)
