"""How later records would change the counts on a frozen review's first screen."""

from itertools import compress
from typing import NamedTuple

from ..records.ledger import Ledger
from .population import Population
from .results import SummaryName
from .summary import left_early, left_for_adverse_event


class Change(NamedTuple):
    """Numbers of subjects, over all arms. One who has moved to another arm is in both."""

    added: int
    removed: int


Drift = dict[SummaryName, Change]


def _counted(ledger: Ledger, as_of: str) -> dict[SummaryName, set[tuple[str, str]]]:
    """The subjects in each row, each with the arm that the row puts them on."""
    people = Population(ledger, as_of, as_of)
    randomized = [(row.subject, row.arm) for row in people.placed]
    serious = (ledger.randomizations[event.subject] for event in people.events if event.is_serious)
    return {
        "deaths": set(compress(randomized, people.died)),
        "serious": {(row.subject, row.arm_received or row.arm) for row in serious},
        "left_early": set(compress(randomized, left_early(people))),
        "left_for_adverse_event": set(compress(randomized, left_for_adverse_event(people))),
    }


def drift(then: Ledger, now: Ledger, as_of: str) -> Drift:
    """The rows that differ. Both ledgers are cut at the review's date, since a later event is not a correction."""
    before, after = _counted(then, as_of), _counted(now, as_of)
    return {
        name: Change(added=len(after[name] - subjects), removed=len(subjects - after[name]))
        for name, subjects in before.items()
        if subjects != after[name]
    }
