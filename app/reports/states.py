"""Where a trial stands, in a label and a sentence."""

from collections.abc import Sequence

from ..monitoring.design import Design
from ..monitoring.look import agreement
from ..monitoring.look.results import Look
from . import hypotheses
from .document import State
from .wording import DECISIONS, concluding


def state(design: Design, looks: Sequence[Look]) -> State:
    """With the reason, wherever a figure on the page seems to say otherwise."""
    if design.hypotheses:
        return hypotheses.state(design, looks)
    found = _state(design, looks)
    reasons, earlier = agreement.explanations(design.first_comparison, looks[-1]), concluding(looks)
    if earlier and (
        own := [reason for reason in agreement.explanations(design.first_comparison, earlier) if reason not in reasons]
    ):
        reasons = [*reasons, f"About look {earlier.number}:", *own]
    if not reasons:
        return found
    return State(found.label, " ".join([found.sentence, *reasons]), "bad" if found.tone == "bad" else "caution")


def _state(design: Design, looks: Sequence[Look]) -> State:
    look, treatment, control = looks[-1], design.arms.treatment, design.arms.control
    first = next((one for one in looks if one.crossed), None)
    if first:
        good = first.decision == "efficacy"
        sentence = (
            f"At look {first.number}, {treatment} did {'better' if good else 'worse'} than {control} by enough "
            f"to cross the bound for {'benefit' if good else 'harm'}"
        )
        if look is not first:
            stands = "still" if look.decision == first.decision else "no longer"
            sentence += f", and at look {look.number} the result is {stands} beyond it"
            if look.crossed and look.decision != first.decision:
                other = "benefit" if look.decision == "efficacy" else "harm"
                label = f"Opposite bounds crossed at looks {first.number} and {look.number}"
                return State(
                    label,
                    f"{sentence}, but beyond the bound for {other}. Check whether data were corrected.",
                    "caution",
                )
            if look.decision != first.decision:
                label = (
                    f"{DECISIONS[first.decision]} bound crossed at look {first.number}, but not at look {look.number}"
                )
                return State(label, f"{sentence}. Check whether the data of look {first.number} were right.", "caution")
        return State(f"{'Efficacy' if good else 'Harm'} bound crossed", f"{sentence}.", "good" if good else "bad")
    if look.z is None:
        ending = "the trial ends with no test" if look.final else "its share of alpha passes to the next look"
        ending = "it decides nothing" if design.boundary.classical and not look.final else ending
        sentence = f"Look {look.number} has too little information to compare the arms, so {ending}."
        return State("Not evaluable", sentence, "caution")
    if look.final:
        sentence = f"At its final look, the trial has not shown that {treatment} is better than {control}."
        return State("Benefit not shown", sentence)
    if look.decision == "futility":
        sentence = (
            f"At look {look.number}, the trial is unlikely to show that {treatment} is better than {control}, "
            "so the plan allows, but does not require, a stop for futility."
        )
        return State("Futility bound crossed", sentence, "caution")
    sentence = f"At look {look.number}, the difference between {treatment} and {control} has crossed no bound"
    return State("No bound crossed", f"{sentence}, so by the statistical plan the trial continues.")
