"""Show a history in a notebook, with the dashboard's words and charts."""

from collections.abc import Callable, Iterable, Mapping
from html import escape
from typing import Any

from interlook.answers import History
from interlook.display import NO_LOOK

from ..monitoring.design import Design
from ..monitoring.look.results import Look
from ..reports import naming, states
from ..reports.closed import result_sections
from ..reports.document import Block, Chart, Facts, Table, Text, Warnings

MARKING = (
    "CLOSED: unblinded results, which a saved notebook keeps. "
    "For safety signals and later corrections, see the dashboard."
)


def _row(tag: str, cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def _block(block: Block) -> str:
    match block:
        case Chart():
            return f'<img alt="{escape(block.description)}" style="background:white" src="{block.drawing.data_uri()}">'
        case Table():
            body = "".join(_row("td", cells) for cells in block.rows)
            return f"<table><caption>{escape(block.caption)}</caption>{_row('th', block.header)}{body}</table>"
        case Facts():
            return f"<table>{''.join(_row('td', pair) for pair in block.rows)}</table>"
        case Text():
            return f"<p>{escape(block.text)}</p>"
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in block.items)}</ul>"


def as_html(history: History, fetch_design: Callable[[], Mapping[str, Any]]) -> str:
    """The design is fetched only if there is a look to show, since that may need a request to the service."""
    blocks: list[Block] = [Text(notice) for notice in history.notices()]
    if not history.items:
        return "".join(map(_block, [Text(NO_LOOK), *blocks, Text(MARKING)]))
    plan = Design.model_validate(fetch_design(), extra="ignore")
    looks = [Look.model_validate(look, extra="ignore") for look in history]
    state, (result, *details) = states.state(plan, looks), result_sections(plan, looks)
    blocks += [Text(f"{state.label}. {state.sentence}"), *result.blocks]
    if len(plan.hypotheses) > 1:
        for section in details:
            if charts := [block for block in section.blocks if isinstance(block, Chart)]:
                blocks += [Text(section.title), charts[0]]
    if looks[-1].warnings:
        blocks.append(Warnings(naming.warnings(plan, looks[-1])))
    # The classes keep a notebook from reading a dollar sign in a name as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{MARKING}</b></p>{"".join(map(_block, blocks))}</div>'
