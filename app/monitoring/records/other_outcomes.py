"""Outcomes on the endpoints besides the primary. They are sent with the primary's, and move no schedule."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from ..design import Design, Endpoint
from ..errors import Fault
from .kind import Column, Kind, Unfit
from .outcomes import OUTCOME, Outcome, OutcomeRecord, record_of, stored_content

if TYPE_CHECKING:
    from .ledger import Ledger


class OtherOutcome(NamedTuple):
    subject: str
    endpoint: str
    value: float | None
    time: float | None
    event: int | None
    ended: int | None
    version: int
    entry: int
    removed: str | None = None

    @property
    def missing(self) -> bool:
        return self.value is None and self.time is None

    def as_primary(self) -> Outcome:
        """For the rules and the analysis, which are the same on every endpoint."""
        content = self.subject, self.value, self.time, self.event
        return Outcome(*content, self.version, self.entry, 0, self.entry, self.ended, self.removed)


def endpoint_named(endpoints: Mapping[str, Endpoint], name: str) -> Endpoint:
    if name not in endpoints:
        raise Unfit("endpoint", f"The design's endpoints are {', '.join(map(repr, endpoints))}.")
    return endpoints[name]


class OtherOutcomes(Kind[OutcomeRecord, OtherOutcome]):
    name = "other_outcomes"
    key = ("subject", "endpoint")
    batch = OUTCOME.batch
    row = OtherOutcome
    content = OUTCOME.content
    columns: ClassVar[Mapping[str, Column]] = {}

    def takes(self, record: OutcomeRecord) -> bool:
        return not OUTCOME.takes(record)

    def drafter(self, ledger: "Ledger", entry: int) -> Callable[[OutcomeRecord, int], OtherOutcome]:
        endpoints = ledger.design.endpoints

        def draft(record: OutcomeRecord, arrival: int) -> OtherOutcome:
            subject, name = key = record["subject"], record.get("endpoint") or ""
            endpoint, stored = endpoint_named(endpoints, name), ledger.other_outcomes.get(key)
            ledger.check_randomized(subject, record.get("center"))
            content = stored_content(endpoint, record, stored.as_primary() if stored else None)
            return OtherOutcome(subject, name, *content, version=1, entry=entry)

        return draft

    def resent(self, row: OtherOutcome, design: Design) -> OutcomeRecord:
        return record_of(row.as_primary(), design.endpoints[row.endpoint]) | {"endpoint": row.endpoint}

    def clash(self, pointer: str, differing: Sequence[str]) -> Fault:
        return OUTCOME.clash(pointer, differing)

    def only_extends(self, old: OtherOutcome, draft: OtherOutcome) -> bool:
        return OUTCOME.only_extends(old.as_primary(), draft.as_primary())


OTHER_OUTCOME = OtherOutcomes()
