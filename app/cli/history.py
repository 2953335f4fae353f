"""A monitoring history for the terminal."""

import textwrap
from collections.abc import Sequence

import click

from ..monitoring.design import Comparison, Design
from ..monitoring.look import ordering
from ..monitoring.look.results import Look
from ..reports import analysis_sets, findings, hypotheses, naming, stated, states, watching, wording
from ..reports.quoting import interval_to_quote
from .output import print_table, printable


def _accounting(look: Look) -> str:
    counts, completeness = look.accounting, look.follow_up_completeness
    if counts is None:
        return ""
    return (
        f"Look {look.number} analyses {counts.analysed:,} of {counts.randomized:,} subjects randomized: "
        f"{counts.missing:,} missing, {counts.awaited:,} awaited, {counts.left_out:,} left out."
        + (f" The analysis set excludes {counts.excluded:,}." if counts.excluded else "")
        + ("" if completeness is None else f" Follow-up is {completeness:.0%} complete.")
    )


def _supportive(look: Look) -> str:
    """Figures that share a measure, as the hazard ratios of an event and of a competing one do, name their methods."""
    figures, measures = [], [figure.measure for figure in look.supportive]
    for figure in look.supportive:
        words = f"{wording.measure(figure).lower()} {wording.estimate(figure, figure.estimate)}"
        if figure.estimate is not None:
            words += f" ({wording.interval(figure, figure.interval)})"
        if measures.count(figure.measure) > 1:
            words += f" [{figure.method}]"
        figures.append(words)
    return f"Textbook figures at look {look.number}, which do not decide: {'; '.join(figures)}." if figures else ""


def _print_lines(*lines: str) -> None:
    for line in filter(None, lines):
        click.echo("\n" + textwrap.fill(printable(line).replace("−", "-"), 100))


def _shown(value: float | None, digits: int = 4) -> str:
    return "-" if value is None else f"{value:.{digits}f}"


def _bound(comparison: Comparison, critical: float | None) -> str:
    """Writes the bound with the sign that z needs to cross it. A two-sided bound is crossed with either sign."""
    if critical is None:
        return "-"
    return f"+/-{critical:.4f}" if comparison.boundary.sides == 2 else _shown(comparison.direction * critical)


def _print_hypotheses(design: Design, looks: Sequence[Look]) -> None:
    named = naming.names(design)
    rows = [
        [
            str(look.number),
            named[finding.tested.name],
            str(finding.tested.subjects),
            str(finding.tested.awaited),
            _shown(finding.tested.spending_time, 3),
            _shown(finding.tested.z),
            _bound(finding.comparison, finding.tested.boundary),
            _shown(finding.tested.repeated_p, 6),
            _shown(finding.tested.alpha, 6),
            finding.label.lower(),
        ]
        for look in looks
        for finding in findings.of(design, look)
    ]
    print_table(["look", "hypothesis", "subjects", "awaited", "t", "z", "bound", "repeated p", "alpha", "state"], rows)
    look, reasons = looks[-1], []
    for index, finding in enumerate(findings.of(design, look)):
        words = f"{named[finding.tested.name]} ({finding.tested.name}): {findings.sentence(design, look, finding)}"
        if quote := interval_to_quote(design, looks, index):
            words += f" {quote.sentence}"
            reasons.append(quote.reason)
        _print_lines(words)
    _print_lines(*dict.fromkeys(reasons), hypotheses.multiplicity_note(design, look))
    _print_lines(_accounting(look), *naming.warnings(design, look))


def _print_watched(design: Design, looks: Sequence[Look]) -> None:
    tables = watching.tables(design, looks)
    for table, _ in tables:
        click.echo(f"\n{table.caption}")
        print_table(list(table.header), ([cell.replace("−", "-") for cell in row] for row in table.rows))
    if tables and design.hypotheses:  # With no hypotheses, the state has been printed already.
        _print_lines(states.state(design, looks).sentence)
    _print_lines(*watching.warnings(looks[-1]))


def print_history(design: Design, looks: Sequence[Look]) -> None:
    click.echo(printable(design.title or design.id) + "\n")
    if design.first_comparison.stated:
        _print_hypotheses(design, looks)
    else:
        _print_looks(design, looks)
    _print_lines(*analysis_sets.sentences(design, looks[-1]))
    _print_watched(design, looks)
    # Only the last look's warnings are printed in full, but it is the earlier looks that a file's order decides.
    for look in looks[:-1]:
        _print_lines(*(f"Look {look.number}: {warning}" for warning in ordering.recorded(look)))


def _print_looks(design: Design, looks: Sequence[Look]) -> None:
    columns: dict[str, list[str]] = {
        "look": [str(look.number) for look in looks],
        "cut-off": [look.cutoff or "" for look in looks],
        "blocks": [str(look.blocks) if design.schedule.unit == "blocks" else "" for look in looks],
        "subjects": [str(look.subjects) for look in looks],
        "events": ["" if look.events is None else str(look.events) for look in looks],
        "t": [f"{look.information_fraction:.3f}" for look in looks],
        "z": [_shown(look.z) for look in looks],
        "bound": [_bound(design.first_comparison, look.boundary) for look in looks],
        "futility": ["" if look.futility_boundary is None else f"{look.futility_boundary:.4f}" for look in looks],
        "posterior": [stated.posterior_text(look) for look in looks],
        "alpha spent": [f"{look.alpha_spent:.6f}" for look in looks],
        "decision": [look.decision for look in looks],
    }
    shown = {name: cells for name, cells in columns.items() if any(cells)}
    print_table(list(shown), zip(*shown.values(), strict=True))
    state, quote = states.state(design, looks).sentence, interval_to_quote(design, looks)
    _print_lines(
        state,
        f"{quote.sentence} {quote.reason}" if quote else "",
        _supportive(looks[-1]),
        _accounting(looks[-1]),
        *(warning for warning in looks[-1].warnings if warning not in state),
    )
