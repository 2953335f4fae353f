"""A review's account of its subjects: accrual, flow, exposure and baseline."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...stats.arrays import Bools, Floats
from ..look.roll import day_number
from .population import Columns, Population, usual_spellings
from .results import AccrualByMonth, Characteristic, FlowRow, MonthTotal, Summary

FEW_NUMBERS, SMALL_CODE, MOST_LEVELS = 6, 10, 25
OTHER_LEVELS, NO_REASON = "All others", "Not given"


def _months(*days: float) -> np.ndarray:
    return np.array(days, dtype=int).astype("M8[D]").astype("M8[M]")


def accrual(people: Population) -> AccrualByMonth:
    plan, days = people.design.accrual_plan, np.sort(people.entered[~np.isnan(people.entered)])

    def planned(day: float) -> int | None:
        if plan is None:
            return None
        start, end = day_number(plan.start), day_number(plan.end)
        return round(plan.subjects * min(max((day - start + 1) / (end - start + 1), 0), 1))

    months = []
    if len(days):
        still_open = plan and len(people.subjects) < plan.subjects
        first, last = _months(days[0], max(days[-1], people.today) if still_open else days[-1])
        for month in np.arange(first, last + 1):
            end = min(float((month + 1).astype("M8[D]").astype(int)) - 1, max(people.today, days[-1]))
            total = int(np.searchsorted(days, end, side="right"))
            months.append(MonthTotal(month=str(month), randomized=total, planned=planned(end)))
    count = len(people.subjects)
    return AccrualByMonth(
        randomized=count, planned=planned(people.today), undated=count - len(days), months=months, plan=plan
    )


def flow(people: Population, columns: Columns, *, with_safety: bool) -> list[FlowRow]:
    """Without safety, nothing depends on an adverse event, and nothing says why anyone left."""
    ledger, status = people.ledger, np.where(people.died, "died", people.status) if with_safety else people.status

    def row(step: str, chosen: Bools | Sequence[bool], reason: str | None = None) -> FlowRow:
        counts = columns.count(np.array(chosen, dtype=bool))
        return FlowRow.model_validate({"step": step, "reason": reason, "subjects": counts})

    rows = [row("randomized", np.ones(len(status), dtype=bool))]
    if people.dosing_known:
        rows.append(row("treated", people.treated if with_safety else people.dosed))
    if len(columns.names) > 1:
        rows.append(row("other_arm", people.treated & (people.as_received.of != people.as_randomized.of)))
    rows += [row(step, status == step) for step in ("ongoing", "completed")]
    if with_safety:
        left = status == "discontinued"
        given = [(c.reason or NO_REASON) if c and gone else "" for c, gone in zip(people.courses, left, strict=True)]
        reasons = np.array(_grouped(list(map(usual_spellings(given).__getitem__, given))), dtype=object)
        rows.append(row("discontinued", left))
        rows += [row("discontinued", reasons == reason, reason) for reason in _by_count(reasons)]
        rows += [row(step, status == step) for step in ("lost", "died")]
    else:
        rows.append(row("left", np.isin(status, ("discontinued", "lost", "died"))))
    missing = [bool(outcome and outcome.missing) for outcome in people.outcomes_on()]
    withdrawn = [subject in ledger.withdrawals for subject in people.subjects]
    return [
        *rows,
        row("no_course", status == "no_course"),
        row("withdrawn", withdrawn),
        row("outcome_missing", missing),
    ]


def _by_count(labels: Sequence[str] | np.ndarray) -> list[str]:
    counts = Counter(filter(None, labels))
    return sorted(counts, key=lambda label: (label == OTHER_LEVELS, -counts[label], label))


def _grouped(labels: list[str], most: int = MOST_LEVELS) -> list[str]:
    names = _by_count(labels)
    kept = {"", *(names if len(names) <= most else names[: most - 1])}
    return [label if label in kept else OTHER_LEVELS for label in labels]


def _summaries(values: Floats, columns: Columns) -> dict[str, Summary]:
    found = {}
    for index, name in enumerate(columns.names):
        known = values[(columns.of == index) & ~np.isnan(values)]
        figures: dict[str, float | None] = {}
        if len(known):
            order = ("minimum", "lower_quartile", "median", "upper_quartile", "maximum")
            figures = dict(zip(order, np.quantile(known, [0, 0.25, 0.5, 0.75, 1]).tolist(), strict=True))
            figures |= {"mean": float(known.mean()), "sd": float(known.std(ddof=1)) if len(known) > 1 else None}
        found[name] = Summary(subjects=len(known), **figures)
    return found


def exposure(people: Population, columns: Columns) -> dict[str, Summary]:
    return _summaries(people.days_on_treatment, columns)


def numbers_in(name: str, labels: Sequence[str]) -> Floats | None:
    """The labels as numbers, with NaN for a blank, or None if they are codes.

    A few small whole numbers are taken to be codes, and so are centres and strata.
    """
    try:
        values = np.array([label or "nan" for label in labels], dtype=float)
    except ValueError:
        return None
    known = np.unique(values[np.array([bool(label) for label in labels], dtype=bool)])
    coded = len(known) <= FEW_NUMBERS and np.isin(known, np.arange(SMALL_CODE + 1)).all()
    return None if coded or name in ("center", "stratum") or not (np.abs(known) <= 1e100).all() else values


def levels_in(labels: list[str], most: int = MOST_LEVELS) -> tuple[list[str], np.ndarray]:
    """Gives the levels in order, and each subject's level."""
    level_of = _grouped(list(map(usual_spellings(labels).__getitem__, labels)), most)
    names = sorted(filter(None, set(level_of)), key=lambda level: (level == OTHER_LEVELS, level))
    return names, np.array(level_of, dtype=object)


def baseline(people: Population, columns: Columns) -> list[Characteristic]:
    found = []
    for name in people.design.baseline:
        labels = people.labels(name)
        missing = columns.count(np.array([not label for label in labels], dtype=bool))
        if (values := numbers_in(name, labels)) is not None:
            found.append(Characteristic(name=name, numbers=_summaries(values, columns), missing=missing))
        else:
            names, level_of = levels_in(labels)
            counts = {level: columns.count(level_of == level) for level in names}
            found.append(Characteristic(name=name, levels=counts, missing=missing))
    return found
