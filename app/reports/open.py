"""The open document, built from open data alone."""

from collections.abc import Sequence
from itertools import accumulate

from .. import __version__
from ..conduct.status import Accrual, Counts, OpenLook, Status
from ..monitoring.design import PRIMARY, Design
from ..monitoring.review.results import Forecast
from ..recommendations.store import Published
from . import charts, wording
from .common import center_tables, method_text, open_design, when
from .document import Block, Chart, Document, Facts, Headline, Section, State, Table, Text
from .review.conduct import forecast_blocks
from .wording import counted, share

HELD = "A look is held"


def open_state(design: Design, status: Status) -> State:
    if status.state == "stopped":
        return State("Stop recommended", "The committee has recommended that the trial stop.", "caution")
    if status.state == "finished":
        return State("Final look taken", "The final look has been taken, and its result is with the committee.")
    if status.state == "awaiting_records":
        return State("No records yet", "Next, the randomizer sends the first randomizations, as a file or by API.")
    have = "has" if status.randomized == 1 else "have"
    so_far = f"So far {counted(status.randomized, 'subject')} {have} been randomized"
    coming = status.next_look
    if coming is None and design.schedule_depends_on_arms:
        return State("Under way", f"{so_far}. The timing of looks depends on the arms here, so it is closed.")
    if coming is None:
        return State("Under way", f"{so_far}. Outcomes and progress are not shown to a role that knows the arms.")
    if status.held:
        return State(HELD, f"Look {coming.number} waits for its data. {' '.join(status.held.reasons)}", "caution")
    if coming.due:
        return State(
            "A look is due", f"{so_far}, and look {coming.number} is due. Next, the statistician takes it.", "caution"
        )
    how = "the statistician takes it" if status.trigger == "manual" or status.paused else "it is taken"
    return State(
        "Under way",
        f"{so_far}. Look {coming.number} has about {coming.percent}% of its data, and {how} once the rest are sent.",
    )


def open_view(design: Design, status: Status, accrual: Accrual, forecast: Forecast | None) -> Document:
    headlines = _headlines(design, accrual)
    if coming := status.next_look:
        note = "due now" if coming.due else "of the data that it needs"
        if coming.target:
            note = f"{coming.done:,} of {coming.target:,} {design.schedule.counted}"
        value, note = ("Held", "until its data are in") if status.held else (f"{coming.percent}%", note)
        headlines.append(Headline(f"Progress to look {coming.number}", value, note))
    sections = _sections(design, accrual, status.looks, status.recommendations)
    if status.other_endpoints and status.randomized:
        rows = [
            [endpoint.name, f"{endpoint.with_outcome:,}", f"{endpoint.missing:,}", f"{endpoint.awaited:,}"]
            for endpoint in status.other_endpoints
        ]
        header = ["Endpoint", "With an outcome", "Missing", "Awaited"]
        if any(endpoint.at_risk for endpoint in status.other_endpoints):
            header.append("No event reported")
            rows = [[*row, f"{one.at_risk:,}"] for row, one in zip(rows, status.other_endpoints, strict=True)]
        table = Table("Subjects, over all arms", header, rows)
        sections.insert(1, Section("Other endpoints", [table]))
    if forecast:
        sections.insert(1, Section("Forecast", forecast_blocks(forecast)))
    return Document(
        design.id, design.title or design.id, "Conduct to date", False, open_state(design, status), headlines, sections
    )


def open_report(design: Design, looks: Sequence[OpenLook], accrual: Accrual, advice: Sequence[Published]) -> Document:
    """`accrual` is as it stood when the last of these looks was taken."""
    look = looks[-1]
    name = wording.marked_if_final(f"Look {look.number}", look.final)
    state = State(f"{name} taken", "This report shows the trial's conduct when the look was taken. It has no results.")
    data_to = f" · data to {look.cutoff}" if look.cutoff else ""
    subtitle = f"{name}{data_to} · taken {when(look.taken_at)}"
    sections = _sections(
        design, accrual, looks, [published for published in advice if (published.look or 0) <= look.number]
    )
    return Document(design.id, design.title or design.id, subtitle, False, state, _headlines(design, accrual), sections)


def _headlines(design: Design, accrual: Accrual) -> list[Headline]:
    totals = accrual.totals()
    if not totals.randomized:
        return []
    return [
        Headline("Randomized", f"{totals.randomized:,}", f"in {counted(len(accrual.by_center), 'centre')}"),
        *(
            Headline(label, f"{count:,}", f"{share(count, totals.randomized)} of subjects")
            for label, count in _outcome_counts(design, totals).items()
        ),
    ]


def _outcome_counts(design: Design, counts: Counts) -> dict[str, int]:
    """Returns the counts by their labels, leaving out any that the reader may not know."""
    unheard = {"Awaited": counts.awaited} if design.waits_for(PRIMARY) else {"No event reported": counts.at_risk}
    by_label = {"With an outcome": counts.with_outcome, **unheard, "Missing": counts.missing}
    return {label: count for label, count in by_label.items() if count is not None}


def _sections(
    design: Design, accrual: Accrual, looks: Sequence[OpenLook], advice: Sequence[Published]
) -> list[Section]:
    rows = [
        [
            when(published.published_at),
            str(published.look or wording.NONE),
            wording.advice(published.recommendation, published.closes, rescinded=published.rescinded),
            published.statement or "",
        ]
        for published in advice
    ]
    table = Table("Published by the committee", ["Published", "Look", "Recommendation", "Statement"], rows, (1, 2, 3))
    sections = [Section("Recommendations", [table if rows else Text("The committee has published none.")])]
    if accrual.by_center:
        sections += [_accrual_section(accrual), _centers_section(design, accrual)]
    if looks:
        rows = [
            [wording.marked_if_final(str(look.number), look.final), when(look.taken_at), look.cutoff or wording.NONE]
            for look in looks
        ]
        sections.append(Section("Looks", [Table("Looks taken", ["Look", "Taken", "Cut-off"], rows, (1, 2))]))
    facts = Facts([*open_design(design), ("Software", f"Interlook {__version__}")])
    return [*sections, Section("Design and method", [facts, Text(method_text(design), quiet=True)])]


def _periods(months: Sequence[str]) -> tuple[str, list[str]]:
    """Chooses a unit that keeps the table short, and names the period in which each month falls."""
    if len(months) <= 12:
        return "Month", list(months)
    if len(months) <= 48:
        return "Quarter", [f"{month[:4]} Q{(int(month[5:]) + 2) // 3}" for month in months]
    return "Year", [month[:4] for month in months]


def _accrual_section(accrual: Accrual) -> Section:
    months = [month.month for month in accrual.by_month]
    totals = list(accumulate(month.randomized for month in accrual.by_month))
    unit, periods = _periods(months)
    reached = dict(zip(periods, totals, strict=True))  # Each period keeps the total of its last month.
    steps = zip(reached.items(), [0, *reached.values()], strict=False)
    rows = [[name, f"{total - before:,}", f"{total:,}"] for (name, total), before in steps]
    blocks: list[Block] = [
        Table("Subjects randomized", [unit, "New", "Total"], rows),
    ]
    if len(months) > 1:
        description = "Subjects randomized over time. The next table has the numbers."
        blocks.insert(0, Chart(description, charts.accrual(months, totals)))
    if accrual.undated:
        note = f"Subjects with no date of randomization ({accrual.undated:,}) count in the month that they were sent."
        blocks.append(Text(note, quiet=True))
    return Section("Accrual", blocks)


def _centers_section(design: Design, accrual: Accrual) -> Section:
    def cells(center: Counts) -> dict[str, str]:
        counts = {"Randomized": center.randomized, **_outcome_counts(design, center)}
        complete = {"Complete": share(counts["With an outcome"], center.randomized)} if "Awaited" in counts else {}
        return {label: f"{count:,}" for label, count in counts.items()} | complete

    header = ["Centre", *cells(accrual.totals())]
    rows = [[center.center, *cells(center).values()] for center in accrual.by_center]
    title = "Centres and completeness" if accrual.counts_outcomes else "Centres"
    return Section(title, center_tables(header, rows, [center.randomized for center in accrual.by_center]))
