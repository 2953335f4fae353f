"""Which column holds which field."""

from dataclasses import dataclass, field

from ..monitoring.errors import Fault
from ..monitoring.records import OUTCOME
from .options import Kind


@dataclass
class Layout:
    """Positions in `header`, which is the file's own with a column added for each constant."""

    kind: Kind
    header: list[str]
    fields: dict[str, int] = field(default_factory=dict)
    covariates: dict[str, int] = field(default_factory=dict)
    constants: dict[int, str] = field(default_factory=dict)
    helpers: dict[str, int] = field(default_factory=dict)
    """Those of `HELPERS`, and the `visit`, `instrument` and `instance` that a row is of."""
    filters: dict[int, list[str]] = field(default_factory=dict)
    complete_when: dict[int, list[str]] = field(default_factory=dict)
    form_status: dict[int, int] = field(default_factory=dict)
    missing_boxes: dict[int, list[int]] = field(default_factory=dict)
    """For a checkbox's column: its form's status, and the boxes that REDCap adds for missing-data codes."""
    stages: list[int] = field(default_factory=list)
    """The columns that could mark a row as a baseline."""
    redcap: bool = False
    warnings: list[str] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)

    @property
    def outcome_fields(self) -> dict[str, int]:
        return {name: at for name, at in self.fields.items() if name in OUTCOME.columns and at not in self.constants}

    @property
    def used(self) -> set[int]:
        return {
            *self.fields.values(),
            *self.covariates.values(),
            *self.filters,
            *self.complete_when,
            *self.form_status.values(),
        }

    @property
    def wanted(self) -> set[int]:
        return self.used.union(self.helpers.values(), self.stages, *self.missing_boxes.values())
