"""Find a file's layout, from its headers and the mapping."""

import re

from ..monitoring.design import Design
from ..monitoring.errors import Fault
from ..monitoring.records.kind import Column
from .headers import DATE_FIELDS, HELPERS, KNOWN, RANDOMIZATION_FIELDS, UNNAMED, key
from .layout import Layout
from .options import Dictionary, Kind, Mapping
from .table import HEADER_WITHIN, Table

# Columns that say which visit a row is of. The first two are ADaM's, and mean that there are others.
VISITS = ("avisit", "avisitn", "visit", "visitname", "visitnum", "timepoint")
# Columns that may say so too, or may mean something else.
STAGES = ("eventname", "foldername", "folder", "studyevent", "atpt", "week", "period")
LABELS_EXPORT = {"dataaccessgroup", "repeatinstrument", "repeatinstance", "complete"}
CHECKBOX = re.compile(r"(?P<field>.+)___\w+|.+\(choice=.*\)", re.DOTALL)
HINTS = {
    "center": ' If there is only one centre, give it in the option constants, such as {"center": "all"}.',
    "time": " If the outcome is given as dates, name their columns as event_on and last_contact_on.",
}


class Finder:
    def __init__(
        self, table: Table, design: Design, mapping: Mapping, dictionary: Dictionary, known: dict[str, Column] = KNOWN
    ) -> None:
        self.known = known
        self.table, self.design, self.mapping, self.dictionary = table, design, mapping, dictionary
        self.keys = [key(name) for name in table.header]
        self.layout = Layout("both", list(table.header))

    def fault(self, detail: str) -> None:
        self.layout.faults.append(Fault("/file", detail))

    def named(self, name: str, purpose: str) -> int | None:
        """The exact header if there is one, and else one that differs in case, spacing or punctuation."""
        exact = [i for i, header in enumerate(self.table.header) if header == name.strip()]
        found = exact or [i for i, own in enumerate(self.keys) if own and own == key(name)]
        if len(found) != 1:
            self.fault(f"The file has {'several columns' if found else 'no column'} {name!r}, for {purpose}.")
        return found[0] if found else None

    def matches(self, name: str) -> list[int]:
        """A column that the mapping gives to another field is not free, except that a centre can be the stratum."""
        given = {own: key(header) for own, header in self.mapping.columns.items() if header}
        taken = {header for own, header in given.items() if (own, name) != ("stratum", "center")}
        groups = (
            [i for i, own in enumerate(self.keys) if own in group.split() and own not in taken]
            for group in self.known[name].headers
        )
        return next(filter(None, groups), [])

    def constant(self, name: str) -> int:
        if self.mapping.columns.get(name):
            self.fault(f"The options columns and constants both give the {name}. Keep one.")
        elif name in self.known and name not in self.mapping.columns and (found := self.matches(name)):
            self.layout.warnings.append(
                f"The {name} is a constant, so the column {self.table.header[found[0]]!r} was ignored."
            )
        self.layout.constants[len(self.layout.header)] = self.mapping.constants[name]
        self.layout.header.append(f"({name}, a constant)")
        return len(self.layout.header) - 1

    def field(self, name: str) -> int | None:
        if name in self.mapping.constants:
            return self.constant(name)
        if name in self.mapping.columns:
            header = self.mapping.columns[name]
            if (name, key(header)) == ("stratum", "center") and "center" not in self.keys:
                return self.layout.fields.get("center")
            return None if header is None else self.named(header, f"the mapping of {name}")
        found = self.matches(name)
        if len(found) > 1:
            names = " and ".join(repr(self.table.header[i]) for i in found)
            self.fault(f"The columns {names} could each be the {name}. Choose one in the option columns.")
        return found[0] if found else None

    def take(self, *names: str) -> None:
        for name in names:
            if (at := self.field(name)) is not None:
                self.layout.fields[name] = at

    def check_names(self, covariates: list[str]) -> None:
        for option in ("columns", "values", "events", "constants"):
            allowed = [name for name in (*self.known, *covariates) if (option, name) != ("constants", "subject")]
            for name in getattr(self.mapping, option).keys() - set(allowed):
                self.fault(f"The option {option} names {name!r}. It takes {', '.join(allowed)}.")

    def take_subject(self) -> None:
        layout, labelled = (
            self.layout,
            "eventname" in self.keys and (self.keys[1:2] == ["eventname"] or self.mapping.events),
        )
        raw = any(own.startswith("redcap") for own in self.keys) or self.dictionary.id_field
        layout.redcap = bool(
            raw or labelled or len(LABELS_EXPORT.intersection(self.keys)) > ("eventname" not in self.keys)
        )
        self.take("subject")
        if layout.redcap and self.keys and "subject" not in self.mapping.columns:
            layout.fields.setdefault("subject", 0)  # REDCap puts the record's id first, whatever it is called

    def take_outcome(self) -> None:
        fields, chosen = (
            self.layout.fields,
            {*self.mapping.constants, *(n for n, header in self.mapping.columns.items() if header)},
        )
        if not self.design.endpoint.timed:
            self.take("value", "missing")
            return
        by_dates = chosen.intersection(DATE_FIELDS)
        if by_dates and "time" in chosen:
            self.fault("The mapping gives both a time and the outcome's dates. Keep one.")
        self.take(*["time"] * (not by_dates), "event", "censored", "missing")
        if "time" not in fields:
            self.take(*DATE_FIELDS)
            if not (by_dates or fields.keys() & {"event_on", "event", "censored"}):
                fields.pop("last_contact_on", None)
        if "event" in fields and "censored" in fields:
            self.fault("The file has both an event and a censoring column. Map one of them to null.")

    def outcome_needs(self) -> list[str]:
        fields = self.layout.fields
        if self.layout.kind == "randomizations" or (
            self.layout.kind == "outcomes" and fields.keys() - {"subject"} == {"missing"}
        ):
            return []
        if not self.design.endpoint.timed:
            return ["value"]
        status = ["censored" if "censored" in fields else "event"]
        return [] if "event_on" in fields else status if "last_contact_on" in fields else ["time", *status]

    def take_covariates(self, names: list[str]) -> None:
        for name in names:
            header = self.mapping.columns.get(name) or name
            at = self.constant(name) if name in self.mapping.constants else self.named(header, f"the covariate {name}")
            if at is not None:
                self.layout.covariates[name] = at

    def take_described(self, names: list[str]) -> None:
        """A review can do without them."""
        found = [n for n in names if key(n) in self.keys or self.mapping.columns.get(n) or n in self.mapping.constants]
        self.take_covariates([name for name in found if self.mapping.columns.get(name, name)])
        if absent := [name for name in names if name not in found and name not in self.mapping.columns]:
            self.layout.warnings.append(f"No column was found for {', '.join(absent)}, which reviews describe.")

    def take_center_to_check(self) -> None:
        """A file of outcomes needs no centre, so doubt about its column is only a warning."""
        sound = len(self.layout.faults)
        self.take("center")
        for fault in self.layout.faults[sound:]:
            self.layout.fields.pop("center", None)
            self.layout.warnings.append(f"The subjects' centres were not checked. {fault.detail}")
        del self.layout.faults[sound:]

    def take_unnamed_subject(self) -> None:
        """Row numbers would give outcomes to the wrong people, so a file of outcomes alone must name the column."""
        if "subject" in self.layout.fields or not self.keys or self.keys[0] not in UNNAMED:
            return
        if self.layout.kind == "outcomes":
            self.fault(
                "The first column has no name. If it holds the subjects' ids, and not row numbers, say so with "
                f'the option columns: {{"subject": "{self.table.header[0]}"}}.'
            )
        else:
            self.layout.warnings.append(
                "The first column has no name, and was read as the subject. Check that it is not a row number."
            )
        self.layout.fields["subject"] = 0

    def take_helpers(self) -> None:
        layout, places = self.layout, {own: at for at, own in reversed(list(enumerate(self.keys)))}
        layout.helpers = {name: places[name] for name in HELPERS if name in places}
        visits = [places[name] for name in VISITS if name in places and places[name] not in layout.fields.values()]
        if self.design.endpoint.timed and not self.mapping.events:  # there, a plain `visit` is that of the last contact
            visits = [at for at in visits if self.keys[at].startswith("avisit")]
        free = {name: at for name, at in places.items() if at not in layout.used - layout.filters.keys()}
        if self.mapping.events:
            visits += [free[name] for name in STAGES if name in free]
        if "value" in layout.fields:
            layout.stages = [free[name] for name in (*VISITS, *STAGES, "ablfl") if name in free]
        if visits:
            layout.helpers["visit"] = next((at for at in visits if at in layout.filters), visits[0])
        own = {"visit": "eventname", "instrument": "repeatinstrument", "instance": "repeatinstance"}
        for role, name in own.items() if layout.redcap else ():
            if (at := places.get(f"redcap{name}", places.get(name))) is not None:
                layout.helpers[role] = at

    def take_checkboxes(self) -> None:
        """These, and calculated fields, read 0 on an empty form. A form's status follows its fields."""
        layout, header = self.layout, self.table.header
        for name, at in layout.outcome_fields.items():
            box = CHECKBOX.fullmatch(header[at]) or CHECKBOX.fullmatch(self.mapping.columns.get(name) or "")
            described = self.dictionary.fields.get((box and box["field"]) or header[at])
            if name == "missing" or not (box or (described and described.calculated)):
                continue
            ending = key(described.form if described else "") + "complete"
            status = next((i for i in range(at + 1, len(header)) if self.keys[i].endswith(ending)), None)
            if status is not None:
                layout.form_status[at] = status
            elif box and not (self.mapping.complete_when or name in self.mapping.values):
                self.fault(
                    f"{header[at]!r} is a checkbox, which reads 0 on a form that nobody has filled in. Export the "
                    "form's status too, or say which rows are filled in with the option complete_when."
                )
            if not box:
                continue
            codes = {
                f"{box['field']}___{re.sub(r'[^a-z0-9]', '_', code.lower())}" for code in self.mapping.missing_codes
            }
            layout.missing_boxes[at] = [i for i, own in enumerate(header) if own in codes and i != at]

    def conditions(self, option: str) -> dict[int, list[str]]:
        found = (
            (self.named(header, f"the option {option}"), values)
            for header, values in getattr(self.mapping, option).items()
        )
        return {at: values for at, values in found if at is not None}

    def require(self, names: list[str]) -> None:
        if absent := [name for name in names if name not in self.layout.fields]:
            shown = ", ".join(repr(name[:40]) for name in self.table.header[:30]) or "none"
            self.fault(
                f"No column was found for {', '.join(absent)}. Name each in the option columns, or take less from "
                f"the file with the option kind.{''.join(HINTS.get(name, '') for name in absent)} The headers are: "
                f"{shown}." + f" They must be within the first {HEADER_WITHIN:,} rows." * (not self.layout.fields)
            )


def find_layout(table: Table, design: Design, mapping: Mapping, kind: Kind | None, dictionary: Dictionary) -> Layout:
    """As far as it can be found. What stands in the way is in its `faults`."""
    finder = Finder(table, design, mapping, dictionary)
    layout, fields = finder.layout, finder.layout.fields
    covariates = list(dict.fromkeys([*design.adjustment.record_covariates, *mapping.covariates, *table.covariates]))
    described = [name for name in design.described_covariates if name not in covariates]
    finder.check_names(covariates + described)
    finder.take_subject()
    if kind != "randomizations":
        finder.take_outcome()
    has_outcomes = len(fields) > ("subject" in fields)
    has_arms = mapping.constants.get("arm") or (
        mapping.columns["arm"] if "arm" in mapping.columns else finder.matches("arm")
    )
    layout.kind = kind or ("outcomes" if not has_arms else "both" if has_outcomes else "randomizations")
    required = ["subject", *finder.outcome_needs()]
    if layout.kind == "outcomes":
        finder.take_center_to_check()
    else:
        finder.take(*RANDOMIZATION_FIELDS)
        if "center" not in fields and "stratum" in fields and {"blockid", "blocksize"} <= set(finder.keys):
            fields["center"] = fields["stratum"]
            layout.warnings.append(
                "This blockrand list has no centre, so each stratum is taken as one. "
                "Every row counts as a randomized subject; filter out places not yet used."
            )
        required[1:1] = [
            "center",
            "arm",
            *["block"] * bool(design.block_size),
            *["randomized_on"] * (design.schedule.unit == "events"),
        ]
        finder.take_covariates(covariates)
        finder.take_described(described)
    finder.take_unnamed_subject()
    finder.require(required)
    layout.filters = finder.conditions("filter")
    if layout.kind != "randomizations":
        finder.take(*["ended"] * design.endpoint.timed)
        layout.complete_when = finder.conditions("complete_when")
        finder.take_checkboxes()
    finder.take_helpers()
    order = list(KNOWN)
    layout.fields = dict(sorted(fields.items(), key=lambda item: order.index(item[0])))
    return layout
