"""Gather a review's caveats in an appendix, so that each is said once and none stands between two tables."""

from collections.abc import Sequence
from dataclasses import replace

from ..document import Block, Cell, Chart, Facts, Section, Table, Text
from ..wording import joined

TITLE, ANCHOR = "Appendix: notes on the methods", "notes"


def _is_caveat(block: Block, before: Sequence[Block]) -> bool:
    """A caveat is quiet text that comments on a table or a chart. What bears on this result is not written quietly."""
    return isinstance(block, Text) and block.quiet and any(isinstance(other, Table | Chart) for other in before)


def _name(section: Section, before: Sequence[Block]) -> str:
    """The number of the table or chart that the caveat follows, such as "Table 4.1"."""
    shown = next(block for block in reversed(before) if isinstance(block, Table | Chart))
    return shown.caption.partition(":")[0] or section.title


def with_appendix(sections: Sequence[Section]) -> list[Section]:
    """The sections must have been numbered. Each that loses a caveat ends with a link to the appendix."""
    places: dict[str, dict[str, None]] = {}
    kept = []
    for section in sections:
        blocks: list[Block] = []
        numbers: dict[str, None] = {}
        for block in section.blocks:
            if isinstance(block, Text) and _is_caveat(block, blocks):
                places.setdefault(block.text, {})[_name(section, blocks)] = None
                numbers[str(list(places).index(block.text) + 1)] = None
            else:
                blocks.append(block)
        if numbers:
            words = f"See note{'s' if len(numbers) > 1 else ''} {joined(list(numbers))} in the appendix."
            blocks.append(Text(Cell(words, f"#{ANCHOR}"), quiet=True))
        kept.append(replace(section, blocks=blocks))
    notes = [
        (f"Note {number}", f"On {joined(list(names))}. {text}")
        for number, (text, names) in enumerate(places.items(), 1)
    ]
    return [*kept, Section(TITLE, [Facts(notes)], folded=True, anchor=ANCHOR)] if notes else kept
