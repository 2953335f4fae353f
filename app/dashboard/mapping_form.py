"""A mapping as a form of choices, so that nobody need write its JSON.

A control's name says which part of the mapping it sets. Its value is empty to leave that part out, `NOTHING` for
null, and otherwise the text after `GIVEN`.
"""

import json
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from starlette.datastructures import FormData

from ..imports.endpoints import ENDPOINT, fields_of
from ..imports.headers import RANDOMIZATION_FIELDS
from ..imports.layout import Layout
from ..imports.options import Kind, Mapping
from ..imports.safety_layout import KINDS as SAFETY_KINDS
from ..imports.survey import Survey, SurveyedColumn
from ..imports.visits import with_outcome_visits
from ..monitoring.design import Design, Endpoint
from ..monitoring.records import OUTCOME
from ..web.problems import ProblemFault
from .mapping_words import FIELDS, PLAIN_OPTIONS, SAFETY_CODES, YES_OR_NO

NOTHING, GIVEN = "-", "="
FEW_VALUES, MANY_VALUES, MOST_CONDITIONS = 12, 60, 1500


@dataclass(frozen=True)
class Choice:
    name: str
    label: str
    options: dict[str, str]
    chosen: str = ""


@dataclass(frozen=True)
class Group:
    legend: str
    choices: list[Choice]


@dataclass(frozen=True)
class Editor:
    base: str
    """The mapping so far, as JSON."""
    columns: list[SurveyedColumn]
    groups: list[Group] = field(default_factory=list)


def _chosen(given: dict[str, Any], key: str) -> str:
    return "" if key not in given else NOTHING if given[key] is None else GIVEN + given[key]


def _choice(
    name: str, label: str, usual: str, options: dict[str, str], chosen: str, nothing: str | None = None
) -> Choice:
    """What the mapping already says is always among the options."""
    listed = (
        {"": usual}
        | {GIVEN + value: shown for value, shown in options.items()}
        | ({NOTHING: nothing} if nothing else {})
    )
    return Choice(name, label, listed | ({} if chosen in listed else {chosen: chosen[1:] or "Empty"}), chosen)


class _Builder:
    def __init__(self, survey: Survey, layout: Layout, design: Design, mapping: Mapping, kind: Kind | None) -> None:
        self.columns, self.layout, self.design, self.mapping, self.kind = survey.columns, layout, design, mapping, kind
        # What the mapping calls another endpoint's field → that endpoint, and the field.
        self._others = {
            own: (one, field) for one in design.other_endpoints for field, own in fields_of(design, one.name).items()
        }

    def _field(self, name: str) -> tuple[Endpoint, str]:
        return self._others.get(name, (self.design.endpoint, name))

    def _column(self, at: int | None) -> SurveyedColumn | None:
        return self.columns[at] if at is not None and at < len(self.columns) else None

    def _names(self) -> list[str]:
        if self.kind == "adverse_events" or self.kind == "courses":
            return ["subject", *SAFETY_KINDS[self.kind].columns]
        outcome = (
            [name for name in OUTCOME.columns if name != "value"]
            if self.design.endpoint.timed
            else ["value", "missing"]
        )
        outcome += [ENDPOINT] * bool(self.design.other_endpoints)
        outcome += [own for own, (_, field) in self._others.items() if field not in ("missing", "ended")]
        placing = [*RANDOMIZATION_FIELDS, *self.design.adjustment.record_covariates, *self.design.described_covariates]
        return [
            "subject",
            *(["center"] if self.kind == "outcomes" else placing),
            *outcome * (self.kind != "randomizations"),
        ]

    def fields(self) -> Iterable[Choice]:
        headers = {column.header: column.header or "(no name)" for column in self.columns}
        for name in self._names():
            found = (
                self._column((self.layout.fields | self.layout.covariates).get(name))
                if name not in self.mapping.columns
                else None
            )
            usual = f"{found.header or '(no name)'}, as found" if found else "Not chosen"
            yield _choice(
                f"columns/{name}",
                FIELDS.get(name, name),
                usual,
                headers,
                _chosen(self.mapping.columns, name),
                "Not in this file",
            )
        if "center" in self.mapping.constants or (
            self.kind not in ("outcomes", *SAFETY_KINDS) and "center" not in self.layout.fields
        ):
            yield _choice(
                "constants/center",
                "With no column for the centre",
                "Not chosen",
                {"all": "All are in one centre"},
                _chosen(self.mapping.constants, "center"),
            )

    def _meanings(self, name: str, code: str, column: SurveyedColumn) -> dict[str, str]:
        endpoint, name = self._field(name)
        if name == ENDPOINT:
            return {own: own for own in self.design.endpoints}
        missing = (
            {"missing": "Missing for good"}
            if name not in ("subject", *RANDOMIZATION_FIELDS, "missing", "ended")
            else {}
        )
        if self.kind in SAFETY_KINDS:
            return SAFETY_CODES.get(name, {code: "Right as it stands"})
        if name in ("arm", "arm_received"):
            return {arm: arm for arm in self.design.arms.names}
        if name == "value" and (levels := endpoint.levels):
            return {level: level for level in levels} | missing
        if name in ("event", "censored") or (name == "value" and endpoint.type == "binary"):
            return dict(zip("10", YES_OR_NO.get(name, ("Yes", "No")), strict=True)) | missing
        others = (
            column.values[:MANY_VALUES] if name in ("center", "stratum", *self.design.adjustment.extra_factors) else []
        )
        return (
            {code: "Right as it stands"}
            | missing
            | {other: f"The same as {other}" for other in others if other != code}
        )

    def _is_coded(self, name: str) -> bool:
        if self.kind in SAFETY_KINDS:
            return name in SAFETY_CODES
        endpoint, name = self._field(name)
        return name in ("arm", "event", "censored", ENDPOINT) or (
            name == "value" and endpoint.type in ("binary", "ordinal")
        )

    def codes(self, faults: Sequence[ProblemFault]) -> Iterable[Choice]:
        for name, at in (self.layout.fields | self.layout.covariates).items():
            if not (column := self._column(at)):
                continue
            given, shown = self.mapping.values.get(name, {}), column.values if self._is_coded(name) else []
            refused = [fault for fault in faults if fault.column == column.header and fault.value]
            for code in list(dict.fromkeys([*shown[:FEW_VALUES], *(f.value or "" for f in refused), *given]))[
                :MANY_VALUES
            ]:
                label = (
                    f"“{code}”"
                    + (f" ({column.value_labels[code]})" if code in column.value_labels else "")
                    + f" in {column.header}"
                )
                named = (re.search(r"(?:spelling of|subject) '([^']*)'", f.detail) for f in refused if f.value == code)
                meanings = self._meanings(name, code, column) | {
                    match[1]: f"The same as {match[1]}" for match in named if match
                }
                yield _choice(
                    f"values/{name}/{code}",
                    label,
                    "Not chosen",
                    meanings,
                    _chosen(given, code),
                    "Empty, or still awaited",
                )

    def _conditions(self, option: str, label: str) -> Iterable[Choice]:
        """One for each that the mapping has, and one for another."""
        pairs = (
            (column.header, value)
            for at, column in enumerate(self.columns)
            if len(column.values) <= (MANY_VALUES if at in self.layout.helpers.values() else FEW_VALUES)
            for value in column.values
        )
        options = {json.dumps(pair): "{} is {}".format(*pair) for pair in islice(pairs, MOST_CONDITIONS)}
        given = [(header, value) for header, values in getattr(self.mapping, option).items() for value in values]
        for pair in given:
            yield _choice(
                option, label, "Drop this", {json.dumps(pair): "{} is {}".format(*pair)}, GIVEN + json.dumps(pair)
            )
        yield _choice(option, f"{label}, also" if given else label, "No condition", options, "")

    def rows(self) -> Iterable[Choice]:
        outcomes, mapping = self.kind not in ("randomizations", *SAFETY_KINDS), self.mapping
        if outcomes and (visits := self._column(self.layout.helpers.get("visit"))):
            named = next((own for name, own in mapping.events.items() if name in OUTCOME.columns), [])
            for visit in [*named, *[""] * (not named)]:
                yield _choice(
                    "visit",
                    "The outcome's visit",
                    "Not chosen",
                    {v: v for v in visits.values[:MANY_VALUES]},
                    visit and GIVEN + visit,
                )
            for name in (one.name for one in self.design.other_endpoints):
                chosen = "".join(GIVEN + visit for visit in mapping.events.get(name, ())[:1])
                options = {visit: visit for visit in visits.values[:MANY_VALUES]}
                yield _choice(f"events/{name}", f"The visit for {name}", "Not chosen", options, chosen)
        if outcomes and (repeats := self._column(self.layout.helpers.get("instance"))):
            options = {"latest": "The latest"} | {number: f"Number {number}" for number in repeats.values[:MANY_VALUES]}
            yield _choice(
                "repeat",
                "The outcome's repeat",
                "Not chosen",
                options,
                GIVEN + str(mapping.repeat) if mapping.repeat else "",
            )
        yield from self._conditions("filter", "Keep only the rows where")
        if outcomes:
            yield from self._conditions("complete_when", "An outcome is in only where")


def _plain_choices(survey: Survey, design: Design, mapping: Mapping) -> Iterable[Choice]:
    sheets = (
        {"sheet": ("Sheet", {name: name for name in survey.sheets})} if len(survey.sheets) > 1 or mapping.sheet else {}
    )
    for name, (label, options) in (sheets | PLAIN_OPTIONS).items():
        if (any(one.timed for one in design.endpoints.values()) or name not in ("time_unit", "first_day")) and (
            survey.layout or name in ("sheet", "encoding")
        ):
            given = getattr(mapping, name)
            yield _choice(name, label, "As the file shows", options, "" if given is None else f"{GIVEN}{given}")


def editor(
    survey: Survey, design: Design, mapping: Mapping, kind: Kind | None, faults: Sequence[ProblemFault]
) -> Editor:
    groups = [Group("How it is written", list(_plain_choices(survey, design, mapping)))]
    if survey.layout:
        builder = _Builder(survey, survey.layout, design, mapping, kind)
        groups[:0] = [
            Group("What the codes mean", list(builder.codes(faults))),
            Group("Which column holds what", list(builder.fields())),
            Group("Which rows", list(builder.rows())),
        ]
    return Editor(mapping.model_dump_json(exclude_defaults=True), survey.columns, [g for g in groups if g.choices])


def with_choices(base: Mapping, form: FormData) -> Mapping:
    built, listed = base.model_dump(), dict[str, list[str]]()
    for name, sent in form.multi_items():
        option, _, key = name.partition("/")
        if not isinstance(sent, str):
            continue
        if option in ("columns", "constants", "values") and key:
            part, key = (
                (built[option].setdefault(key.partition("/")[0], {}), key.partition("/")[2])
                if option == "values"
                else (built[option], key)
            )
            part.pop(key, None)
            part |= {key: None if sent == NOTHING else sent[1:]} if sent else {}
        elif option == "events" and key:
            if built["events"].get(key, [])[:1] != [sent[1:]]:
                built["events"] = {own: kept for own, kept in built["events"].items() if own != key}
                built["events"] |= {key: [sent[1:]]} if sent else {}
        elif option in ("filter", "complete_when", "visit"):
            listed.setdefault(option, []).extend([sent[1:]] if sent else [])
        elif option in (*PLAIN_OPTIONS, "sheet", "repeat"):
            built[option] = int(sent[1:]) if option == "first_day" and sent in ("=0", "=1") else sent[1:] or None
    if "visit" in listed:
        built["events"] = {
            name: own for name, own in with_outcome_visits(built["events"], listed.pop("visit")).items() if own
        }
    for option, pairs in listed.items():
        built[option] = {}
        with suppress(ValueError, TypeError):  # no page of ours sends anything else
            for header, value in map(json.loads, pairs):
                built[option].setdefault(header, []).append(value)
    # A code's meaning was chosen for one column, and says nothing of another.
    moved = {name for name in built["values"] if built["columns"].get(name, "") != base.columns.get(name, "")}
    built["values"] = {name: own for name, own in built["values"].items() if own and name not in moved}
    return Mapping.model_validate(built)
