"""The sections that the open and the closed review share. Their columns are the arms, or all of them together."""

from ...monitoring.review.results import Characteristic, Counts, Forecast, OpenReview, Review, Summary
from ..document import Block, Chart, Section, Table, Text
from ..wording import NONE, chance, counted, decimals_for, number, p_value, share
from . import charts

Either = Review | OpenReview
STEPS = {
    "randomized": "Randomized",
    "treated": "Treated",
    "other_arm": "Received another arm",
    "ongoing": "Still in the trial",
    "completed": "Completed",
    "left": "Left early, for any reason",
    "discontinued": "Discontinued",
    "lost": "Lost to follow-up",
    "died": "Died",
    "no_course": "No course on file",
    "withdrawn": "Consent withdrawn: no more records are taken",
    "outcome_missing": "Primary outcome declared missing",
}
ONLY_IF_ANY = ("other_arm", "no_course", "withdrawn")
CONCERNS = {"overdue": "Overdue outcomes", "missing": "Missing outcomes", "few_events": "Few adverse events"}
FORECAST_LIMITS = (
    "It pools the arms. If sites have fallen behind with their reports, the dates depend on when they catch up, and "
    "the interval does not allow for that."
)
INDENT = "\u2003"


def of_all(counts: Counts, totals: Counts) -> list[str]:
    return [f"{count:,} ({share(count, totals[name])})" if count else "0" for name, count in counts.items()]


def heads(totals: Counts) -> list[str]:
    return [f"{name} (n\u00a0=\u00a0{count:,})" for name, count in totals.items()]


def forecast_blocks(forecast: Forecast) -> list[Block]:
    rows = [
        [
            f"Look {due.look}" + " (final)" * due.final,
            "Due now, or overdue" if due.latest == forecast.as_of else due.expected_on or "Probably never",
            f"{due.earliest} to {due.latest or 'never'}" if due.earliest and due.latest != forecast.as_of else NONE,
            chance(due.chance),
        ]
        for due in forecast.looks
    ]
    header = ["Look", "Expected", "90% interval", "Chance of falling due"]
    table = Table(f"When the looks will fall due, as of {forecast.as_of}", header, rows, (1, 2))
    return (
        [table, Text(f"{forecast.note} {FORECAST_LIMITS}", quiet=True)]
        if rows
        else [Text(f"There is no forecast. {forecast.note}")]
    )


def accrual_section(review: Either) -> Section:
    accrual, months = review.accrual, review.accrual.months
    plan = f", where the plan has {accrual.planned:,}" if accrual.planned is not None else ""
    centers = counted(review.conduct.centers, "centre")
    lead = f"By {review.as_of}: {counted(accrual.randomized, 'subject')} in {centers}{plan}."
    blocks: list[Block] = [
        Text(lead + f" Subjects with no date, who are not plotted: {accrual.undated:,}." * bool(accrual.undated))
    ]
    if len(months) > 1:
        shown = months[:: -(len(months) // 8 + 1)][::-1]
        rows = [["Randomized", *(f"{month.randomized:,}" for month in shown)]]
        rows += [["Planned", *(f"{month.planned:,}" for month in shown)]] if plan else []
        blocks += [
            Chart("Subjects randomized over time. The next table has the numbers.", charts.accrual(months), "Accrual"),
            Table("Subjects by the end of each month", ["Month", *(month.month for month in shown)], rows),
        ]
    return Section("Accrual and forecast", blocks + forecast_blocks(review.forecast))


def _summary_rows(summaries: dict[str, Summary]) -> list[list[str]]:
    known = [abs(one.sd or one.mean or 0) for one in summaries.values()]
    digits = min(decimals_for(max(known)), 6)

    def row(label: str, shape: str, *names: str) -> list[str]:
        def cell(one: Summary) -> str:
            values = [getattr(one, name) for name in names]
            places = [
                digits if name in ("mean", "sd") or (value or 0) % 1 else 0
                for name, value in zip(names, values, strict=True)
            ]
            return shape.format(*map(number, values, places)) if one.subjects else NONE

        return [INDENT + label, *map(cell, summaries.values())]

    return [
        row("Mean (SD)", "{} ({})", "mean", "sd"),
        row("Median (quartiles)", "{} ({} to {})", "median", "lower_quartile", "upper_quartile"),
        row("Range", "{} to {}", "minimum", "maximum"),
    ]


def _baseline_table(characteristics: list[Characteristic], totals: Counts) -> Table:
    rows: list[list[str]] = []
    strong = set()
    for one in characteristics:
        strong.add(len(rows))
        rows.append(["Centre" if one.name == "center" else one.name, *[""] * len(totals)])
        rows += _summary_rows(one.numbers) if one.numbers else []
        rows += [[INDENT + level, *of_all(counts, totals)] for level, counts in (one.levels or {}).items()]
        rows += [[INDENT + "Not known", *of_all(one.missing, totals)]] * any(one.missing.values())
    return Table("Baseline, as randomized", ["Characteristic", *heads(totals)], rows, strong=frozenset(strong))


def subjects_section(review: Either) -> Section:
    totals = review.flow[0].subjects
    steps = [row for row in review.flow if row.step not in ONLY_IF_ANY or any(row.subjects.values())]
    rows = [
        [INDENT + row.reason if row.reason else STEPS[row.step], *of_all(row.subjects, totals)] for row in steps[1:]
    ]
    blocks: list[Block] = [Table("The flow of subjects, as randomized", ["Subjects", *heads(totals)], rows)]
    if any(one.subjects for one in review.exposure.values()):
        dosed = {name: one.subjects for name, one in review.exposure.items()}
        years = [number(one.subjects * (one.mean or 0) / 365.25, 1) for one in review.exposure.values()]
        rows = [[label.strip(), *cells] for label, *cells in _summary_rows(review.exposure)] + [["Total years", *years]]
        blocks.append(Table("Exposure, as treated", ["Days from first dose to last", *heads(dosed)], rows))
    if review.baseline:
        blocks.append(_baseline_table(review.baseline, totals))
    else:
        blocks.append(Text("The design names no baseline characteristics.", quiet=True))
    return Section("Subjects", blocks)


def centers_section(review: Either) -> Section:
    own = review.conduct
    lead = (
        f"Over all centres, {own.with_outcome:,} primary outcomes are in, {own.missing:,} are declared missing, and "
        f"{own.awaited:,} subjects have no record of one. Overdue: {own.overdue:,}."
    )
    header = ["Centre", "Concern", "Subjects", "Observed", "Expected", "Adjusted p"]
    rows = [
        [
            f.center,
            CONCERNS[f.concern],
            f"{f.subjects:,}",
            f"{f.observed:,}",
            number(f.expected, 1),
            p_value(f.p_familywise),
        ]
        for f in own.flags
    ]
    concerns = "overdue or missing outcomes" + ", or too few adverse events" * bool(review.safety)
    note = (
        f"Each centre is compared with all the others, for {concerns}, allowing for its size and for the number of "
        "centres. A flag is a reason to ask, and no finding of fault."
    )
    flagged = Table("Centres that stand out", header, rows, (1,)) if rows else Text("No centre stands out.")
    return Section("Centres", [Text(lead), flagged, Text(note, quiet=True)])
