"""The cells of adverse events and courses, as CDISC and case report forms word them."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from .cells import Cell, Unreadable, text_of
from .dates import MONTHS, DateReader
from .numbers import is_empty
from .spelling import as_value
from .yes_no import YES_OR_NO, says_not_known


def _words(**meanings: str) -> dict[str, str]:
    return {phrase: meaning for meaning, phrases in meanings.items() for phrase in phrases.split("|")}


RELATED = YES_OR_NO | {
    phrase + ending: meaning == "yes"
    for phrase, meaning in _words(
        yes="related|possible|possibly|probable|probably|definite|definitely|likely|certain|very likely|suspected",
        no="not|none|unrelated|unlikely|remote|doubtful|not suspected|probably not|definitely not",
    ).items()
    for ending in ("", " related")
}
GRADES = {
    word: grade
    for grade, words in enumerate(("mild", "moderate", "severe", "life-threatening|life threatening", "fatal|death"), 1)
    for word in (*words.split("|"), str(grade), f"grade {grade}")
}
STATUSES = _words(
    ongoing="ongoing|active|on study",
    completed="completed|complete|completed study",
    discontinued="discontinued|withdrawn|withdrew|early termination",
    lost="lost|lost to follow-up|lost to follow up|lost to followup",
    died="died|death|dead|deceased",
)
YEAR = r"(?P<y>(?:19|20|21)\d\d)"
UNKNOWN_PART = r"(?:unk?|uk|nk|--|\?\?)"
PARTIAL_DATES = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        rf"{YEAR}(?:\.0)?(?:-(?P<m>\d\d)(?:-{UNKNOWN_PART})?|---(?:\d\d)?|(?:-{UNKNOWN_PART}){{1,2}})?",
        rf"(?:{UNKNOWN_PART}[-/. ]?)?(?:(?P<m>\d\d?(?=[-/ ])|(?!unk)[a-z]{{3,9}})|{UNKNOWN_PART})[-/ ]?{YEAR}",
    )
]


def vocabulary(meanings: Mapping[str, Any], advice: str) -> Callable[[Cell], Any]:
    """Returns a reader of cells that have one of these words. `advice` says what a cell should have been."""

    def read(cell: Cell) -> Any:
        if (word := as_value(cell)) in meanings:
            return meanings[word]
        if is_empty(cell) or says_not_known(cell):
            return None
        raise Unreadable(f"Give {advice}, or say what this means in the option values.", option="values")

    return read


def read_fatal(outcome: Cell) -> bool | None:
    """Says whether an event's outcome is a death. None means that it does not say so."""
    text = as_value(outcome)
    if re.search(r"(?<!non)(?<!non[- ])(?<!not )\b(fatal|death|died|dead|deceased)\b", text):
        return True
    if (
        is_empty(outcome)
        or says_not_known(text)
        or re.search("recover|resolv|ongoing|continu|sequel|improv|worse|fatal", text)
    ):
        return None
    raise Unreadable(
        "This outcome could mean a death. Name this column as fatal in the option columns, and say what its codes mean "
        "in the option values. To pass it over, map fatal to null."
    )


def read_text(cell: Cell) -> str | None:
    return None if is_empty(cell) else " ".join(text_of(cell).split())


def read_partial_date(dates: DateReader, cell: Cell) -> str | None:
    """Reads a date that may lack its day or month. Four digits are a year, and never a day number of the 1960s."""
    text = text_of(cell).casefold()
    if match := next(filter(None, (pattern.fullmatch(text) for pattern in PARTIAL_DATES)), None):
        month = match["m"] or ""
        numbers = [str(number) for number, name in enumerate(MONTHS, 1) if month and name.startswith(month)]
        return match["y"] + (f"-{(numbers or [month])[0]:0>2}" if month else "")
    return None if says_not_known(text) else dates(cell)
