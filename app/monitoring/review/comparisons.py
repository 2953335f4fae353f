"""Each arm's adverse events against the control's."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ...stats.arrays import Floats, Ints, encode
from ...stats.layout import free_subjects
from ...stats.risks import miettinen_nurminen
from ...stats.screening import Screen, screen
from ...stats.statistic import Fit
from ..look.dataset import imputed_numbers
from ..look.results import Interval
from .events import OVERVIEW, EventTables, listings
from .population import Population
from .results import Comparison, Safety, Tally

REDRAWS, SEED = 10_000, 20_080_601


def _fit(people: Population, rows: Ints, arm: int, any_event: Floats) -> Fit | None:
    """The design's own. Under `shrunk`, the penalty for any event serves every term."""
    design, adjustment, treated = people.design, people.design.adjustment, people.as_randomized.of[rows] == arm

    def labels(name: str) -> list[str]:
        return list(map(people.labels(name).__getitem__, rows.tolist()))

    block = encode(
        (people.placed[i].stratum, people.placed[i].block if design.block_size else "") for i in rows.tolist()
    )
    names = sorted(adjustment.factors, key=lambda name: name != "center") if adjustment.method != "none" else []
    factors = [encode(labels(name)) for name in names]
    conditional = adjustment.method == "conditional" and "center" in names
    if not len(rows) or (conditional and not free_subjects(block, factors[0], treated).any()):
        return None
    covariates = [imputed_numbers(labels(name)) for name in adjustment.covariates]
    shrink_for = any_event if adjustment.method == "shrunk" else None
    return Fit(block, treated, factors=factors, covariates=covariates, shrink_for=shrink_for)


def _screens(people: Population, tables: EventTables) -> Iterator[tuple[str, Screen]]:
    terms = np.array([row for row, own in enumerate(tables.headings, len(OVERVIEW)) if own.term], dtype=np.intp)
    for index, arm in enumerate(people.arms[:-1]):
        rows = np.flatnonzero(np.isin(people.as_randomized.of, (index, len(people.arms) - 1)))
        had = tables.had[:, rows]
        fit = _fit(people, rows, index, had[[0]].toarray()[0])
        yield (
            arm,
            screen(fit, had, terms, draws=REDRAWS, seed=SEED) if fit else Screen(*np.full((2, tables.height), np.nan)),
        )


@lru_cache(maxsize=20_000)
def _difference(cases: int, treated: int, control_cases: int, controls: int) -> tuple[float | None, Interval]:
    if not (treated and controls):
        return None, Interval(lower=None, upper=None)
    lower, upper = miettinen_nurminen(cases, treated, control_cases, controls)
    return cases / treated - control_cases / controls, Interval(lower=lower, upper=upper)


def closed_safety(people: Population, tables: EventTables, before: Safety | None) -> Safety:
    counted, screens, control = tables.tables(people.as_received), dict(_screens(people, tables)), people.arms[-1]

    def comparisons(row: int, tally: Tally) -> dict[str, dict[str, Comparison]]:
        found = {}
        for arm, screened in screens.items():
            sizes = (tally.subjects[arm], counted.treated[arm], tally.subjects[control], counted.treated[control])
            z, p_value = (None if np.isnan(own[row]) else float(own[row]) for own in screened)
            difference, limits = _difference(*sizes)
            found[arm] = Comparison(difference=difference, interval=limits, z=z, p_familywise=p_value)
        return {"against_control": found}

    deaths, serious = listings(people, before)
    return Safety(
        treated=counted.treated,
        overview=[own.model_copy(update=comparisons(row, own)) for row, own in enumerate(counted.overview)],
        rows=[own.model_copy(update=comparisons(row, own)) for row, own in enumerate(counted.rows, len(OVERVIEW))],
        dosing_known=people.dosing_known,
        not_emergent=len(people.all_events) - len(people.events),
        redraws=REDRAWS,
        deaths=deaths,
        serious=serious,
    )
