"""Choose the outcome's row, where a subject has one for each event, visit or repeat, and merge the rows into one.

The caller must name it. A file that has only baselines so far looks just like one that has only outcomes.
"""

import re
from collections.abc import Sequence

from ..monitoring.records import OUTCOME
from ..monitoring.records.kind import some_of
from .cells import Cell, text_of
from .headers import key
from .layout import Layout
from .options import Dictionary
from .sheet import Sheet
from .spelling import as_value

# REDCap's own arms, which are schedules of events, each repeat an event under a suffix.
REDCAP_ARM = re.compile(r"_arm_\d+$|\s*\(arm \d+:.*\)$")
LIKE_BASELINE = re.compile(r"baseline|screen|enrol|randomi[sz]|^pre|^bl$|^\D*0+$|^(v|visit)?1$")
LIKE_A_DATE = re.compile(r"\d{1,4}[-/.]\w{1,9}[-/.]\d{1,4}.*|\d\d?[a-z]{3}\d{4}|\d{5,8}", re.IGNORECASE)


def visit_key(name: Cell) -> str:
    """Equal for an event's name and its label, as `month_6_arm_1` and `Month 6` are."""
    return re.sub(r"[\s_()]", "", as_value(REDCAP_ARM.sub("", text_of(name).casefold())))


def with_outcome_visits(events: dict[str, list[str]], visits: Sequence[str]) -> dict[str, list[str]]:
    """The option `events`, with these for the outcome. An entry for any of its fields serves them all."""
    return {name: own for name, own in events.items() if name not in OUTCOME.columns} | {"value": list(visits)}


class _Rows:
    def __init__(self, sheet: Sheet, layout: Layout, dictionary: Dictionary) -> None:
        self.sheet, self.layout, self.mapping, self.dictionary = sheet, layout, layout.mapping, dictionary
        self.visit_at = layout.helpers.get("visit")
        self.visit_names, self.instruments, self.instances = (
            self._texts(layout.helpers.get(role)) for role in ("visit", "instrument", "instance")
        )
        keys = {name: visit_key(name) for name in set(self.visit_names)}
        self.visits = [keys[name] for name in self.visit_names]
        self.subjects = self._texts(layout.fields["subject"])
        measured = [sheet.columns[at] for name, at in layout.outcome_fields.items() if name != "ended"]
        self.with_outcome = [
            index for index, cells in enumerate(zip(*measured, strict=True)) if any(map(text_of, cells))
        ]

    def _texts(self, at: int | None) -> list[str]:
        return [""] * len(self.sheet.numbers) if at is None else list(map(text_of, self.sheet.columns[at]))

    def _fault(self, index: int, detail: str) -> None:
        at = next(at for at in self.layout.outcome_fields.values() if text_of(self.sheet.columns[at][index]))
        self.sheet.fault(at, index, detail)

    def named(self, name: str) -> Sequence[str]:
        """The visits that a field is read from, or none for all."""
        events = self.mapping.events
        if name in events or name not in OUTCOME.columns:
            return events.get(name, ())
        if shared := next((events[own] for own in OUTCOME.columns if own in events), None):
            return shared
        if len(chosen := self.layout.filters.get(-1 if self.visit_at is None else self.visit_at, ())) == 1:
            return chosen
        described = self.dictionary.fields.get(self.sheet.header[self.layout.fields[name]].partition("___")[0])
        return described.events if described and len(set(map(visit_key, described.events))) == 1 else ()

    def at_visits(self, name: str, rows: Sequence[int]) -> Sequence[int]:
        if not (chosen := set(map(visit_key, self.named(name)))) or not any(self.visits):
            return rows
        labels = self.sheet.table.value_labels.get(self.visit_at or 0, {})
        chosen |= {visit_key(code) for code, label in labels.items() if visit_key(label) in chosen}
        return [index for index in rows if self.visits[index] in chosen]

    def check_visit_is_named(self) -> None:
        unnamed = [name for name in self.layout.outcome_fields if name != "ended" and not self.named(name)]
        found = list(dict.fromkeys(self.visit_names[index] for index in self.with_outcome))
        if self.visit_at is None or not unnamed or not any(found):
            return
        header = self.sheet.header[self.visit_at]
        if not (self.layout.redcap or key(header).startswith("avisit")):  # a plain `visit` may mean something else
            if all(LIKE_A_DATE.fullmatch(name) for name in found if name):
                return
            if len(found) == 1 and not LIKE_BASELINE.search(visit_key(found[0])):
                self.layout.warn(f"Every outcome is of the visit {found[0]!r}. Check that it is the right one.")
                return
        example = f'{{"{self.layout.endpoint.name_of(unnamed[0])}": ["THE VISIT"]}}'
        self._fault(
            self.with_outcome[0],
            f"By {header!r}, this is filled in at {some_of(found)}. So that no other visit passes for the outcome, "
            f"name the outcome's in the option events, such as {example}.",
        )

    def report_unmatched(self) -> None:
        for name, named in ((name, self.named(name)) for name in self.layout.fields | self.layout.covariates):
            own = name in self.mapping.events or name == next(iter(self.layout.outcome_fields), None)
            if named and own and self.sheet.numbers and not self.at_visits(name, range(len(self.visits))):
                has = some_of(list(dict.fromkeys(self.visit_names)))
                self.layout.warn(f"No row has the event named for {name}: {', '.join(named)}. The file has {has}.")

    def report_late_covariates(self, sources: dict[int, dict[str, int]]) -> None:
        """A value from after randomization can carry the treatment's effect."""
        arms = sources.get(self.layout.fields.get("arm", -1), {})
        late = {visit_key(visit) for name in self.layout.outcome_fields for visit in self.named(name)}
        for name, at in self.layout.covariates.items():
            taken = sources[at].items() if not self.named(name) else ()
            if subjects := [s for s, index in taken if self.visits[index] in late and index != arms.get(s)]:
                self.layout.warn(
                    f"The covariate {name} was taken from the outcome's visit for {some_of(subjects)}. "
                    "Name its own visit in the option events."
                )

    def chosen_repeats(self) -> set[int]:
        """The rows that may give the outcome: those of no repeat, and one repeat of each subject's form."""
        repeat, plain = self.mapping.repeat, {index for index, own in enumerate(self.instances) if not own}
        candidates = {i for name in self.layout.outcome_fields for i in self.at_visits(name, self.with_outcome)}
        repeated = sorted(candidates - plain)
        if repeat is None:
            if repeated and len(self.layout.filters.get(self.layout.helpers["instance"], ())) != 1:
                self._fault(
                    repeated[0],
                    "The outcome is on a form that repeats. Choose one with the option repeat: a number, or latest.",
                )
            return set(range(len(self.instances)))
        if repeat != "latest":
            chosen = {index for index, own in enumerate(self.instances) if as_value(own) == str(repeat)}
            if any(self.instances) and not chosen:
                self.layout.warn(f"The option repeat matches no row: none is repeat {repeat}.")
            return plain | chosen
        for index in repeated:
            if not as_value(self.instances[index]).isdecimal():
                self.sheet.fault(self.layout.helpers["instance"], index, "A repeat's number must be a whole number.")
        self.sheet.refuse_faults()
        in_order = sorted(repeated, key=lambda index: int(as_value(self.instances[index])))
        latest = {(self.subjects[i], self.visits[i], self.instruments[i]): i for i in in_order}
        self._report_passed_events(set(repeated) - set(latest.values()))
        return plain | set(latest.values()) | self.sheet.unfinished

    def _report_passed_events(self, passed: set[int]) -> None:
        if (at := self.layout.fields.get("event")) is not None:
            meanings = {as_value(old): new for old, new in self.mapping.values.get("event", {}).items()}
            events = (
                i
                for i in passed
                if as_value(meanings.get(own := as_value(self.sheet.columns[at][i]), own)) in ("1", "yes", "true")
            )
            if subjects := sorted({self.subjects[index] for index in events}):
                self.layout.warn(f"An earlier repeat has an event, but the latest was taken, for {some_of(subjects)}.")

    def source(self, name: str, at: int, rows: Sequence[int]) -> dict[str, int]:
        """The row that gives each subject's cell."""
        column, found = self.sheet.columns[at], dict[str, int]()
        for index in rows:
            if text := text_of(column[index]):
                earlier = found.setdefault(self.subjects[index], index)
                if text != text_of(column[earlier]) and as_value(text) != as_value(column[earlier]):
                    detail = f"Row {self.sheet.numbers[earlier]} gives this subject another {name}."
                    self.sheet.fault(at, index, f"{detail} Choose with the option events, repeat or filter.")
        return found


def merge_visits(sheet: Sheet, layout: Layout, dictionary: Dictionary) -> None:
    if not layout.helpers.keys() & {"visit", "instance"}:
        return
    rows = _Rows(sheet, layout, dictionary)
    rows.check_visit_is_named()
    repeats = rows.chosen_repeats()
    sheet.refuse_faults()
    rows.report_unmatched()
    everyone, outcome_rows = range(len(sheet.numbers)), set[int]()
    sources: dict[int, dict[str, int]] = {}
    for name, at in (layout.fields | layout.covariates).items():
        own = rows.at_visits(name, everyone)
        if name in layout.outcome_fields:
            outcome_rows.update(own := [index for index in own if index in repeats])
        sources[at] = rows.source(name, at, own)
    sheet.refuse_faults()
    measure = sources.get(layout.fields.get("time", layout.fields.get("value", -1)), {})
    sources = dict.fromkeys([*layout.helpers.values(), *layout.stages], measure) | sources
    rows.report_late_covariates(sources)
    first: dict[str, int] = {}
    for index, subject in enumerate(rows.subjects):
        first.setdefault(subject, index)
    # Where the outcome repeats, a row of no repeat is not the outcome's.
    reached = {rows.subjects[index] for index in outcome_rows if rows.instances[index] or layout.mapping.repeat is None}
    unfinished = {
        rows.subjects[i] for i in outcome_rows & sheet.unfinished if rows.instances[i] or layout.mapping.repeat is None
    }
    sheet.unfinished = {place for place, subject in enumerate(first) if subject in unfinished}
    sheet.not_reached = {place for place, subject in enumerate(first) if subject not in reached}
    sheet.origins = {at: [sheet.numbers[own.get(s, i)] for s, i in first.items()] for at, own in sources.items()}
    sheet.columns = {
        at: [sheet.columns[at][own[subject]] if subject in own else None for subject in first]
        for at, own in sources.items()
    }
    sheet.numbers = [sheet.numbers[index] for index in first.values()]
