"""Where a trial stands, in a label and a sentence."""

from collections.abc import Sequence

from ..monitoring.design import Design
from ..monitoring.look import agreement
from ..monitoring.look.results import Look
from . import findings, naming, watching
from .by_endpoint import display_of
from .document import State
from .wording import DECISIONS, concluding, on_endpoint


def state(design: Design, looks: Sequence[Look]) -> State:
    """Wherever a figure on the page seems to contradict the state, its sentence gives the reason."""
    found = watching.state(design, looks, _state_of_tests(design, [look.without_harm() for look in looks]))
    return _with_reasons(found, grave_warnings(design, looks[-1]))


def grave_warnings(design: Design, look: Look) -> list[str]:
    """The look's warnings without which its result would mislead."""
    displays = [display_of(endpoint) for endpoint in design.endpoints.values()]
    warnings = naming.warnings(design, look)
    return [warning for warning in warnings if any(display.undermines_result(warning) for display in displays)]


def _with_reasons(verdict: State, reasons: Sequence[str]) -> State:
    if not reasons:
        return verdict
    return State(verdict.label, " ".join([verdict.sentence, *reasons]), "bad" if verdict.tone == "bad" else "caution")


def _state_of_tests(design: Design, looks: Sequence[Look]) -> State:
    comparison = design.first_comparison
    if comparison.stated:
        return findings.state(design, looks[-1])
    verdict, reasons = _verdict(design, looks), agreement.explanations(comparison, looks[-1])
    if earlier := concluding(looks):
        earlier_reasons = [reason for reason in agreement.explanations(comparison, earlier) if reason not in reasons]
        if earlier_reasons:
            reasons += [f"About look {earlier.number}:", *earlier_reasons]
    if comparison.analysis_set:
        sentence = f"{verdict.sentence} This is in the analysis set {comparison.analysis_set.name}."
        verdict = State(verdict.label, sentence, verdict.tone)
    return _with_reasons(verdict, reasons)


def _on_outcome(design: Design) -> str:
    return on_endpoint(design, design.first_comparison) if design.endpoint.label else ""


def _after_crossing(design: Design, first: Look, latest: Look) -> State:
    """`first` is the first look that crossed a bound, and may be the latest look too."""
    comparison, good = design.first_comparison, first.decision == "efficacy"
    crossed = f"{DECISIONS[first.decision]} bound crossed"
    sentence = (
        f"At look {first.number}, {comparison.arm} did {'better' if good else 'worse'} than {comparison.control}"
        f"{_on_outcome(design)} by enough to cross the bound for {'benefit' if good else 'harm'}"
    )
    if latest.decision == first.decision:
        if latest is not first:
            sentence += f", and at look {latest.number} the result is still beyond it"
        return State(crossed, f"{sentence}.", "good" if good else "bad")
    sentence += f", and at look {latest.number} the result is no longer beyond it"
    if latest.crossed:
        label = f"Opposite bounds crossed at looks {first.number} and {latest.number}"
        sentence += f", but beyond the bound for {'harm' if good else 'benefit'}. Check whether data were corrected."
    else:
        label = f"{crossed} at look {first.number}, but not at look {latest.number}"
        sentence += f". Check whether the data of look {first.number} were right."
    return State(label, sentence, "caution")


def _verdict(design: Design, looks: Sequence[Look]) -> State:
    comparison, look = design.first_comparison, looks[-1]
    treatment, control = comparison.arm, comparison.control + _on_outcome(design)
    if crossings := [taken for taken in looks if taken.crossed]:
        return _after_crossing(design, crossings[0], look)
    if look.z is None:
        if look.final:
            ending = "the trial ends with no test"
        elif comparison.boundary.classical or comparison.boundary.stated_rule:
            ending = "it decides nothing"
        else:
            ending = "its share of alpha passes to the next look"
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
