"""An endpoint as a file gives it: which fields its outcomes have, and what a file and a mapping call them.

This is the only place where the reader asks an endpoint's kind about its records.
"""

from dataclasses import dataclass
from typing import Literal

from ..monitoring.design import PRIMARY, Design, Endpoint
from ..monitoring.fields import EventCount
from ..monitoring.records import OUTCOME
from ..monitoring.records.kind import Column

ENDPOINT = "endpoint"
"""The field that says which endpoint a row belongs to."""
GIVEN_BY = {
    "value": ("value", "measured_on"),
    "time": ("time", "event_on", "last_contact_on", "ended"),
    "event": ("event", "censored"),
    "competing": ("competing",),
    "count": ("count", "event_days", "event", "censored", "start"),
    "event_days": ("event_days",),
}
"""For each field of a record, the fields of a file that give it or qualify it."""
STATUS = Column(("event", "status"))
MORE_COLUMNS = {
    "competing": {"competing": Column(("competing", "competingevent competingrisk"))},
    "count": {
        "time": Column((*OUTCOME.columns["time"].headers, "tstop stop"), OUTCOME.columns["time"].rule),
        "event": STATUS,
        "count": Column(("count", "eventcount nevents numberofevents"), EventCount),
        "event_days": Column(("eventdays",)),
        "start": Column(("tstart start",)),
    },
}
"""The columns that are looked for only if a record has this field. Elsewhere their names are free for covariates."""


@dataclass(frozen=True)
class FileEndpoint:
    name: str
    settings: Endpoint

    @property
    def is_primary(self) -> bool:
        return self.name == PRIMARY

    @property
    def record_fields(self) -> tuple[str, ...]:
        return self.settings.kind.record_fields

    @property
    def all_record_fields(self) -> tuple[str, ...]:
        """Lists the fields that a record must give, and then those that it may."""
        return (*self.record_fields, *self.settings.kind.optional_fields)

    @property
    def is_recurrent(self) -> bool:
        return "count" in self.all_record_fields

    @property
    def earlier_visits(self) -> tuple[str, ...]:
        """Names the endpoints that are this one's value at earlier visits."""
        return self.settings.kind.part_names if "value" in self.record_fields else ()

    @property
    def columns(self) -> dict[str, Column]:
        """Returns the usual columns of an outcome, and any that only this kind of endpoint has."""
        columns = dict(OUTCOME.columns)
        for field in self.all_record_fields:
            columns |= MORE_COLUMNS.get(field, {})
        return columns | {"event": STATUS} if self.settings.kind.needs_competing else columns

    @property
    def value_type(self) -> Literal["number", "yes_no", "level"] | None:
        return self.settings.kind.value_type

    @property
    def levels(self) -> tuple[str, ...]:
        return tuple(self.settings.levels or ())

    @property
    def fields(self) -> list[str]:
        """Lists the fields that a file can have for this endpoint."""
        possible = {field for recorded in self.all_record_fields for field in ("missing", *GIVEN_BY[recorded])}
        return [field for field in self.columns if field in possible]

    def name_of(self, field: str) -> str:
        """Returns what a file and a mapping call a field, such as `os_time` for the time of the endpoint `os`."""
        if self.is_primary or field not in self.fields:
            return field
        return self.name if field == "value" else f"{self.name}_{field}"


def file_endpoints(design: Design) -> list[FileEndpoint]:
    """Lists the design's endpoints, with the primary first."""
    return [FileEndpoint(name, settings) for name, settings in design.endpoints.items()]


def primary_endpoint(design: Design) -> FileEndpoint:
    return FileEndpoint(PRIMARY, design.endpoint)


def other_endpoints(design: Design) -> list[FileEndpoint]:
    return [endpoint for endpoint in file_endpoints(design) if not endpoint.is_primary]


def joined_endpoints(design: Design) -> set[str]:
    """Returns the names of the endpoints that read others, as one with earlier visits does, and of those others."""
    names: set[str] = set()
    for name, endpoint in design.endpoints.items():
        if parts := endpoint.kind.part_names:
            names.update((name, *parts))
    return names


def other_fields(design: Design) -> set[str]:
    """Returns the names that a mapping may use only because the design has more than one endpoint."""
    names: set[str] = set()
    for endpoint in other_endpoints(design):
        names |= {ENDPOINT, endpoint.name, *map(endpoint.name_of, endpoint.fields)}
    return names
