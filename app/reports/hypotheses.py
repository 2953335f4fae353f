"""The closed document's part for a design with hypotheses: where each stands, the graph, and each one's figures."""

from collections.abc import Sequence
from dataclasses import replace

from ..monitoring.design import Design, Hypothesis
from ..monitoring.design.hypotheses import reached_from
from ..monitoring.endpoints.scales import RATIOS
from ..monitoring.look import agreement
from ..monitoring.look.results import Look, Tested
from . import graph, wording
from .bounds import bound_text, monitoring_section
from .document import Block, Chart, Facts, Headline, Section, State, Table, Text
from .effects import effect_section, power_section, supportive_section
from .outcomes import arms_table
from .wording import NONE, number

RULE = (
    "A hypothesis is rejected when its repeated p-value is at most the alpha that it holds. It then passes that alpha "
    "on. This keeps the chance of any false rejection, over all hypotheses and looks, at the design's alpha."
)
JOINT = "Its repeated interval allows for the other hypotheses, since it holds only the alpha that it started with."
NOT_JOINT = (
    "Its repeated interval agrees with its test, but does not allow for the other hypotheses, since it is narrowed by "
    "alpha that they passed on."
)


def _alpha(value: float) -> str:
    return f"{value:.4g}"


def _shown(alone: Design, on: str, *, benefit: bool = True) -> str:
    """What a rejection shows."""
    treatment, control = alone.arms.treatment, alone.arms.control
    if alone.margin is None:
        return f"{treatment} is {'better' if benefit else 'worse'} than {control}{on}"
    margin = wording.margin(alone)
    if not benefit:
        return f"{treatment} falls short of the margin of {margin} against {control}{on}"
    if wording.claim(alone) == "non-inferiority":
        return f"{treatment} is non-inferior to {control}{on}, within the margin of {margin}"
    return f"{treatment} is better than {control}{on} by more than the margin of {margin}"


def _within_reach(look: Look) -> set[str]:
    testing = (one.name for one in look.hypotheses if one.state == "testing")
    return reached_from(testing, {one.name: one.passes for one in look.hypotheses})


def sentence(design: Design, hypothesis: Hypothesis, look: Look, one: Tested) -> str:
    alone, effect = design.alone(hypothesis), one.effect
    worse = (
        effect
        and effect.repeated
        and agreement.side_of_value(alone.first_comparison, effect, effect.repeated, effect.measure in RATIOS) < 0
    )
    also = f" Its repeated interval has {alone.arms.treatment} doing worse than {alone.arms.control} throughout."
    return _verdict(alone, wording.on_endpoint(design, hypothesis), look, one) + also * bool(
        worse and one.state != "harm"
    )


def _verdict(alone: Design, on: str, look: Look, one: Tested) -> str:
    aim = _shown(alone, on)
    if one.rejected:
        shown = _shown(alone, on, benefit=one.state == "benefit")
        gone = one.decision != ("efficacy" if one.state == "benefit" else "harm")
        since = f" That stands, though at look {look.number} the result is no longer beyond the bound." * gone
        return f"Rejected at look {one.rejected_at}, which shows that {shown}.{since}"
    if one.state == "closed":
        return f"Not rejected, and its arm is closed. It is not shown that {aim}."
    why = " This look has too little data to test it." * (one.z is None)
    if one.state == "not_rejected":
        return f"Not rejected. It is not shown that {aim}." + (why or " No alpha reached it." * (not one.alpha))
    why += f" Its data ended at look {one.frozen_at}, so only more alpha can reject it." * bool(one.frozen_at)
    if one.state == "waiting" and one.name not in _within_reach(look):
        return f"Not rejected, and no alpha can reach it any more. It is not shown that {aim}."
    if one.state == "waiting":
        return f"Waiting. It holds no alpha until another is rejected, so it cannot yet be shown that {aim}.{why}"
    if one.decision == "futility":
        why = " It has crossed its futility bound, which allows, but does not require, a stop."
    return f"Still being tested. It is not yet shown that {aim}.{why}"


def _standing(look: Look, one: Tested) -> str:
    return "not_rejected" if one.state == "waiting" and one.name not in _within_reach(look) else one.state


def state(design: Design, looks: Sequence[Look]) -> State:
    look = looks[-1]
    pairs = list(zip(design.hypotheses, look.hypotheses, strict=True))
    harm, benefit = ([one.name for _, one in pairs if one.state == side] for side in ("harm", "benefit"))
    doubt = any(one.rejected and one.decision not in ("efficacy", "harm") for _, one in pairs)
    caution = doubt or look.decision == "futility" or all(one.z is None for _, one in pairs)
    found = State("", "", "bad" if harm else "caution" if caution else "good" if benefit else "neutral")
    if not pairs[1:]:
        claim, words = wording.claim(design).capitalize(), sentence(design, pairs[0][0], look, pairs[0][1])
        label = f"{claim} {'shown' if benefit else 'not shown' if look.final else 'not yet shown'}"
        label = "Futility bound crossed" if look.decision == "futility" else "Harm bound crossed" if harm else label
        return replace(found, label=label, sentence=words)
    label = f"{len(harm + benefit) or 'None'} of {len(pairs)} hypotheses rejected" + ", with harm" * bool(harm)
    told = [f"{one.name}: {sentence(design, own, look, one)}" for own, one in pairs if one.rejected]
    told = told if len(told) <= 3 else [f"Rejected: {', '.join(benefit + harm)}."]
    groups = {
        "Still being tested": "testing",
        "Waiting for alpha": "waiting",
        "Not rejected": "not_rejected",
        "Not rejected, with the arm closed": "closed",
    }
    for words, own in groups.items():
        if names := [one.name for _, one in pairs if _standing(look, one) == own]:
            told.append(f"{words}: {', '.join(names)}.")
    told += [f"{pairs[0][1].name} has crossed its futility bound."] * (look.decision == "futility")
    return replace(found, label=label, sentence=" ".join(told))


def headlines(look: Look) -> list[Headline]:
    def figure(label: str, *states: str) -> Headline:
        names = [one.name for one in look.hypotheses if _standing(look, one) in states]
        return Headline(label, str(len(names)), ", ".join(names) if len(names) <= 6 else "see below")

    rest = ("Not rejected", "not_rejected", "closed") if look.final else ("Still open", "testing", "waiting")
    return [figure("Rejected", "benefit", "harm"), figure(*rest)]


def _graph(nodes: Sequence[graph.Node], caption: str) -> list[Block]:
    description = "The graph of hypotheses. The tables beside it have the numbers."
    return [Chart(description, graph.drawing(nodes), caption)] if nodes[1:] else []


def planned_section(design: Design) -> Section | None:
    nodes = [graph.Node(one.name, "", one.weight * design.boundary.alpha, one.passes) for one in design.hypotheses]
    facts = Facts([(one.name, wording.describe_hypothesis(design, one)) for one in design.hypotheses])
    return Section("The hypotheses", [facts, *_graph(nodes, "The graph at the start")]) if nodes else None


def overview_table(design: Design, look: Look) -> Table:
    rows = [
        [
            one.name,
            f"{one.subjects:,}",
            f"{one.awaited:,}",
            number(one.z),
            bound_text(design.alone(own), one.boundary),
            wording.repeated_p(one.repeated_p),
            _alpha(one.alpha),
            ", ".join(f"{name} ({share:.3g})" for name, share in one.passes.items())
            if len(one.passes) <= 4
            else f"{len(one.passes)} others",
        ]
        for own, one in zip(design.hypotheses, look.hypotheses, strict=True)
    ]
    header = ["Hypothesis", "Analysed", "Awaited", "z", "Bound", "Repeated p", "Alpha held", "Would pass to"]
    return Table(f"At look {look.number}", header, [[cell or NONE for cell in row] for row in rows], (7,))


def alone(design: Design, looks: Sequence[Look], index: int) -> tuple[Design, list[Look]]:
    """A design and a history of just this hypothesis. One with a target is shown against its own count."""
    hypothesis, latest = design.hypotheses[index], looks[-1].hypotheses[index]
    own, history = design.alone(hypothesis, latest.alpha), [look.about(index) for look in looks]
    if not hypothesis.target:
        return own, history
    history = (
        [*history[: latest.frozen_at - 1], history[-1].model_copy(update={"number": latest.frozen_at})]
        if latest.frozen_at
        else history
    )
    counts = [look.subjects if look.events is None else look.events for look in history]
    history = [
        look.model_copy(update={"progress": count, "information_fraction": count / hypothesis.target})
        for look, count in zip(history, counts, strict=True)
    ]
    plan = own.schedule.model_copy(update={"unit": wording.own_unit(design, hypothesis)})
    return own.model_copy(update={"schedule": plan}), history


def _details(design: Design, looks: Sequence[Look], index: int) -> Section:
    hypothesis, one = design.hypotheses[index], looks[-1].hypotheses[index]
    own, history = alone(design, looks, index)
    look, several = history[-1], bool(design.hypotheses[1:])
    blocks: list[Block] = [Text(sentence(design, hypothesis, looks[-1], one))] * several
    parts = [monitoring_section(own, history, look.projected), effect_section(own, history)]
    blocks += [block for part in parts if part for block in part.blocks]
    if several and one.effect:
        joint = JOINT if one.simultaneous else NOT_JOINT
        nominal = "Nominal intervals never allow for the other hypotheses."
        blocks.append(Text(f"{joint} {nominal}" if one.effect.repeated else nominal, quiet=True))
    if power := None if one.rejected else power_section(own, look):
        blocks += [*power.blocks, *[Text("These suppose that no more alpha reaches it.", quiet=True)] * several]
    textbook = supportive_section(look)
    blocks += [arms_table(own.endpoint, [one.arms.treatment, one.arms.control])] * several
    blocks += textbook.blocks if textbook else []
    return Section(f"{one.name}: {wording.describe_question(design, hypothesis)}", blocks)


def sections(design: Design, looks: Sequence[Look]) -> list[Section]:
    look = looks[-1]
    details = [_details(design, looks, index) for index in range(len(design.hypotheses))]
    if not details[1:]:
        return details
    pairs = zip(design.hypotheses, look.hypotheses, strict=True)
    nodes = [graph.Node(one.name, one.state, one.alpha, one.passes) for one in look.hypotheses]
    blocks: list[Block] = [
        Facts([(one.name, sentence(design, own, look, one)) for own, one in pairs]),
        *_graph(nodes, f"The graph after look {look.number}"),
        overview_table(design, look),
        Text(RULE, quiet=True),
    ]
    return [Section("The hypotheses", blocks), *details]
