"""A look's effect in each subgroup, and a test of whether it differs between them."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from ...stats.arrays import Bools
from ...stats.interaction import interaction_p
from ...stats.inversion import Inversion
from ..design import PRIMARY
from ..endpoints.sample import METHOD_VERSION
from ..endpoints.scales import RATIOS, Measure
from ..look.cohort import Selection
from ..look.dataset import DataSet
from ..look.effects import Estimates, can_be_estimated
from ..look.results import Interval, Look
from .results import ArmSubgroups, Subgroup, SubgroupLevel
from .subjects import levels_in, numbers_in

MOST_LEVELS, NOT_KNOWN = 12, "Not known"


def _levels(name: str, labels: list[str], first_labels: list[str]) -> Iterator[tuple[str, Bools]]:
    """A number is split at its median in the first comparison, so that all arms have the same levels."""
    if (values := numbers_in(name, labels)) is not None:
        first_values = numbers_in(name, first_labels)
        middle = float(np.nanmedian(values if first_values is None else first_values))
        yield from ((f"{middle:.6g} or less", values <= middle), (f"Over {middle:.6g}", values > middle))
    else:
        names, level_of = levels_in(labels, MOST_LEVELS)
        yield from ((level, level_of == level) for level in names)
    yield NOT_KNOWN, np.array([not label for label in labels], dtype=bool)


class _Part(NamedTuple):
    """One level of a subgroup."""

    summary: SubgroupLevel
    test: Inversion | None
    """The test of any effect among its subjects. This is None if they say nothing of the effect."""


def _part(whole: DataSet, level: str, chosen: Bools, measure: Measure, method_version: int) -> _Part:
    """A subgroup leaves too few of each block to compare, so strata take the blocks' place."""
    members = np.zeros(len(whole.members), dtype=bool)
    members[whole.analysed[chosen]] = True
    data = DataSet(whole.cohort, members, whole.cutoff, method_version, blocked=False)
    estimates = Estimates(data.comparison, data, measure) if can_be_estimated(data.comparison, data) else None
    effect = estimates.effect(math.inf) if estimates else None
    summary = SubgroupLevel(
        level=level,
        treated=int(data.treated.sum()),
        controls=int((~data.treated).sum()),
        estimate=effect.estimate if effect else None,
        interval=effect.nominal if effect else Interval(lower=None, upper=None),
    )
    return _Part(summary, estimates.scale.test if estimates else None)


def _cochrans_q(levels: list[SubgroupLevel], measure: Measure, critical: float) -> float | None:
    """The second method's test of interaction, which left out any level with no finite interval."""
    known = [(row.estimate, row.interval.lower, row.interval.upper) for row in levels]
    figures = np.array([row for row in known if None not in row and row[1] != row[2]], dtype=float)
    if len(figures) < 2:
        return None
    estimate, lower, upper = (np.log(figures) if measure in RATIOS else figures).T
    weight = (2 * critical / (upper - lower)) ** 2
    return float(chdtrc(len(estimate) - 1, weight @ (estimate - weight @ estimate / weight.sum()) ** 2))


def _subgroups(
    data: DataSet, first: DataSet, measure: Measure, method_version: int, names: Sequence[str]
) -> list[Subgroup]:
    results = []
    for name in names:
        levels = _levels(name, data.labels(name), first.labels(name))
        parts = [_part(data, level, chosen, measure, method_version) for level, chosen in levels if chosen.any()]
        known = [part for part in parts if part.summary.level != NOT_KNOWN]
        if method_version > 2:
            p_value = interaction_p([part.test for part in known if part.test])
        else:
            p_value = _cochrans_q([part.summary for part in known], measure, data.design.boundary.nominal_critical)
        results.append(Subgroup(name=name, levels=[part.summary for part in parts], p_interaction=p_value))
    return results


def subgroups(
    look: Look, data: DataSet, method_version: int = METHOD_VERSION, *, names: Sequence[str] | None = None
) -> list[Subgroup]:
    """`names` are those of the review's design, which may have been amended since the look."""
    if look.effect is None:
        return []
    return _subgroups(
        data, data, look.effect.measure, method_version, data.design.subgroups if names is None else names
    )


def subgroups_of_other_arms(
    look: Look, first: DataSet, method_version: int, names: Sequence[str]
) -> list[ArmSubgroups]:
    """Takes each other arm's first hypothesis on the primary endpoint.

    One whose data ended at an earlier look is passed over, since its effect is not that of this look's subjects.
    """
    if not (names and look.effect and look.hypotheses):
        return []
    selection, seen, found = Selection(first.members, look.cutoff, look.progress), {first.comparison.arm}, []
    for comparison, tested in zip(first.design.comparisons(look.closed_arms), look.hypotheses, strict=True):
        if comparison.endpoint_name != PRIMARY or comparison.arm in seen:
            continue
        seen.add(comparison.arm)
        if tested.effect and tested.effect.measure == look.effect.measure and tested.frozen_at in (None, look.number):
            data = DataSet.of(first.cohort, selection, comparison, look.method_version)
            groups = _subgroups(data, first, tested.effect.measure, method_version, names)
            found.append(ArmSubgroups(hypothesis=tested.name, subgroups=groups))
    return found
