"""The closed document's part for a design with hypotheses: the result, each one's figures, and the graph."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..monitoring.design import PRIMARY, Comparison, Design
from ..monitoring.design.stated_checks import NO_FAMILYWISE_CONTROL
from ..monitoring.look.results import Look, Tested
from . import findings, graph, naming, wording
from .bounds import bound_text, monitoring_section
from .document import Block, Chart, Facts, Headline, Section, Table, Text
from .effects import effect_section, power_section, quote_blocks, supportive_section
from .outcomes import arms_table
from .quoting import interval_to_quote
from .wording import NONE, number

MOST_HEADLINES = 3
FAMILYWISE = "This keeps the chance of any false rejection, over all hypotheses and looks, at the design's alpha."
NOMINAL = "Nominal intervals never allow for the other hypotheses."
AT_PRESENT_ALPHA = "A chance of success supposes that the trend so far holds, and that no more alpha is passed on."


def _alpha(value: float) -> str:
    return f"{value:.4g}"


def headlines(design: Design, looks: Sequence[Look]) -> list[Headline]:
    """Gives the estimate of each hypothesis on the primary endpoint, unless the top of a page has no room."""
    named = naming.names(design)
    quotes = {
        named[comparison.name]: interval_to_quote(design, looks, index)
        for index, comparison in enumerate(design.comparisons())
        if comparison.endpoint_name == PRIMARY
    }
    figures = [
        Headline(name, quote.estimate, f"{wording.uncapitalized(quote.measure)}; {quote.name} {quote.interval}")
        for name, quote in quotes.items()
        if quote
    ]
    return figures if len(figures) <= MOST_HEADLINES else []


def _graph(design: Design, nodes: Sequence[graph.Node], caption: str) -> list[Block]:
    description = "The graph of hypotheses. The tables beside it have the numbers."
    return [Chart(description, graph.drawing(nodes, naming.names(design)), caption)] if len(nodes) > 1 else []


def planned_section(design: Design) -> Section | None:
    stated = [comparison for comparison in design.comparisons() if comparison.stated]
    if not stated:
        return None
    nodes = [
        graph.Node(comparison.name, "", comparison.weight * comparison.boundary.alpha, comparison.passes)
        for comparison in stated
    ]
    facts = Facts([(comparison.name, naming.describe_hypothesis(design, comparison)) for comparison in stated])
    return Section("The hypotheses", [facts, *_graph(design, nodes, "The graph at the start")])


def multiplicity_note(design: Design, look: Look) -> str:
    """Says whether the repeated intervals of several hypotheses allow for each other."""
    repeated = [tested for tested in look.hypotheses if tested.effect and tested.effect.repeated]
    if len(look.hypotheses) < 2 or not repeated:
        return ""
    if not design.boundary.keeps_alpha:
        return "Each repeated interval agrees with its test, but is not promised to allow for the other hypotheses."
    narrowed = [tested.name for tested in repeated if not tested.simultaneous]
    if not narrowed:
        return "Each repeated interval allows for the other hypotheses too, since it uses only its own share of alpha."
    return (
        f"For {naming.listed(design, narrowed)}, the repeated interval agrees with the test, but does not allow for "
        "the other hypotheses, since it is narrowed by alpha that they passed on."
    )


def _result_section(design: Design, looks: Sequence[Look]) -> Section:
    """Gives each hypothesis a row, with the one interval to quote."""
    named, found, rows, notes = naming.names(design), findings.of(design, looks[-1]), [], []
    for index, finding in enumerate(found):
        quote = interval_to_quote(design, looks, index)
        rows.append(
            {
                "Arm": named[finding.tested.name],
                "Result": finding.label,
                "Estimate": f"{quote.measure} {quote.estimate} ({quote.better} is better)" if quote else NONE,
                "Interval to quote": f"{quote.interval} ({quote.level}, {quote.kind})" if quote else NONE,
                "Chance of success": wording.chance(finding.chance),
            }
        )
        if quote:
            notes.append(quote.reason)
    notes.append(multiplicity_note(design, looks[-1]))
    if any(finding.chance is not None for finding in found):
        notes.append(AT_PRESENT_ALPHA)
    header = [name for name in rows[0] if any(row[name] != NONE for row in rows)]
    caption = f"Each arm against {design.arms.control}"
    if all(comparison.endpoint_name == PRIMARY for comparison in design.comparisons()):
        caption += wording.on_endpoint(design, design.first_comparison)
    table = Table(caption, header, [[row[name] for name in header] for row in rows], (1, 2, 3))
    note = " ".join(dict.fromkeys(filter(None, notes)))
    return Section("The result", [table, Text(note, quiet=True)] if note else [table])


def _passes_to(tested: Tested, named: Mapping[str, str]) -> str:
    if len(tested.passes) > 4:
        return f"{len(tested.passes)} others"
    return "; ".join(f"{named[charter_id]} ({share:.3g})" for charter_id, share in tested.passes.items()) or NONE


def _alpha_table(design: Design, look: Look) -> Table:
    named = naming.names(design)
    rows = [
        [
            named[tested.name],
            f"{tested.subjects:,}",
            f"{tested.awaited:,}",
            number(tested.z),
            bound_text(comparison, tested.boundary),
            wording.repeated_p(tested.repeated_p),
            _alpha(tested.alpha),
            _passes_to(tested, named),
        ]
        for comparison, tested in zip(design.comparisons(look.closed_arms), look.hypotheses, strict=True)
    ]
    header = ["Hypothesis", "Analysed", "Awaited", "z", "Bound", "Repeated p", "Alpha held", "Would pass to"]
    return Table(f"At look {look.number}", header, rows, (7,))


def comparison_and_history(design: Design, looks: Sequence[Look], index: int) -> tuple[Comparison, list[Look]]:
    """Returns the hypothesis at this index, at the alpha that it now holds, and the looks with its figures.

    A hypothesis that has a target is shown against its own count, and its history ends where it reached that target.
    """
    comparison, latest = design.comparisons(looks[-1].closed_arms)[index], looks[-1].hypotheses[index]
    if latest.alpha:
        comparison = comparison.at_alpha(latest.alpha)
    history, target = [look.about(index) for look in looks], comparison.target
    if not target:
        return comparison, history
    if latest.frozen_at:
        history = [*history[: latest.frozen_at - 1], history[-1].model_copy(update={"number": latest.frozen_at})]
    counts = [look.subjects if look.events is None else look.events for look in history]
    history = [
        look.model_copy(update={"progress": count, "information_fraction": count / target})
        for look, count in zip(history, counts, strict=True)
    ]
    schedule = comparison.schedule.model_copy(update={"unit": wording.target_unit(comparison), "endpoint": None})
    return replace(comparison, schedule=schedule), history


def _details(design: Design, looks: Sequence[Look], index: int, said: set[str]) -> Section:
    """`said` has the notes that stand in an earlier hypothesis's section, and gains those of this one."""
    comparison, history = comparison_and_history(design, looks, index)
    look, tested, several = looks[-1], looks[-1].hypotheses[index], len(looks[-1].hypotheses) > 1

    def with_new_notes(section: Section | None) -> list[Block]:
        blocks = section.blocks if section else []
        kept = [block for block in blocks if not (isinstance(block, Text) and block.text in said)]
        said.update(block.text for block in blocks if isinstance(block, Text))
        return kept

    if several:
        blocks: list[Block] = [Text(findings.sentence(design, look, findings.of(design, look)[index]))]
    else:
        blocks = quote_blocks(design, looks)
    blocks += monitoring_section(comparison, history).blocks
    blocks += with_new_notes(effect_section(comparison, history))
    if not tested.rejected and (power := power_section(comparison, history[-1])):
        blocks += power.blocks
    if several:
        blocks.append(arms_table(comparison.endpoint, [tested.arms.treatment, tested.arms.control]))
    blocks += with_new_notes(supportive_section(history[-1]))
    return Section(wording.describe_question(design, comparison), blocks)


def _rule_of_rejection(design: Design) -> str:
    condition = "its repeated p-value is at most the alpha that it holds"
    if confirming := [rule.endpoint for rule in design.boundary.confirm_with]:
        condition += f" and, at an interim look, its arm's crossing is confirmed on {' and '.join(confirming)}"
        if design.boundary.sides == 2:
            condition += " (only a crossing for benefit needs that)"
    control = FAMILYWISE if design.boundary.keeps_alpha else NO_FAMILYWISE_CONTROL
    return f"A hypothesis is rejected when {condition}. It then passes that alpha on. {control} {NOMINAL}"


def _alpha_section(design: Design, look: Look) -> Section:
    nodes = [graph.Node(tested.name, tested.state, tested.alpha, tested.passes) for tested in look.hypotheses]
    blocks: list[Block] = [
        *_graph(design, nodes, f"The graph after look {look.number}"),
        _alpha_table(design, look),
        Text(_rule_of_rejection(design), quiet=True),
    ]
    return Section("How alpha is shared", blocks)


def sections(design: Design, looks: Sequence[Look]) -> list[Section]:
    """The result comes first, then each hypothesis's figures, and last the graph."""
    said: set[str] = set()
    details = [_details(design, looks, index, said) for index in range(len(looks[-1].hypotheses))]
    if len(details) == 1:
        return details
    return [_result_section(design, looks), *details, _alpha_section(design, looks[-1])]
