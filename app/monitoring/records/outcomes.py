"""Outcomes: a subject's value, or time and event, or the word that there will be none."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, ClassVar, NamedTuple, NotRequired

from pydantic import ConfigDict, Field, TypeAdapter, with_config
from typing_extensions import TypedDict

from ..design import PRIMARY, Design, Endpoint
from ..errors import Fault
from ..fields import Day, Label, Name
from .kind import Column, Kind, Unfit
from .values import CheckedCenter, Days, Truth, Value, ValueOrLevel

if TYPE_CHECKING:
    from .ledger import Ledger


@with_config(ConfigDict(extra="forbid"))
class OutcomeRecord(TypedDict):
    subject: Label
    endpoint: NotRequired[Annotated[Name | None, Field(description="One of `other_endpoints`, or else `primary`.")]]
    value: NotRequired[Annotated[ValueOrLevel | None, Field(description="Text only for an ordinal level.")]]
    time: NotRequired[Days | None]
    event: NotRequired[Truth | None]
    missing: NotRequired[Truth | None]
    ended: NotRequired[Annotated[Truth | None, Field(description="For a censored time: no more follow-up will come.")]]
    center: NotRequired[CheckedCenter]


class Outcome(NamedTuple):
    """One version of an outcome. It is a missing one when it has neither a value nor a time."""

    subject: str
    value: float | None
    """For an ordinal endpoint, the level's place among the design's, from 0."""
    time: float | None
    event: int | None
    version: int
    entry: int
    arrival: int
    """The place of the subject's first outcome among the trial's, from 0."""
    resolved: int
    """The request that stored the subject's first outcome."""
    ended: int | None = None
    """1 for a censored time that will not be extended."""
    removed: str | None = None

    @property
    def missing(self) -> bool:
        return self.value is None and self.time is None


class Outcomes(Kind[OutcomeRecord, Outcome]):
    name = "outcomes"
    counter = "resolved"
    batch = TypeAdapter(list[OutcomeRecord])
    row = Outcome
    content = ("value", "time", "event", "ended")
    columns: ClassVar[Mapping[str, Column]] = {
        "value": Column(("value", "aval", "outcome"), Value),
        "time": Column(("time", "aval", "timedays timeweeks timemonths timeyears"), Days),
        "event": Column(("event",)),
        "censored": Column(("cnsr", "censored")),
        "event_on": Column(("eventon",), Day),
        "last_contact_on": Column(("lastcontacton", "lastcontact lastcontactdate dateoflastcontact lstalvdt"), Day),
        "missing": Column(("missing",)),
        "ended": Column(("ended",)),
    }

    def takes(self, record: OutcomeRecord) -> bool:
        return record.get("endpoint") in (None, PRIMARY)

    def drafter(self, ledger: "Ledger", entry: int) -> Callable[[OutcomeRecord, int], Outcome]:
        endpoint, stored = ledger.design.endpoint, ledger.outcomes

        def draft(record: OutcomeRecord, arrival: int) -> Outcome:
            subject = record["subject"]
            ledger.check_randomized(subject, record.get("center"))
            value, time, event, ended = stored_content(endpoint, record, stored.get(subject))
            return Outcome(subject, value, time, event, 1, entry, arrival, entry, ended)

        return draft

    def resent(self, row: Outcome, design: Design) -> OutcomeRecord:
        return record_of(row, design.endpoint)

    def successor(self, old: Outcome, draft: Outcome, differing: Sequence[str]) -> Outcome:
        return draft._replace(version=old.version + 1, arrival=old.arrival, resolved=old.resolved)

    def clash(self, pointer: str, differing: Sequence[str]) -> Fault:
        return Fault(pointer, "This differs from the stored outcome.")

    def only_extends(self, old: Outcome, draft: Outcome) -> bool:
        later, just_ended = (draft.time or 0) > (old.time or 0), draft.time == old.time and bool(draft.ended)
        return old.event == 0 and not old.ended and (later or just_ended)


OUTCOME = Outcomes()


def stored_content(
    endpoint: Endpoint, record: OutcomeRecord, stored: Outcome | None
) -> tuple[float | None, float | None, int | None, int | None]:
    """Value, time, event and ended."""
    value, time, event = outcome_content(endpoint.type, _placed(endpoint, record) if endpoint.levels else record)
    ended = record.get("ended") if event == 0 else False
    if ended is None and stored and stored.time == time:
        ended = bool(stored.ended)  # a record that does not say leaves it as it is
    return value, time, event, 1 if ended else None


def record_of(row: Outcome, endpoint: Endpoint) -> OutcomeRecord:
    levels = endpoint.levels
    return {
        "subject": row.subject,
        "value": levels[int(row.value)] if levels and row.value is not None else row.value,
        "time": row.time,
        "event": None if row.event is None else bool(row.event),
        "missing": row.missing,
        "ended": bool(row.ended),
    }


def _placed(endpoint: Endpoint, record: OutcomeRecord) -> OutcomeRecord:
    level = record.get("value")
    if level is None:
        return record
    if type(level) is bool or (place := endpoint.place_of(level)) is None:
        raise Unfit("value", f"Give one of the design's levels: {', '.join(map(repr, endpoint.levels or ()))}.")
    return {**record, "value": place}


def outcome_content(kind: str, record: OutcomeRecord) -> tuple[float | None, float | None, int | None]:
    """Value, time and event, for an endpoint of this kind. Adding 0.0 turns −0.0 into 0.0."""
    value, time, event = record.get("value"), record.get("time"), record.get("event")
    if record.get("missing"):
        if (value, time, event) != (None, None, None):
            raise Unfit("missing", "A missing outcome has no value, time or event.")
        return None, None, None
    if kind == "time_to_event":
        if value is not None:
            raise Unfit("value", "This endpoint's outcome is a time and an event, not a value.")
        if time is None or event is None:
            raise Unfit("time" if time is None else "event", "Give both time and event, or missing: true.")
        return None, time + 0.0, int(event)
    if time is not None or event is not None:
        raise Unfit("event" if time is None else "time", "This endpoint's outcome is a value, not a time or event.")
    if value is None:
        raise Unfit("value", "Give a value, or missing: true.")
    if isinstance(value, str):
        raise Unfit("value", "Give a finite number, no larger than 1e100. Only an ordinal outcome can be text.")
    if kind == "binary" and value not in (0, 1):
        raise Unfit("value", "A binary outcome is 0 or 1.")
    if kind != "binary" and type(value) is bool:
        raise Unfit("value", "This endpoint's outcome is a number, not true or false.")
    return value + 0.0, None, None
