"""The design's versions, the blinded re-estimate, and the form that amends."""

import json
from collections.abc import Iterator
from typing import Any

from fastapi import APIRouter, Request, Response

from ..core.work import Caller
from ..monitoring.design import Design
from ..monitoring.records.batches import parse_json
from ..monitoring.sizing.reestimating import Wanted
from ..reports.amendments import what_was_known
from ..reports.common import when
from ..reports.document import Section, Table, Text, Warnings
from ..reports.sizing import reestimate_section, size_section
from ..trials import lifecycle
from ..trials.sizing import advice_on_centers, reestimate_sample_size
from ..trials.versions import versions
from ..web.problems import Problem
from .guard import ClosedReader, Form, Statistician, filled
from .rendering import attempting, page, see

router = APIRouter(prefix="/trials/{trial_id}")
AS_FAR_AS_KNOWN = (
    "This is for the centres so far, taken to be of equal size, and the planned size of the trial. "
    "The analysis can be amended only before the first look."
)


def _changes(old: Any, new: Any, path: str = "") -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in new | old:
            yield from _changes(old.get(key), new.get(key), f"{path}.{key}".lstrip("."))
    elif old != new:
        yield f"{path}: {json.dumps(old, ensure_ascii=False)} → {json.dumps(new, ensure_ascii=False)}"


def _described(old: Design, new: Design) -> str:
    return "; ".join(_changes(old.model_dump(), new.model_dump()))


def _as_text(design: Design) -> str:
    return design.model_dump_json(exclude_defaults=True, indent=2)


def _advice(caller: Caller) -> list[Section]:
    with caller.view() as view:
        advice = advice_on_centers(view) if view.state.target is not None else []
    return [Section("The cost of centres", [Warnings(advice), Text(AS_FAR_AS_KNOWN, quiet=True)])] if advice else []


def _page(
    caller: Caller, request: Request, problem: Problem | None = None, proposed: Design | None = None, **context: Any
) -> Response:
    with caller.closed_read("design") as work:
        history = versions(work)
    rows = [
        [
            str(version.version),
            f"{when(version.at)} by {version.by}",
            version.reason or "",
            _described(before.design, version.design) or "The first",
            what_was_known(version) if version.changes else "",
        ]
        for before, version in zip([history[0], *history], history, strict=False)
    ]
    table = Table("Oldest first", ["Version", "Made", "Reason", "What changed", "What was known"], rows, (1, 2, 3, 4))
    context.setdefault("estimate", [])
    context["advice"] = [] if context["estimate"] else _advice(caller)  # A re-estimate carries its own.
    context["form"] = {"design": _as_text(proposed or work.design)} | context.get("form", {})
    return page(
        request,
        "design",
        problem,
        trial_id=work.id,
        versions=[Section("Versions", [table])],
        ended=work.state.target is None,
        change=proposed and _described(work.design, proposed),
        **context,
    )


@router.get("/design")
def design_page(caller: ClosedReader, request: Request) -> Response:
    return _page(caller, request)


@router.post("/design/size")
def reestimate(caller: Statistician, request: Request, form: Form) -> Response:
    fields = filled(form, *Wanted.model_fields)
    with attempting(request) as attempt:
        estimate = reestimate_sample_size(caller, Wanted.model_validate_strings(fields))
        sections = [reestimate_section(estimate), size_section(estimate.size, estimate.planned, running=True)]
        return _page(caller, request, proposed=estimate.amendment, form=fields, estimate=sections)
    return _page(caller, request, attempt.problem, form=fields)


@router.post("/design")
def amend(caller: Statistician, request: Request, form: Form) -> Response:
    """The button that amends comes only once the change has been shown."""
    fields = filled(form, "design", "reason")
    with attempting(request) as attempt:
        design = Design.model_validate(parse_json(fields.get("design", ""), max_values=100_000))
        with caller.view() as view:
            shown = form.get("shown") == _described(view.design, design)
        if not (shown and form.get("action") == "amend"):
            return _page(caller, request, proposed=design, form=fields)
        amendment = lifecycle.Amendment(design=design, reason=fields.get("reason", ""))
        with caller.work() as work:
            lifecycle.amend(work, amendment)
        return see(f"/trials/{caller.trial_id}/design")
    return _page(caller, request, attempt.problem, form=fields)
