"""A look's effect in each subgroup, and a test of whether it differs between them."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from ...stats.arrays import Bools
from ..endpoints.scales import RATIOS, Measure
from ..look.dataset import DataSet
from ..look.effects import Estimates
from ..look.results import Interval, Look
from .results import Subgroup, SubgroupLevel
from .subjects import levels_in, numbers_in

MOST_LEVELS, NOT_KNOWN = 12, "Not known"


def _levels(name: str, labels: list[str]) -> Iterator[tuple[str, Bools]]:
    """A number is split at its median."""
    if (values := numbers_in(name, labels)) is not None:
        middle = float(np.nanmedian(values))
        yield from ((f"{middle:.6g} or less", values <= middle), (f"Over {middle:.6g}", values > middle))
    else:
        names, level_of = levels_in(labels, MOST_LEVELS)
        yield from ((level, level_of == level) for level in names)
    yield NOT_KNOWN, np.array([not label for label in labels], dtype=bool)


def _level(whole: DataSet, level: str, chosen: Bools, measure: Measure) -> SubgroupLevel:
    """A subgroup leaves too few of each block to compare, so strata take the blocks' place."""
    members = np.zeros(len(whole.members), dtype=bool)
    members[whole.analysed[chosen]] = True
    data = DataSet(whole.cohort, members, whole.cutoff, blocked=False)
    effect = Estimates(data.comparison, data, measure).effect(math.inf) if data.statistic.z is not None else None
    return SubgroupLevel(
        level=level,
        treated=int(data.treated.sum()),
        controls=int((~data.treated).sum()),
        estimate=effect and effect.estimate,
        interval=effect.nominal if effect else Interval(lower=None, upper=None),
    )


def _interaction(levels: list[SubgroupLevel], measure: Measure, critical: float) -> float | None:
    """Cochran's Q, with each standard error read off its interval."""
    known = [(row.estimate, row.interval.lower, row.interval.upper) for row in levels if row.level != NOT_KNOWN]
    figures = np.array([row for row in known if None not in row and row[1] != row[2]], dtype=float)
    if len(figures) < 2:
        return None
    estimate, lower, upper = (np.log(figures) if measure in RATIOS else figures).T
    weight = (2 * critical / (upper - lower)) ** 2
    return float(chdtrc(len(estimate) - 1, weight @ (estimate - weight @ estimate / weight.sum()) ** 2))


def subgroups(look: Look, data: DataSet) -> list[Subgroup]:
    if look.effect is None:
        return []
    found = []
    for name in data.design.subgroups:
        measure, parts = look.effect.measure, _levels(name, data.labels(name))
        levels = [_level(data, level, chosen, measure) for level, chosen in parts if chosen.any()]
        p_value = _interaction(levels, measure, data.design.boundary.nominal_critical)
        found.append(Subgroup(name=name, levels=levels, p_interaction=p_value))
    return found
