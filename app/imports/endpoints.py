"""An endpoint as a file gives it: which fields its outcomes have, and what a file and a mapping call them.

This is the only place where the reader asks an endpoint's kind about its records.
"""

from dataclasses import dataclass
from typing import Literal

from ..monitoring.design import PRIMARY, Design, Endpoint
from ..monitoring.records import OUTCOME

ENDPOINT = "endpoint"
"""The field that says which endpoint a row belongs to."""
GIVEN_BY = {
    "value": ("value", "measured_on"),
    "time": ("time", "event_on", "last_contact_on", "ended"),
    "event": ("event", "censored"),
}
"""For each field of a record, the fields of a file that give it or qualify it."""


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
    def value_type(self) -> Literal["number", "yes_no", "level"] | None:
        return self.settings.kind.value_type

    @property
    def levels(self) -> tuple[str, ...]:
        return tuple(self.settings.levels or ())

    @property
    def fields(self) -> list[str]:
        """Lists the fields that a file can have for this endpoint."""
        possible = {"missing", *(field for recorded in self.record_fields for field in GIVEN_BY[recorded])}
        return [field for field in OUTCOME.columns if field in possible]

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


def other_fields(design: Design) -> set[str]:
    """Returns the names that a mapping may use only because the design has more than one endpoint."""
    names: set[str] = set()
    for endpoint in other_endpoints(design):
        names |= {ENDPOINT, endpoint.name, *map(endpoint.name_of, endpoint.fields)}
    return names
