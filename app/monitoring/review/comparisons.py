"""Each arm's adverse events against the control's."""

from functools import lru_cache
from typing import TypeVar

import numpy as np

from ...stats.arrays import Floats, Ints, encode
from ...stats.risks import miettinen_nurminen
from ...stats.screening import Screen, screen
from ...stats.statistic import Fit
from ..design import Comparison
from ..look.dataset import layout_of
from ..look.results import Interval
from .events import OVERVIEW, EventTables, listings
from .population import Population
from .results import Comparison as AgainstControl
from .results import Safety, Tally

REDRAWS, SEED = 10_000, 20_080_601
AnyTally = TypeVar("AnyTally", bound=Tally)


def _fit(people: Population, comparison: Comparison, rows: Ints, any_event: Floats) -> Fit | None:
    """The design's own fit, on these subjects. Under `shrunk`, the penalty for any event serves every term."""
    if not len(rows):
        return None

    def labels(name: str) -> list[str]:
        return list(map(people.labels(name).__getitem__, rows.tolist()))

    placed = [people.placed[row] for row in rows.tolist()]
    block = encode((row.stratum, row.block if people.design.block_size else "") for row in placed)
    layout, treated = layout_of(comparison.adjustment, block, labels), people.as_randomized.on(comparison.arm)[rows]
    conditions_on_centers = layout.method == "conditional" and layout.by_center
    if conditions_on_centers and not layout.informative(treated).any():
        return None
    return layout.fit(treated, any_event)


def _screen(people: Population, tables: EventTables, comparison: Comparison) -> Screen:
    terms = np.array([row for row, heading in enumerate(tables.headings, len(OVERVIEW)) if heading.term], dtype=np.intp)
    rows = np.flatnonzero(people.as_randomized.on(comparison.arm, comparison.control))
    had = tables.had[:, rows]
    fit = _fit(people, comparison, rows, had[[0]].toarray()[0])
    if fit is None:
        return Screen(*np.full((2, tables.height), np.nan))
    return screen(fit, had, terms, draws=REDRAWS, seed=SEED)


@lru_cache(maxsize=20_000)
def _difference(cases: int, treated: int, control_cases: int, controls: int) -> tuple[float | None, Interval]:
    if not (treated and controls):
        return None, Interval(lower=None, upper=None)
    lower, upper = miettinen_nurminen(cases, treated, control_cases, controls)
    return cases / treated - control_cases / controls, Interval(lower=lower, upper=upper)


def closed_safety(people: Population, tables: EventTables, before: Safety | None) -> Safety:
    counted, control = tables.tables(people.as_received), people.design.arms.control
    screens = {comparison.arm: _screen(people, tables, comparison) for comparison in people.comparisons}

    def compared(tally: AnyTally, row: int) -> AnyTally:
        by_arm = {}
        for arm, screened in screens.items():
            sizes = (tally.subjects[arm], counted.treated[arm], tally.subjects[control], counted.treated[control])
            z, p_value = (None if np.isnan(column[row]) else float(column[row]) for column in screened)
            difference, limits = _difference(*sizes)
            by_arm[arm] = AgainstControl(difference=difference, interval=limits, z=z, p_familywise=p_value)
        return tally.model_copy(update={"against_control": by_arm})

    deaths, serious = listings(people, before)
    return Safety(
        treated=counted.treated,
        overview=[compared(tally, row) for row, tally in enumerate(counted.overview)],
        rows=[compared(tally, row) for row, tally in enumerate(counted.rows, len(OVERVIEW))],
        dosing_known=people.dosing_known,
        not_emergent=len(people.all_events) - len(people.events),
        redraws=REDRAWS,
        deaths=deaths,
        serious=serious,
    )
