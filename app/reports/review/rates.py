"""A review's tables of rates by time at risk."""

from collections.abc import Sequence

from ...monitoring.review.comparisons import USUAL_WINDOW
from ...monitoring.review.results import PooledSafety, RateRatio, Rates, Tally
from ..document import Block, Table, Text
from ..wording import NONE, counted, number
from . import columns

RATIOS_BESIDE = 2
"""Up to this many arms' ratios stand beside the rates. More get a table of their own."""
Labelled = Sequence[tuple[str, Tally]]


def _ratio(ratio: RateRatio | None) -> str:
    if ratio is None or ratio.interval.lower is None or (ratio.estimate is None and not ratio.interval.lower):
        return NONE
    estimate, upper = ("∞" if value is None else number(value) for value in (ratio.estimate, ratio.interval.upper))
    return f"{estimate} ({number(ratio.interval.lower)} to {upper})"


def _tables(
    caption: str, first: str, labels: Sequence[str], rates: Sequence[Rates], ratios: Sequence[dict[str, str]]
) -> list[Block]:
    def table(title: str, rows: Sequence[dict[str, str]]) -> Table:
        return Table(
            title, [first, *rows[0]], [[label, *row.values()] for label, row in zip(labels, rows, strict=True)]
        )

    shown = [{name: number(rate, 1) for name, rate in row.items()} for row in rates]
    if len(ratios[0]) <= RATIOS_BESIDE:
        return [table(caption, [row | beside for row, beside in zip(shown, ratios, strict=True)])]
    return [table(caption, shown), table(f"{caption}: ratios to control", ratios)]


def _ratio_heading(safety: PooledSafety, arm: str) -> str:
    controls = "its concurrent controls" if arm in columns.closed_arms(safety) else columns.controls_of(safety, arm)
    return f"{arm} ÷ {controls}"


def _by_design(safety: PooledSafety, first: str, rows: Labelled, caption: str) -> list[Block]:
    arms = [arm for arm, comparison in rows[0][1].against_control.items() if comparison.rate_ratio]
    rates = [columns.cells(safety, row).per_100_years for _, row in rows]
    ratios = [
        {_ratio_heading(safety, arm): _ratio(row.against_control[arm].rate_ratio) for arm in arms} for _, row in rows
    ]
    return _tables(caption, first, [label for label, _ in rows], rates, ratios)


def _in_usual_window(safety: PooledSafety, first: str, rows: Labelled, caption: str) -> list[Block]:
    rates, ratios = [], []
    for _, row in rows:
        windowed = {arm: against.in_30_days for arm, against in row.against_control.items() if against.in_30_days}
        if not row.per_100_years_in_30_days or (row.against_control and not windowed):
            return []
        concurrent = {
            columns.controls_of(safety, arm): figures.control_per_100_years for arm, figures in windowed.items()
        }
        rates.append(row.per_100_years_in_30_days | concurrent)
        ratios.append({_ratio_heading(safety, arm): _ratio(figures.rate_ratio) for arm, figures in windowed.items()})
    caption += f", if risk ends {USUAL_WINDOW} days after the last dose"
    return _tables(caption, first, [label for label, _ in rows], rates, ratios)


def rate_blocks(safety: PooledSafety, first: str, rows: Labelled, which: str, *, more: str = "") -> list[Block]:
    """`first` heads the rows' labels, `which` ends the caption, and `more` ends the note."""
    if all(rate is None for rate in rows[0][1].per_100_years.values()):
        return []
    caption = f"Subjects per 100 person-years, for {which}"
    note = "A subject's time runs from the first dose to their first such event, or else to the end of their course"
    if safety.window_days is not None:
        note += f", but for no more than {counted(safety.window_days, 'day')} after their last dose"
    note += "."
    if any(comparison.rate_ratio for comparison in rows[0][1].against_control.values()):
        note += " Ratios have exact 95% intervals, which suppose constant rates and are not adjusted."
    tables = [*_by_design(safety, first, rows, caption), *_in_usual_window(safety, first, rows, caption)]
    return [*tables, Text(f"{note} {more}".strip(), quiet=True)]
