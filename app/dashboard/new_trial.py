"""The form that previews, sizes and creates a trial."""

import re
from typing import Any

from fastapi import APIRouter, Request, Response
from starlette.datastructures import FormData

from ..monitoring.design import PRIMARY, Design
from ..monitoring.design.boundary import FAMILY_NAMES
from ..monitoring.design.hypotheses import fixed_sequence, holm
from ..monitoring.endpoints.assumptions import Assumptions
from ..monitoring.endpoints.catalog import ENDPOINT_KINDS
from ..monitoring.errors import Invalid
from ..monitoring.records.batches import parse_json
from ..monitoring.sizing.conditioning import design_advice
from ..monitoring.sizing.planning import Size, size
from ..reports import hypotheses
from ..reports.bounds import planned_section
from ..reports.common import open_design
from ..reports.document import Block, Facts, Section, Warnings
from ..reports.sizing import size_section
from ..trials import lifecycle
from . import endpoint_form, safety_form, sets_form, stated_form, watching_form
from .guard import Administrator, Form, filled
from .rendering import attempting, page, see

router = APIRouter()
# The form's fields are named by their paths in the design.
WORDS = (
    "id",
    "title",
    "arms.treatment",
    "arms.control",
    "endpoint.type",
    "endpoint.better",
    "endpoint.follow_up",
    "adjustment.method",
    "boundary.family",
    "schedule.unit",
    "schedule.endpoint",
    "schedule.trigger",
    "endpoint.score_scope",
    "endpoint.levels",
    "endpoint.label",
    "endpoint.unit",
    "randomization.method",
    "randomization.factors",
)
NUMBERS = (
    "block_size",
    "design_effect",
    "boundary.alpha",
    "boundary.sides",
    "boundary.parameter",
    "futility.beta",
    "endpoint.max_days",
    "endpoint.known_after_days",
    "schedule.max_awaited",
    "randomization.probability",
)
LISTS = ("allocation", "schedule.at")
OTHERS = (
    "arms.other",
    "procedure",
    "control_shares",
    "json",
    *endpoint_form.FIELDS,
    *safety_form.FIELDS,
    *sets_form.FIELDS,
    *stated_form.FIELDS,
    *watching_form.FIELDS,
)
CENTERS = ("centers", "blocks_within")
SIZING = tuple(name for name in Assumptions.model_fields if name not in ("effect", "control_shares"))
# The form has rows for this many. More need the design as JSON.
ENDPOINT_ROWS, HYPOTHESIS_ROWS = 3, 6
ENDPOINT_CELLS, HYPOTHESIS_CELLS = ("name", "type", "better"), ("arm", "endpoint", "margin", "analysis_set")
PROCEDURES = {"sequence": fixed_sequence, "holm": holm}
NEEDLESS = "A frailty already allows for centres, so conditioning on them only costs power. Choose Shrunk or None."
HALF_THE_USUAL_ALPHA = "Alpha is 0.025 over both sides, or 0.0125 on each. For the usual two-sided test, make it 0.05."
FAMILIES = {key: name[0].upper() + name[1:] for key, name in FAMILY_NAMES.items() if key != "custom"}
CHOICES: dict[str, Any] = {
    "families": FAMILIES,
    "endpoint_rows": ENDPOINT_ROWS,
    "endpoint_fields": endpoint_form.FIELDS,
    "component_rows": endpoint_form.COMPONENT_ROWS,
    "hypothesis_rows": HYPOTHESIS_ROWS,
    "harm_rows": watching_form.HARM_ROWS,
    "watching_fields": watching_form.FIELDS,
    "set_rows": sets_form.SET_ROWS,
    "rule_rows": safety_form.RULE_ROWS,
    "group_rows": safety_form.GROUP_ROWS,
    "primary_types": {name: kind.label for name, kind in ENDPOINT_KINDS.items()},
    # The rows for further endpoints have no field for levels or components.
    "other_types": {
        name: kind.label for name, kind in ENDPOINT_KINDS.items() if {"levels", "components"}.isdisjoint(kind.options)
    },
}
TIMED_TYPES = [name for name, kind in ENDPOINT_KINDS.items() if kind.timed]
SCOPED_TYPES = [name for name, kind in ENDPOINT_KINDS.items() if "score_scope" in kind.options]


def _number(text: str) -> Any:
    """Text that is no number is passed on, for the design to refuse by name."""
    text = text.replace("−", "-")
    try:
        return int(text) if re.fullmatch(r"-?\d+", text) else float(text)
    except ValueError:
        return text


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(";" if ";" in text else ",")]


def _cells(part: str, count: int, cells: tuple[str, ...]) -> list[list[str]]:
    return [[f"{part}.{row}.{cell}" for cell in cells] for row in range(count)]


def _rows(form: FormData, part: str, count: int, cells: tuple[str, ...]) -> list[dict[str, Any]]:
    rows = (filled(form, *names) for names in _cells(part, count, cells))
    return [{name.rpartition(".")[2]: text for name, text in row.items()} for row in rows]


def _endpoints_and_hypotheses(form: FormData) -> dict[str, Any]:
    endpoints = [row for row in _rows(form, "other", ENDPOINT_ROWS, ENDPOINT_CELLS) if "name" in row]
    scope = filled(form, "endpoint.score_scope").get("endpoint.score_scope", "pooled")
    endpoints = [row | {"score_scope": scope} if row.get("type") in SCOPED_TYPES else row for row in endpoints]
    first, *rest = _rows(form, "test", HYPOTHESIS_ROWS, HYPOTHESIS_CELLS)
    tests, procedure = [first, *filter(None, rest)], PROCEDURES.get(str(form.get("procedure")))
    if len(tests) > 1 and not procedure:
        raise Invalid("For several hypotheses, choose a procedure.")
    if not any(tests):
        tests = []
    procedure = procedure or fixed_sequence
    graph = procedure([f"H{number}" for number in range(1, len(tests) + 1)])
    for row in tests:
        if "margin" in row:
            row["margin"] = _number(row["margin"])
        row.setdefault("endpoint", PRIMARY)
    return {"other_endpoints": endpoints, "hypotheses": [node | row for node, row in zip(graph, tests, strict=True)]}


def _assumptions(form: FormData) -> Assumptions:
    given = {name: _number(text) for name, text in filled(form, *SIZING).items()}
    if shares := filled(form, "control_shares"):
        given["control_shares"] = list(map(_number, _names(shares["control_shares"])))
    return Assumptions(**given)


def _size(design: Design, assumed: Assumptions) -> Size | None:
    """The centres alone do not ask for a size. They let the preview say what conditioning on them costs."""
    return size(design, assumed) if assumed.model_fields_set - set(CENTERS) else None


def _design(form: FormData) -> Design:
    if pasted := filled(form, "json"):
        return Design.model_validate(parse_json(pasted["json"], max_values=100_000))
    values = filled(form, *WORDS) | {name: _number(text) for name, text in filled(form, *NUMBERS).items()}
    values |= {name: [_number(x) for x in re.findall(r"[^\s,:]+", text)] for name, text in filled(form, *LISTS).items()}
    values |= stated_form.levels_of(form, _number) | endpoint_form.options_of(form, _number, _names)
    counts_events = values.get("endpoint.type") in TIMED_TYPES or "schedule.endpoint" in values
    if counts_events and values.get("schedule.unit") == "randomized":
        values["schedule.unit"] = "events"  # The form's first choice says so.
    if values.get("endpoint.type") not in SCOPED_TYPES:
        values.pop("endpoint.score_scope", None)
    if factors := values.get("randomization.factors"):
        values["randomization.factors"] = ["center" if name == "centre" else name for name in _names(factors)]
    if levels := values.get("endpoint.levels"):
        values["endpoint.levels"] = _names(levels)
    values |= {name: _names(text) for name, text in filled(form, "arms.other").items()}
    design: dict[str, Any] = {"block_size": None} | {
        name: rows for name, rows in _endpoints_and_hypotheses(form).items() if rows
    }
    for path, value in values.items():
        part, _, name = path.rpartition(".")
        parent = design.setdefault(part, {}) if part else design
        parent[name] = value
    design |= sets_form.sets_of(form)
    if "futility" in design:
        design["futility"]["method"] = "beta_spending"
    design = watching_form.with_watching(design, form, _number)
    return Design.model_validate(design | safety_form.safety_of(form, _number))


@router.get("/new-trial")
def new_trial_form(_: Administrator, request: Request) -> Response:
    usual = {"boundary.family": "lan_demets_obrien_fleming", "boundary.alpha": "0.025", "allocation": "1:1"}
    usual |= {"schedule.unit": "randomized", "schedule.trigger": "manual", "schedule.max_awaited": "0.1"}
    return page(request, "new_trial", form=usual, preview=[], sized=False, **CHOICES)


def _preview(design: Design, assumed: Assumptions, sized: Size | None) -> list[Section]:
    doubts = design.warnings
    if design.endpoint.score_scope == "frailty" and design.adjustment.method == "conditional" and not design.minimized:
        doubts = [*doubts, NEEDLESS]
    if (design.boundary.sides, design.boundary.alpha) == (2, 0.025):  # The form starts with this alpha, for one side.
        doubts = [*doubts, HALF_THE_USUAL_ALPHA]
    if not sized:
        doubts = [*doubts, *design_advice(design, assumed)]
    summary: list[Block] = [Warnings(doubts)] if doubts else []
    summary.append(Facts(open_design(design)))
    sections = [size_section(sized, design.schedule.at[-1]) if sized else None, hypotheses.planned_section(design)]
    return [Section("Preview: nothing is stored yet", summary), *filter(None, sections), planned_section(design)]


@router.post("/new-trial")
def new_trial(caller: Administrator, request: Request, form: Form) -> Response:
    rows = _cells("other", ENDPOINT_ROWS, ENDPOINT_CELLS) + _cells("test", HYPOTHESIS_ROWS, HYPOTHESIS_CELLS)
    fields = filled(form, *WORDS, *NUMBERS, *LISTS, *SIZING, *OTHERS, *(name for row in rows for name in row))
    preview, sized = [], None
    with attempting(request) as attempt:
        design = _design(form)
        if form.get("action") == "create":
            lifecycle.create(caller, design)
            return see(f"/trials/{design.id}/tokens")
        assumed = _assumptions(form)
        sized = _size(design, assumed)
        if sized and form.get("action") == "resize":
            design, sized = sized.design, _size(sized.design, assumed)
            fields["schedule.at"] = ", ".join(map(str, design.schedule.at))
            if "json" in fields:
                fields["json"] = design.model_dump_json(exclude_unset=True, indent=2)
        preview = _preview(design, assumed, sized)
    return page(request, "new_trial", attempt.problem, form=fields, preview=preview, sized=bool(sized), **CHOICES)
