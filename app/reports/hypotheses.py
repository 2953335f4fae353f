"""The closed document's part for a design with hypotheses: where each stands, the graph, and each one's figures."""

from collections.abc import Sequence
from dataclasses import replace

from ..monitoring.design import Comparison, Design
from ..monitoring.design.hypotheses import reached_from
from ..monitoring.design.stated_checks import NO_FAMILYWISE_CONTROL
from ..monitoring.endpoints.scales import RATIOS
from ..monitoring.look import agreement
from ..monitoring.look.results import Look, Tested
from . import graph, wording
from .bounds import bound_text, monitoring_section
from .document import Block, Chart, Facts, Headline, Section, State, Table, Text, Tone
from .effects import effect_section, power_section, supportive_section
from .outcomes import arms_table
from .wording import NONE, number

FAMILYWISE = "This keeps the chance of any false rejection, over all hypotheses and looks, at the design's alpha."
JOINT = "Its repeated interval allows for the other hypotheses, since it holds only the alpha that it started with."
GROUPS = {
    "testing": "Still being tested",
    "waiting": "Waiting for alpha",
    "not_rejected": "Not rejected",
    "closed": "Not rejected, with the arm closed",
}
NOT_JOINT = (
    "Its repeated interval agrees with its test, but does not allow for the other hypotheses, since it is narrowed by "
    "alpha that they passed on."
)


def _alpha(value: float) -> str:
    return f"{value:.4g}"


def _conclusion(design: Design, comparison: Comparison, *, benefit: bool = True) -> str:
    """Says what a rejection shows, as it reads after "shows that"."""
    treatment, control, on = comparison.arm, comparison.control, wording.on_endpoint(design, comparison)
    on += wording.in_set(comparison)
    if comparison.margin is None:
        return f"{treatment} is {'better' if benefit else 'worse'} than {control}{on}"
    margin = wording.margin(comparison)
    if not benefit:
        return f"{treatment} falls short of the margin of {margin} against {control}{on}"
    if wording.claim(comparison) == "non-inferiority":
        return f"{treatment} is non-inferior to {control}{on}, within the margin of {margin}"
    return f"{treatment} is better than {control}{on} by more than the margin of {margin}"


def _standing(look: Look, tested: Tested) -> str:
    """This is the recorded state, except that a hypothesis that no alpha can reach is no longer waiting."""
    if tested.state != "waiting":
        return tested.state
    testing = (other.name for other in look.hypotheses if other.state == "testing")
    within_reach = reached_from(testing, {other.name: other.passes for other in look.hypotheses})
    return "waiting" if tested.name in within_reach else "not_rejected"


def _names(look: Look, *standings: str) -> list[str]:
    return [tested.name for tested in look.hypotheses if _standing(look, tested) in standings]


def _is_futile(tested: Tested) -> bool:
    """A rejection stands, even if z later falls past the futility bound."""
    return tested.decision == "futility" and not tested.rejected


def _interval_shows_harm(comparison: Comparison, tested: Tested) -> bool:
    effect = tested.effect
    if effect is None or effect.repeated is None:
        return False
    no_effect = 1.0 if effect.measure in RATIOS else 0.0
    return agreement.side_of_value(comparison, effect, effect.repeated, no_effect) < 0


def sentence(design: Design, look: Look, index: int) -> str:
    """Says where the design's hypothesis at this index stands after the look."""
    comparison, tested = design.comparisons(look.closed_arms)[index], look.hypotheses[index]
    words = _verdict(design, comparison, look, tested)
    if tested.state != "harm" and _interval_shows_harm(comparison, tested):
        words += f" Its repeated interval has {comparison.arm} doing worse than {comparison.control} throughout."
    return words


def _verdict(design: Design, comparison: Comparison, look: Look, tested: Tested) -> str:
    if tested.rejected:
        benefit = tested.state == "benefit"
        shown = _conclusion(design, comparison, benefit=benefit)
        words = f"Rejected at look {tested.rejected_at}, which shows that {shown}."
        if tested.decision != ("efficacy" if benefit else "harm"):
            words += f" That stands, though at look {look.number} the result is no longer beyond the bound."
        return words
    aim = _conclusion(design, comparison)
    if tested.state == "closed":
        return f"Not rejected, and its arm is closed. It is not shown that {aim}."
    why = " This look has too little data to test it." if tested.z is None else ""
    if tested.state == "not_rejected":
        if not why and not tested.alpha:
            why = " No alpha reached it."
        return f"Not rejected. It is not shown that {aim}.{why}"
    if _standing(look, tested) == "not_rejected":
        return f"Not rejected, and no alpha can reach it any more. It is not shown that {aim}."
    if tested.frozen_at:
        why += f" Its data ended at look {tested.frozen_at}, so only more alpha can reject it."
    if tested.state == "waiting":
        return f"Waiting. It holds no alpha until another is rejected, so it cannot yet be shown that {aim}.{why}"
    if _is_futile(tested):
        why = " It has crossed its futility bound, which allows, but does not require, a stop."
    return f"Still being tested. It is not yet shown that {aim}.{why}"


def _tone(look: Look) -> Tone:
    if _names(look, "harm"):
        return "bad"
    fell_back = any(tested.rejected and tested.decision not in ("efficacy", "harm") for tested in look.hypotheses)
    if fell_back or _is_futile(look.hypotheses[0]) or all(tested.z is None for tested in look.hypotheses):
        return "caution"
    return "good" if _names(look, "benefit") else "neutral"


def _label_of_only_hypothesis(comparison: Comparison, look: Look) -> str:
    (tested,) = look.hypotheses
    claim = wording.claim(comparison).capitalize()
    if tested.state == "harm":
        return "Harm bound crossed"
    if tested.state == "benefit":
        return f"{claim} shown"
    if _is_futile(tested):
        return "Futility bound crossed"
    return f"{claim} not shown" if look.final else f"{claim} not yet shown"


def state(design: Design, looks: Sequence[Look]) -> State:
    look = looks[-1]
    if len(look.hypotheses) == 1:
        return State(_label_of_only_hypothesis(design.first_comparison, look), sentence(design, look, 0), _tone(look))
    harm = _names(look, "harm")
    rejected = _names(look, "benefit") + harm
    label = f"{len(rejected) or 'None'} of {len(look.hypotheses)} hypotheses rejected"
    if harm:
        label += ", with harm"
    if len(rejected) > 3:
        sentences = [f"Rejected: {', '.join(rejected)}."]
    else:
        sentences = [
            f"{tested.name}: {sentence(design, look, index)}"
            for index, tested in enumerate(look.hypotheses)
            if tested.rejected
        ]
    for standing, words in GROUPS.items():
        if names := _names(look, standing):
            sentences.append(f"{words}: {', '.join(names)}.")
    if _is_futile(look.hypotheses[0]):
        sentences.append(f"{look.hypotheses[0].name} has crossed its futility bound.")
    return State(label, " ".join(sentences), _tone(look))


def headlines(look: Look) -> list[Headline]:
    def figure(label: str, *standings: str) -> Headline:
        names = _names(look, *standings)
        return Headline(label, str(len(names)), ", ".join(names) if len(names) <= 6 else "see below")

    rest = (
        figure("Not rejected", "not_rejected", "closed") if look.final else figure("Still open", "testing", "waiting")
    )
    return [figure("Rejected", "benefit", "harm"), rest]


def _graph(nodes: Sequence[graph.Node], caption: str) -> list[Block]:
    description = "The graph of hypotheses. The tables beside it have the numbers."
    return [Chart(description, graph.drawing(nodes), caption)] if len(nodes) > 1 else []


def planned_section(design: Design) -> Section | None:
    stated = [comparison for comparison in design.comparisons() if comparison.stated]
    if not stated:
        return None
    nodes = [
        graph.Node(comparison.name, "", comparison.weight * comparison.boundary.alpha, comparison.passes)
        for comparison in stated
    ]
    facts = Facts([(comparison.name, wording.describe_hypothesis(design, comparison)) for comparison in stated])
    return Section("The hypotheses", [facts, *_graph(nodes, "The graph at the start")])


def _passes_to(tested: Tested) -> str:
    if len(tested.passes) > 4:
        return f"{len(tested.passes)} others"
    return ", ".join(f"{name} ({share:.3g})" for name, share in tested.passes.items()) or NONE


def overview_table(design: Design, look: Look) -> Table:
    rows = [
        [
            tested.name,
            f"{tested.subjects:,}",
            f"{tested.awaited:,}",
            number(tested.z),
            bound_text(comparison, tested.boundary),
            wording.repeated_p(tested.repeated_p),
            _alpha(tested.alpha),
            _passes_to(tested),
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


def _details(design: Design, looks: Sequence[Look], index: int) -> Section:
    comparison, history = comparison_and_history(design, looks, index)
    tested, several = looks[-1].hypotheses[index], len(looks[-1].hypotheses) > 1
    blocks: list[Block] = [Text(sentence(design, looks[-1], index))] if several else []
    blocks += monitoring_section(comparison, history).blocks
    if effect := effect_section(comparison, history):
        blocks += effect.blocks
    if several and tested.effect:
        joint = JOINT if tested.simultaneous else NOT_JOINT
        if not design.boundary.keeps_alpha:
            joint = "Its repeated interval agrees with its test, but is not promised to allow for the other hypotheses."
        nominal = "Nominal intervals never allow for the other hypotheses."
        blocks.append(Text(f"{joint} {nominal}" if tested.effect.repeated else nominal, quiet=True))
    if not tested.rejected and (power := power_section(comparison, history[-1])):
        blocks += power.blocks
        if several:
            blocks.append(Text("These suppose that no more alpha reaches it.", quiet=True))
    if several:
        blocks.append(arms_table(comparison.endpoint, [tested.arms.treatment, tested.arms.control]))
    if textbook := supportive_section(history[-1]):
        blocks += textbook.blocks
    return Section(f"{tested.name}: {wording.describe_question(design, comparison)}", blocks)


def _rule_of_rejection(design: Design) -> str:
    condition = "its repeated p-value is at most the alpha that it holds"
    if confirming := [rule.endpoint for rule in design.boundary.confirm_with]:
        condition += f" and, at an interim look, its arm's crossing is confirmed on {' and '.join(confirming)}"
        if design.boundary.sides == 2:
            condition += " (only a crossing for benefit needs that)"
    control = FAMILYWISE if design.boundary.keeps_alpha else NO_FAMILYWISE_CONTROL
    return f"A hypothesis is rejected when {condition}. It then passes that alpha on. {control}"


def sections(design: Design, looks: Sequence[Look]) -> list[Section]:
    look = looks[-1]
    details = [_details(design, looks, index) for index in range(len(look.hypotheses))]
    if len(details) == 1:
        return details
    nodes = [graph.Node(tested.name, tested.state, tested.alpha, tested.passes) for tested in look.hypotheses]
    blocks: list[Block] = [
        Facts([(tested.name, sentence(design, look, index)) for index, tested in enumerate(look.hypotheses)]),
        *_graph(nodes, f"The graph after look {look.number}"),
        overview_table(design, look),
        Text(_rule_of_rejection(design), quiet=True),
    ]
    return [Section("The hypotheses", blocks), *details]
