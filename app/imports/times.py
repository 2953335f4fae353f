"""Times to an event, as days since randomization: from other units, from ADaM's first day, or from dates."""

import re
from collections.abc import Callable, Iterator, Mapping
from datetime import date
from typing import Any

from ..monitoring.fields import MAX_DAYS
from .cells import Cell, Unreadable, text_of
from .layout import Layout
from .sheet import Sheet

DAYS_IN = {"days": 1.0, "weeks": 7.0, "months": 30.4375, "years": 365.25}
PLURALS = {
    "days": "days tage jours dias días",
    "weeks": "weeks wks wochen semaines semanas",
    "months": "months mths mos mons monate monaten mois meses mesi maanden",
    "years": "years yrs jahre jahren années años anni",
    "hours": "hours hrs",
    "minutes": "minutes mins",
}
SINGULARS = {
    "days": "day d",
    "weeks": "week wk w",
    "months": "month mth mo mon m",
    "years": "year yr y",
    "hours": "hour hr h",
    "minutes": "minute min",
}
UNIT_OF = {word: unit for forms in (PLURALS, SINGULARS) for unit, words in forms.items() for word in words.split()}
COUNT = r"(?:\d+|one|two|three|four|five|six|ten|twelve)"
# "Within 12 months" and "month 6" are points in time, and say nothing of the unit.
POINT_IN_TIME = re.compile(
    rf"(?<![a-z\d]){COUNT}[\s_.-]*(?:{'|'.join(UNIT_OF)})(?![a-z])|(?<![a-z])(?:day|week|wk|month|year)[\s_.-]*\d+"
)
WORD = re.compile(r"(?P<lead>[(\[]\s*|\bin\s+|\d)?(?P<word>[^\W\d_]+)")
# "Months from entry" and "survival, months" give a unit. "Two consecutive weeks of abstinence" does not.
AFTER_A_UNIT = re.compile(r"[\W_]*(?:$|from|since|to(?![a-z])|until|till|after)")


def units_in(text: str) -> Iterator[tuple[str, bool]]:
    """Yields each unit that a header or label mentions, and whether it surely is the column's unit."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text).casefold()
    spaced = POINT_IN_TIME.sub(" ", spaced).strip()
    for match in WORD.finditer(spaced):
        word, lead = match["word"], match["lead"] or ""
        announced = bool(lead) and not lead.isdigit()
        suffix = match.end() == len(spaced) and spaced[: match.start()].endswith(("_", "."))
        if word in UNIT_OF and (announced or suffix or (len(word) > 1 and word not in ("hr", "min"))):
            plural = word in PLURALS[UNIT_OF[word]].split() and not lead
            placed = not match.start() or " " not in spaced or AFTER_A_UNIT.match(spaced, match.end())
            yield UNIT_OF[word], announced or bool(plural and placed)
        elif ending := re.search(r"(days|weeks|months|mths|years|yrs|mos|wks)$", word):
            yield UNIT_OF[ending[1]], len(ending[1]) > 3 or ending[1] == "yrs"


def unit_of(sheet: Sheet, layout: Layout, named: str | None, *, described: bool) -> str:
    """Returns the time column's unit, as the caller has `named` it or else as its header or label says.

    ADaM's `PARAM` counts too, if the column is `described` by it.
    """
    at = layout.fields["time"]
    texts = [sheet.header[at], sheet.table.labels.get(at, "")]
    if described and "param" in layout.helpers:
        texts += set(map(text_of, sheet.columns[layout.helpers["param"]]))
    mentions = [(unit, sure, text) for text in texts for unit, sure in units_in(text)]
    sure_units = {unit for unit, sure, _ in mentions if sure}
    if named:
        if sure_units - {named}:
            other = next(text for unit, sure, text in mentions if sure and unit != named)
            layout.warn(
                f"Times were read in {named}, as the option time_unit says, though the file says {other!r}.",
                at=at,
                option="time_unit",
            )
        return named
    units = sure_units or {unit for unit, _, _ in mentions}
    if units <= {"days"} or (len(sure_units) == 1 and sure_units <= DAYS_IN.keys()):
        return next(iter(units), "days")
    if sheet.numbers:
        quoted = " and ".join(repr(text) for text in dict.fromkeys(text for _, _, text in mentions))
        sheet.fault(
            at,
            0,
            f"The unit is ambiguous: the file says {quoted}. Set the option time_unit to {', '.join(DAYS_IN)}.",
            option="time_unit",
        )
    return "days"


def unit_column(sheet: Sheet, layout: Layout, *, described: bool) -> int | None:
    """Finds the column that has each row's unit. A plain `unit` can be a ward, so it must hold units of time."""
    helpers = layout.helpers
    if (at := helpers.get("avalu") if described else None) is not None or (at := helpers.get("timeunit")) is not None:
        return at
    words = {text_of(cell).casefold() for cell in set(sheet.columns[helpers["unit"]])} if "unit" in helpers else set()
    return helpers["unit"] if any(len(word) > 2 and word in UNIT_OF for word in words) else None


def units_by_row(sheet: Sheet, at: int, usual: str, named: str | None) -> list[str]:
    """Reads each row's unit from a column such as ADaM's `AVALU`, which no option overrules."""

    def read(cell: Cell) -> str:
        unit = UNIT_OF.get(text_of(cell).casefold().removesuffix("(s)"), "") if text_of(cell) else usual
        if unit not in DAYS_IN:
            raise Unreadable(f"Times must be in {', '.join(DAYS_IN)}.")
        if (named and unit != named) or (usual != "days" and unit != usual):
            raise Unreadable(f"This says {unit}, but the option time_unit or the column's description says {usual}.")
        return unit

    return [unit or "days" for unit in sheet.convert(at, sheet.columns[at], read)]


def in_days(sheet: Sheet, at: int, times: list[float | None], units: list[str], first_day: int) -> list[float | None]:
    """Returns the times in days, counted from 0. A time in a longer unit is rounded to whole days."""
    rows = enumerate(zip(times, units, strict=True))
    return [one_in_days(sheet, at, index, time, unit, first_day) for index, (time, unit) in rows]


def one_in_days(sheet: Sheet, at: int, index: int, time: float | None, unit: str, first_day: int) -> float | None:
    if time is None:
        return None
    days = time if unit == "days" else max(round(time * DAYS_IN[unit]), first_day)
    if days < first_day:
        detail = "The first day counts as 1, so no time is lower. See the option first_day."
        sheet.fault(at, index, detail, option="first_day")
    elif days > MAX_DAYS:
        detail = f"In {unit}, this is over {MAX_DAYS:,} days. See the option time_unit."
        sheet.fault(at, index, detail, option="time_unit")
    return float(days - first_day)


def check_one_origin(sheet: Sheet, at: int, subjects: list[Any], starts: list[Any]) -> None:
    """Refuses recurrent events that are each timed from the one before."""
    origins: dict[Any, str] = {}
    for index, (subject, start) in enumerate(zip(subjects, starts, strict=True)):
        if start and origins.setdefault(subject, start) != start:
            sheet.fault(at, index, "This subject's rows start on different days. Time every event from randomization.")


def days_between(start: str, end: str) -> int:
    return (date.fromisoformat(end) - date.fromisoformat(start)).days


def check_against_dates(
    sheet: Sheet, at: int, times: list[Any], units: list[str], starts: list[Any], ends: list[Any]
) -> None:
    """Holds the times to ADaM's `STARTDT` and `ADT`, which also give the exact days of a time in a longer unit."""
    for index, (start, end, time, unit) in enumerate(zip(starts, ends, times, units, strict=True)):
        if start and end and time is not None:
            days = days_between(start, end)
            rounding = 0 if unit == "days" else 1 + 0.05 * DAYS_IN[unit] + 0.015 * days
            if days < 0 or abs(days - time) > rounding:
                detail = (
                    "This is not ADT − STARTDT + 1. Times must be in days; see the options time_unit and first_day."
                )
                sheet.fault(at, index, detail)
            times[index] = float(days)


def from_dates(
    sheet: Sheet, layout: Layout, values: dict[str, list[Any]], stored: Callable[[], Mapping[str, str | None]]
) -> None:
    """Sets `time` and `event` from dates. Time runs to the event if there is one, and else to the last contact."""
    nothing, places, on_file = [None] * len(sheet.numbers), layout.fields, stored()
    starts, event_days, contacts, stated = (
        values.get(name, nothing) for name in ("randomized_on", "event_on", "last_contact_on", "event")
    )
    values["time"], values["event"] = list(nothing), list(nothing)
    for index, subject in enumerate(values["subject"]):
        field = "event_on" if event_days[index] else "last_contact_on"
        end = event_days[index] or contacts[index]
        event = bool(event_days[index]) if "event_on" in places else stated[index]
        start = starts[index] or on_file.get(subject)
        if stated[index] is not None and stated[index] != event:
            detail = (
                "There is an event, but no date for it."
                if stated[index]
                else "There is a date for the event, but no event."
            )
            sheet.fault(places["event_on"], index, detail)
        elif not end:
            values["event"][index] = stated[index] or None
        elif not start and (subject in on_file or layout.kind == "both"):
            sheet.fault(places[field], index, "An outcome's date needs the subject's date of randomization.")
        elif start and end < start:
            sheet.fault(places[field], index, f"This is before the subject was randomized, on {start}.")
        else:  # A subject who is not randomized is refused, or reported, later.
            values["time"][index], values["event"][index] = float(days_between(start or end, end)), event
