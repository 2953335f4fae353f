"""The released functions of outcome records, from when every other endpoint was made to look like the primary."""

from collections.abc import Mapping
from dataclasses import replace

from ..monitoring.design import Endpoint
from ..monitoring.errors import Unfit
from ..monitoring.records.ledger import Ledger
from ..monitoring.records.outcomes import OtherOutcome, Outcome, OutcomeRecord, content_of_record, record_for


def outcome_content(kind: str, record: OutcomeRecord) -> tuple[float | None, float | None, int | None]:
    """Gives the value, time and event. With no levels to go by, an ordinal value is taken as a number."""
    endpoint_type = kind if kind in ("binary", "time_to_event") else "continuous"
    endpoint = Endpoint.model_validate({"type": endpoint_type, "better": "higher"})
    value, time, event = content_of_record(endpoint.kind, record)[:3]
    return value, time, event


def stored_content(
    endpoint: Endpoint, record: OutcomeRecord, stored: Outcome | None
) -> tuple[float | None, float | None, int | None, int | None]:
    """Gives the value, time, event and ended. A record that does not say `ended` leaves it as it is stored."""
    value, time, event = content_of_record(endpoint.kind, record)[:3]
    ended = record.get("ended")
    if ended is None and stored and stored.time == time:
        ended = bool(stored.ended)
    return value, time, event, 1 if ended and event == 0 else None


def record_of(row: Outcome, endpoint: Endpoint) -> OutcomeRecord:
    return record_for(row, endpoint.kind)


def endpoint_named(endpoints: Mapping[str, Endpoint], name: str) -> Endpoint:
    if name not in endpoints:
        raise Unfit("endpoint", f"The design's endpoints are {', '.join(map(repr, endpoints))}.")
    return endpoints[name]


def as_primary(self: OtherOutcome) -> Outcome:
    return Outcome(
        subject=self.subject,
        value=self.value,
        time=self.time,
        event=self.event,
        version=self.version,
        entry=self.entry,
        arrival=0,
        resolved=self.entry,
        ended=self.ended,
        removed=self.removed,
        measured_on=self.measured_on,
    )


def on_endpoint(self: Ledger, name: str) -> Ledger:
    """The trial as though another endpoint were its primary one. It is for reading only."""
    design = self.design.model_copy(update={"endpoint": self.design.endpoints[name], "other_endpoints": []})
    outcomes = {row.subject: as_primary(row) for row in self.other_outcomes.values() if row.endpoint == name}
    return replace(self, design=design, outcomes=outcomes, other_outcomes={})
