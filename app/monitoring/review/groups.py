"""Which adverse events belong to one of the design's groups of terms."""

from collections.abc import Callable, Iterator
from functools import cache

from ..design.safety import EventGroup
from ..records.kind import some_of
from ..records.levels import same_spelling
from .population import Population


def term_matcher(group: EventGroup) -> Callable[[str], bool]:
    """Gives the test of whether a term is one of the group's, whatever its case or spacing."""
    terms = set(map(same_spelling, group.terms))
    return cache(lambda term: same_spelling(term) in terms)


def unmatched_terms(people: Population) -> Iterator[str]:
    """Names the terms that no event has, since a misspelt one would make its group look safer than it is."""
    seen = {same_spelling(term) for term in {event.term for event in people.all_events}}
    for group in people.design.event_groups if seen else ():
        if unmatched := [term for term in dict.fromkeys(group.terms) if same_spelling(term) not in seen]:
            yield (
                f"In the group “{group.name}”, no event has {some_of(unmatched)}. "
                "Check that its terms are spelled as coded."
            )
