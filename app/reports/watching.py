"""Harm bounds, confirmation and futility on a second endpoint, in words and tables."""

from collections.abc import Sequence

from ..monitoring.design import Design
from ..monitoring.design.boundary import FAMILY_NAMES
from ..monitoring.design.harm import HarmRule
from ..monitoring.look.results import HarmCheck, Look, Reading
from . import naming, wording
from .document import Block, Section, State, Table, Text
from .wording import NONE, endpoint_words, number, p_value

HARM_NOTE = (
    "These bounds are one-sided and non-binding: the bounds for benefit take no credit for them. Each has the sign "
    "that z needs to cross it. The intervals are nominal."
)
CONFIRMATION_NOTE = (
    "An interim crossing for benefit counts only if every endpoint here confirms it, and the final look needs no "
    "confirmation. P-values are one-sided and nominal. Conditional power makes no allowance for this rule."
)


def _describe_harm(rule: HarmRule) -> str:
    if rule.family:
        shape = "" if rule.parameter is None else f" (parameter {rule.parameter:g})"
        return f"Non-binding: {FAMILY_NAMES[rule.family]}{shape} of one-sided alpha {rule.alpha:g}"
    return f"Non-binding: z towards harm of {wording.by_look(rule.z or [])}"


def design_facts(design: Design) -> list[tuple[str, str]]:
    """The rules themselves are part of the design, which every role may read."""
    facts = []
    for rule in design.harm:
        words = _describe_harm(rule)
        if design.comparison_of(design.arms.treatment, rule.endpoint).boundary.sides < design.boundary.sides:
            words += f". It replaces the lower side, and benefit keeps a one-sided {design.boundary.alpha / 2:g}"
        facts.append((f"Harm on {endpoint_words(rule.endpoint)}", words))
    if needs := [f"{rule.endpoint} at a one-sided p of at most {rule.p:g}" for rule in design.boundary.confirm_with]:
        facts.append(("Confirmation", f"An early stop for benefit also needs {' and '.join(needs)}"))
    return facts


def _harm_sentences(design: Design, looks: Sequence[Look]) -> list[str]:
    """Tells of the first crossing of each harm bound, and of where that bound now stands."""
    first: dict[tuple[str, str], Look] = {}
    for look in looks:
        for check in look.harm_crossed:
            first.setdefault((check.endpoint, check.arm), look)
    latest, sentences = {(check.endpoint, check.arm): check for check in looks[-1].harm}, []
    for (endpoint, arm), look in first.items():
        words = (
            f"At look {look.number}, {arm} did worse than {design.arms.control} on "
            f"{wording.outcome(design, endpoint)} by enough to cross the bound for harm"
        )
        now = latest.get((endpoint, arm))
        if look is not looks[-1] and now and now.z is not None and now.boundary is not None:
            words += (
                f", and at look {looks[-1].number} the result is {'still' if now.crossed else 'no longer'} beyond it"
            )
        sentences.append(f"{words}.")
    return sentences


def _harmed_on(design: Design, looks: Sequence[Look]) -> str:
    """Names the endpoints whose harm bounds have been crossed, each with its arms if the trial tests several."""
    arms_by_endpoint: dict[str, dict[str, None]] = {}
    for look in looks:
        for check in look.harm_crossed:
            arms_by_endpoint.setdefault(check.endpoint, {})[check.arm] = None
    several = len(design.tested_arms) > 1
    return " and ".join(
        wording.outcome(design, endpoint) + (f" for {wording.joined(list(arms))}" if several else "")
        for endpoint, arms in arms_by_endpoint.items()
    )


def unconfirmed_sentence(design: Design, look: Look) -> str:
    crossing = [tested for tested in look.hypotheses if tested.unconfirmed]
    arms = {tested.arm for tested in crossing} or {look.arms.treatment.name}
    lacking = dict.fromkeys(check.endpoint for check in look.confirmations if check.arm in arms and not check.confirms)
    who = naming.listed(design, [tested.name for tested in crossing]) or look.arms.treatment.name
    return (
        f"At look {look.number}, {who} crossed the bound for benefit, but {' and '.join(lacking)} did not confirm it, "
        "so that crossing rejects nothing. Its alpha is spent all the same."
    )


def state(design: Design, looks: Sequence[Look], tests: State) -> State:
    """Adds what these rules have found to `tests`, which is the state of the tests of efficacy alone."""
    look, label, tone, sentences = looks[-1], tests.label, tests.tone, [tests.sentence]
    shown = any(taken.rejects for taken in looks)
    futile = look.futility_check and look.test_decision == "futility" and not shown
    if look.unconfirmed and not shown:
        label, tone = "Efficacy bound crossed, but not confirmed", "caution"
        if look.test_decision == "futility":
            label += ", and futility bound crossed"
    elif futile:
        label, tone = "Futility bound crossed", "caution"
    harmed = _harm_sentences(design, looks)
    # The usual sentence of a test that has rejected nothing would say that no bound has been crossed.
    if not (shown or look.hypotheses):
        if look.unconfirmed or futile:
            sentences = []
        elif harmed and look.test_decision == "continue":
            sentences = ["No bound for benefit has been crossed."]
    if look.unconfirmed:
        sentences.append(unconfirmed_sentence(design, look))
    elif earlier := [str(taken.number) for taken in looks if taken.unconfirmed]:
        sentences.append(
            f"The crossing at look {' and '.join(earlier)} was not confirmed, so a repeated interval is given in place "
            "of a final one."
        )
    if futile and look.futility_check:
        sentences.append(
            f"At look {look.number}, the result on {wording.outcome(design, look.futility_check.endpoint)} is past its "
            "futility bound, so the plan allows, but does not require, a stop for futility."
        )
    if harmed:
        when = "crossed" if look.harm_crossed else "crossed earlier"
        harm = f"bound {when} on {_harmed_on(design, looks)}"
        label = f"{label}, and harm {harm}" if shown or look.unconfirmed else f"Harm {harm}"
        tone = "bad"
    return State(label, " ".join([*harmed, *sentences]), tone)


def _table(caption: str, design: Design, readings: Sequence[tuple[Look, Reading, dict[str, str]]]) -> Table:
    """Each reading comes with the cells that are particular to its rule, of which the last is its result."""
    rows = []
    for look, reading, cells in readings:
        effect = reading.effect
        rows.append(
            {
                "Look": str(look.number),
                "Endpoint": reading.endpoint,
                "Arm": reading.arm if len(design.tested_arms) > 1 else "",
                "Analysed": f"{reading.subjects:,}",
                "Awaited": f"{reading.awaited:,}" if reading.awaited else "",
                "Effect": f"{wording.measure(effect)} {wording.estimate(effect, effect.estimate)} "
                f"({wording.level(effect)}: {wording.interval(effect, effect.nominal)})"
                if effect
                else NONE,
                "z": number(reading.z),
                **cells,
            }
        )
    header = [name for name in rows[0] if any(row[name] for row in rows)]
    words = tuple(index for index, name in enumerate(header) if name in ("Endpoint", "Arm", "Effect", "Result"))
    return Table(caption, header, [[row[name] for name in header] for row in rows], words)


def _result(reading: Reading, bound: float | None, *, crossed: bool) -> str:
    if reading.z is None:
        return "Not evaluable"
    if bound is None:
        return "No test"
    return "Crossed" if crossed else "Not crossed"


def _harm_cells(design: Design, check: HarmCheck) -> dict[str, str]:
    towards_harm = -design.endpoints[check.endpoint].direction
    return {
        "Bound": NONE if check.boundary is None else number(towards_harm * check.boundary),
        "Alpha spent": p_value(check.alpha_spent) if check.alpha_spent else "",
        "Result": _result(check, check.boundary, crossed=check.crossed),
    }


def tables(design: Design, looks: Sequence[Look]) -> list[tuple[Table, str]]:
    """A table for each kind of rule that these looks have checked, with the note that explains it."""
    harm, confirming, futility = [], [], []
    for look in looks:
        harm += [(look, check, _harm_cells(design, check)) for check in look.harm]
        for check in look.confirmations:
            result = "Confirms" if check.confirms else "Does not confirm"
            confirming.append((look, check, {"p": p_value(check.p), "Needed": f"{check.needed:g}", "Result": result}))
        if deciding := look.futility_check:
            result = _result(deciding, deciding.boundary, crossed=deciding.crossed)
            futility.append((look, deciding, {"Bound": number(deciding.boundary), "Result": result}))
    kinds: list[tuple[str, Sequence[tuple[Look, Reading, dict[str, str]]], str]] = [
        ("Harm bounds", harm, HARM_NOTE),
        ("Confirmation of an early stop", confirming, CONFIRMATION_NOTE),
        ("Futility on a second endpoint", futility, "This bound is non-binding. The intervals are nominal."),
    ]
    return [(_table(caption, design, readings), note) for caption, readings, note in kinds if readings]


def warnings(look: Look) -> list[str]:
    """The warnings about these endpoints' data that the look does not already give."""
    readings = [*look.harm, *look.confirmations, *filter(None, [look.futility_check])]
    lines = (
        f"{reading.arm} on {endpoint_words(reading.endpoint)}: {warning}"
        for reading in readings
        for warning in reading.warnings
        if warning not in look.warnings
    )
    return list(dict.fromkeys(lines))


def section(design: Design, looks: Sequence[Look]) -> Section | None:
    blocks: list[Block] = []
    for table, note in tables(design, looks):
        blocks += [table, Text(note, quiet=True)]
    blocks += map(Text, warnings(looks[-1]))
    return Section("The charter's other rules", blocks) if blocks else None
