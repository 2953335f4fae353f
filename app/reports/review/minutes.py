"""The sections that people add to a meeting. They can change after the review is frozen, so they are never cached."""

from ...core.work import View
from ...recommendations import letters, store
from ...reviews import notes
from ..common import when
from ..document import Block, Cell, Facts, Section, Text
from ..prose import paragraphs


def _signed(title: str, history: list[notes.Notes], field: str) -> list[Section]:
    change = notes.last_change(history, field)
    blocks = paragraphs(getattr(change, field))
    signature = Text(f"Last changed by {change.saved_by} on {when(change.saved_at)}.", quiet=True)
    return [Section(title, [*blocks, signature])] if blocks else []


def _letters(view: View, review: int) -> list[tuple[str, str]]:
    """The letters that came of this meeting, and whether they have been acknowledged."""
    made_here = {advice.number for advice in store.recorded(view) if advice.review == review}
    rows: list[tuple[str, str]] = []
    for number, letter in letters.by_recommendation(view).items():
        if number in made_here:
            names = ", ".join(given.name for given in letter.acknowledgements)
            state = f"Acknowledged by {names}" if names else "Not yet acknowledged"
            link = f"/trials/{view.id}/letters/{letter.letter}"
            rows.append((f"Letter {letter.letter}", Cell("Withdrawn" if letter.rescinded else state, link)))
    return rows


def _meeting(opened: notes.OpenNotes, *closed_facts: tuple[str, str | None]) -> list[Section]:
    facts = [("Held on", opened.held_on), *closed_facts]
    given = [(name, value) for name, value in facts if value]
    blocks: list[Block] = [Facts(given)] if given else []
    if opened.attendees:  # A long list must be able to run over a page, which a row of facts cannot.
        blocks.append(Text(f"Present: {'; '.join(opened.attendees)}"))
    sections = [Section("The meeting", blocks)] if blocks else []
    if opened.open_minutes:
        sections.append(Section("Open minutes", paragraphs(opened.open_minutes)))
    return sections


def commentary_sections(view: View, review: int) -> list[Section]:
    """The statistician's commentary. It is closed, and may name arms, so it is not for a coded review."""
    return _signed("The statistician's commentary", notes.versions(view, review), "commentary")


def minutes_sections(view: View, review: int, *, closed: bool, named: bool) -> list[Section]:
    """Who met and when, and the minutes. Closed minutes may name arms, so a coded review leaves them out."""
    if not closed:
        return _meeting(notes.open_notes(view, review))
    history = notes.versions(view, review)
    sections = _meeting(history[-1], ("Next meeting", history[-1].next_on), *_letters(view, review))
    return [*sections, *_signed("Closed minutes", history, "closed_minutes")] if named else sections
