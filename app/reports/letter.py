"""The letter that tells the sponsor of a recommendation. It is built from the recommendation's open part alone."""

from dataclasses import replace

from ..core.work import Caller, View
from ..monitoring.design import Design
from ..recommendations import letters, store
from ..recommendations.letters import Letter
from .common import when
from .document import Block, Document, Facts, Section, State, Text, Tone
from .prose import paragraphs

ADVICE: dict[store.Advice, tuple[str, str, Tone]] = {
    "continue": ("Continue as planned", "continue as planned", "neutral"),
    "modify": ("Continue with changes", "continue, with changes", "caution"),
    "stop": ("Stop the trial", "stop", "caution"),
}
DRAFT = "This is a draft. The recommendation has not been published, so do not pass it on."


def advice_state(advice: store.Published) -> State:
    label, what, tone = ADVICE[advice.recommendation]
    recommends = "had recommended" if advice.rescinded else "recommends"
    sentence = f"The data monitoring committee {recommends} that the trial {what}."
    if advice.closes:
        arms = "arm" if len(advice.closes) == 1 else "arms"
        sentence += f" It {recommends} closing the {arms} {' and '.join(advice.closes)}."
    return State(f"Withdrawn: {label.lower()}", sentence, "bad") if advice.rescinded else State(label, sentence, tone)


def _document(design: Design, advice: store.Published, subtitle: str) -> Document:
    facts = [
        ("To", f"The sponsor of {design.title or design.id}"),
        ("From", "The data monitoring committee"),
        ("Published", when(advice.published_at) if advice.published_at else "Not yet"),
    ]
    if advice.look:
        facts.append(("Follows", f"Look {advice.look}"))
    sections = [Section("The committee's statement", paragraphs(advice.statement))] if advice.statement else []
    sections.append(Section("About this letter", [Facts(facts)]))
    return Document(design.id, design.title or design.id, subtitle, False, advice_state(advice), sections=sections)


def _notices(letter: Letter) -> list[str]:
    notices = []
    if letter.replaced_by:
        notices.append(f"The committee has withdrawn this recommendation. Letter {letter.replaced_by} replaces it.")
    if letter.followed_by and letter.followed_by != letter.replaced_by:
        notices.append(
            f"This letter has been superseded. The committee's latest advice is letter {letter.followed_by}."
        )
        if letter.closes and not letter.rescinded:
            notices.append("The closing of arms that it recommends still stands.")
    if letter.look_voided:
        notices.append(f"Look {letter.look}, which this recommendation followed, has since been voided.")
    return notices


def _acknowledgements(letter: Letter) -> Section:
    blocks: list[Block] = []
    for given in letter.acknowledgements:
        blocks.append(Text(f"Acknowledged by {given.name} ({given.role}) on {when(given.at)}."))
        blocks += [replace(paragraph, quiet=True) for paragraph in paragraphs(given.comment)]
    return Section("Acknowledgements", blocks or [Text("Nobody has acknowledged this letter yet.")])


def letter_document(design: Design, letter: Letter) -> Document:
    """Every role gets the same document, so a member can pass it on without showing that a draft exists."""
    subtitle = (
        f"Letter {letter.letter} · from the data monitoring committee to the sponsor · {letter.published_at[:10]}"
    )
    document = _document(design, letter, subtitle)
    return replace(document, notices=_notices(letter), sections=[*document.sections, _acknowledgements(letter)])


def _letter_or_draft(view: View, number: int) -> Document:
    if letter := letters.by_recommendation(view).get(number):
        return letter_document(view.design, letter)
    advice = store.recorded(view)[number - 1]
    opened = store.open_part(view, advice.model_copy(update={"published_at": ""}), rescinded=bool(advice.rescinded_by))
    notices = [DRAFT]
    if advice.rescinded_by:
        notices.append(f"The committee has withdrawn it. Recommendation {advice.rescinded_by} replaces it.")
    document = _document(view.design, opened, f"Draft letter · of recommendation {number}")
    return replace(document, closed=True, notices=notices)


def letter_for(caller: Caller, number: int) -> Document:
    """`number` is a recommendation's for a closed role, and a letter's for a blinded one."""
    reading = caller.closed_read("letter", number=number) if caller.actor.may("read_closed") else caller.view()
    with reading as view:
        return _letter_or_draft(view, letters.number_meant(view, caller.actor, number))
