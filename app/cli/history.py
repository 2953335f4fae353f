"""A monitoring history for the terminal."""

import textwrap
from collections.abc import Sequence

import click

from ..monitoring.design import Design
from ..monitoring.look.results import Look
from ..reports import hypotheses, states, wording
from .output import print_table, printable


def _accounting(look: Look) -> str:
    counts, completeness = look.accounting, look.follow_up_completeness
    if counts is None:
        return ""
    return (
        f"Look {look.number} analyses {counts.analysed:,} of {counts.randomized:,} subjects randomized: "
        f"{counts.missing:,} missing, {counts.awaited:,} awaited, {counts.left_out:,} left out."
        + ("" if completeness is None else f" Follow-up is {completeness:.0%} complete.")
    )


def _supportive(look: Look) -> str:
    figures = "; ".join(
        f"{wording.measure(one).lower()} {wording.estimate(one, one.estimate)} ({wording.interval(one, one.interval)})"
        if one.estimate is not None
        else f"{wording.measure(one).lower()} not estimable"
        for one in look.supportive
    )
    return f"Textbook figures at look {look.number}, which do not decide: {figures}." if figures else ""


def _print_lines(*lines: str) -> None:
    for line in filter(None, lines):
        click.echo("\n" + textwrap.fill(printable(line).replace("−", "-"), 100))


def _print_hypotheses(design: Design, looks: Sequence[Look]) -> None:
    def shown(value: float | None, digits: int = 4) -> str:
        return "-" if value is None else f"{value:.{digits}f}"

    def sign(endpoint: str) -> int:
        return design.endpoints[endpoint].direction if design.boundary.sides == 1 else 1

    rows = [
        [
            *(str(look.number), one.name, str(one.subjects), str(one.awaited), shown(one.spending_time, 3)),
            *(
                shown(one.z),
                shown(one.boundary and one.boundary * sign(one.endpoint)),
                shown(one.repeated_p, 6),
                shown(one.alpha, 6),
            ),
            f"rejected at {one.rejected_at}" + " (harm)" * (one.state == "harm") if one.rejected else one.state,
        ]
        for look in looks
        for one in look.hypotheses
    ]
    print_table(["look", "hypothesis", "subjects", "awaited", "t", "z", "bound", "repeated p", "alpha", "state"], rows)
    look = looks[-1]
    for index, (own, one) in enumerate(zip(design.hypotheses, look.hypotheses, strict=True)):
        effect = wording.effect_sentence(hypotheses.alone(design, looks, index)[1])
        _print_lines(f"{one.name}: {hypotheses.sentence(design, own, look, one)} {effect}")
    if narrowed := [one.name for one in look.hypotheses if one.effect and one.effect.repeated and not one.simultaneous]:
        _print_lines(f"These intervals do not allow for the other hypotheses: {', '.join(narrowed)}.")
    _print_lines(_accounting(look), *look.warnings)


def print_history(design: Design, looks: Sequence[Look]) -> None:
    click.echo(printable(design.title or design.id) + "\n")
    if design.hypotheses:
        return _print_hypotheses(design, looks)
    columns: dict[str, list[str]] = {
        "look": [str(look.number) for look in looks],
        "cut-off": [look.cutoff or "" for look in looks],
        "blocks": [str(look.blocks) if design.schedule.unit == "blocks" else "" for look in looks],
        "subjects": [str(look.subjects) for look in looks],
        "events": ["" if look.events is None else str(look.events) for look in looks],
        "t": [f"{look.information_fraction:.3f}" for look in looks],
        "z": ["-" if look.z is None else f"{look.z:.4f}" for look in looks],
        "bound": ["-" if look.boundary is None else f"{look.boundary:.4f}" for look in looks],
        "futility": ["" if look.futility_boundary is None else f"{look.futility_boundary:.4f}" for look in looks],
        "alpha spent": [f"{look.alpha_spent:.6f}" for look in looks],
        "decision": [look.decision for look in looks],
    }
    shown = {name: cells for name, cells in columns.items() if any(cells)}
    print_table(list(shown), zip(*shown.values(), strict=True))
    state = states.state(design, looks).sentence
    return _print_lines(
        state,
        wording.effect_sentence(looks),
        _supportive(looks[-1]),
        _accounting(looks[-1]),
        *(warning for warning in looks[-1].warnings if warning not in state),
    )
