"""Monitor simulated trials to their stop: in batches, or one at a time through the service's own code."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..monitoring.design import Design
from ..monitoring.look.results import Look
from ..monitoring.replay import replay
from ..stats.arrays import Bools, Floats, Ints
from ..stats.boundaries import spending_bounds
from ..stats.integration import MAX_CORRELATION
from ..stats.statistic import CORRELATION_RANGE
from .batch import BatchLook, Method
from .scenario import Trials

DECISIONS = ("not_rejected", "efficacy", "harm", "futility")
Selected = tuple[Bools, Floats | None, Ints, Bools]


@dataclass(frozen=True)
class Stops:
    """For each trial: the planned look at which it stopped, why (an index of DECISIONS), and its size."""

    look: Ints
    decision: Ints
    subjects: Ints


@dataclass(frozen=True)
class Paths:
    """One row a trial and one column a planned look. z is NaN where there was no evaluable look."""

    z: Floats
    correlation: Floats
    progress: Ints
    final: Bools
    subjects: Ints


def selections(design: Design, trials: Trials) -> Iterator[Selected]:
    """Members, cut-off, progress and finality at each planned look. Too few events end on a final look."""
    (count, size), plan = trials.measure.shape, design.schedule
    if plan.unit != "events":
        for at in plan.at:
            members = trials.block < at if plan.unit == "blocks" else np.arange(size) < at
            yield np.tile(members, (count, 1)), None, np.full(count, at), np.full(count, at == plan.at[-1])
        return
    days = np.sort(np.where(trials.event, trials.day + trials.measure, np.inf), axis=1)
    for at in plan.at:
        cutoff = days[:, at - 1] if at <= size else np.full(count, np.inf)
        progress = (np.isfinite(days) & (days <= cutoff[:, None])).sum(axis=1)
        yield trials.day <= cutoff[:, None], cutoff, progress, np.isinf(cutoff) | (progress >= plan.at[-1])


def paths(
    design: Design, trials: Trials, methods: Sequence[Method], chosen: Sequence[Selected] = ()
) -> dict[Method, Paths]:
    """`chosen` are the looks, where they are not those that these trials' own outcomes give."""
    count, looks = len(trials.measure), len(design.schedule.at)
    progress, subjects = np.zeros((2, count, looks), dtype=np.intp)
    final = np.zeros((count, looks), dtype=bool)
    found = {m: Paths(np.empty((count, looks)), np.ones((count, looks)), progress, final, subjects) for m in methods}
    # Of each trial's last evaluable look: w × r, the variance and the progress.
    last = {m: (np.zeros(trials.measure.shape), np.ones(count), np.ones(count)) for m in methods}
    for k, (members, cutoff, progress[:, k], final[:, k]) in enumerate(chosen or selections(design, trials)):
        subjects[:, k] = members.sum(axis=1)
        look = BatchLook(trials, design.endpoint, members, cutoff)
        # Two targets reached on one day make one look.
        repeated = final[:, k - 1] | (progress[:, k - 1] >= design.schedule.at[k]) if k else False
        for method, path in found.items():
            z, variance, residuals = look.statistics(method)
            path.z[:, k] = z = np.where(repeated, np.nan, z)
            contributions, earlier_variance, earlier_progress = last[method]
            if design.boundary.information == "fraction":
                rho = np.minimum(np.sqrt(earlier_progress / np.maximum(progress[:, k], 0.5)), MAX_CORRELATION)
            else:
                covariance = look.total(contributions[look.analysed] * residuals)
                rho = covariance / np.sqrt(np.maximum(earlier_variance * variance, 1e-300))
                rho = np.minimum(rho, CORRELATION_RANGE[1])
            path.correlation[:, k] = np.maximum(rho, CORRELATION_RANGE[0])
            kept = ~np.isnan(z)
            contributions[kept] = look.spread(look.blocks.subject_weight * residuals)[kept]
            earlier_variance[kept], earlier_progress[kept] = variance[kept], progress[kept, k]
    return found


def _bounds(design: Design, path: Paths, size: Floats) -> Floats:
    """Bounds that give the same decisions as the exact ones.

    A spending bound lies between the normal quantiles of all that is spent and of the look's own share.
    Only a trial with a z between those two needs the integration.
    """
    rule, plan = design.boundary, design.schedule
    if rule.classical:
        index = np.where(path.final, -1, np.searchsorted(plan.at, path.progress, side="right") - 1)
        return rule.constants(plan.fractions)[index]
    spending, evaluable = rule.spending(plan.fractions), ~np.isnan(path.z)
    times, where = np.unique(np.where(path.final, 1.0, path.progress / plan.at[-1]), return_inverse=True)
    targets = np.array([spending(t, rule.alpha / rule.sides) for t in times])[where.reshape(size.shape)]
    spent = np.maximum.accumulate(np.where(evaluable, targets, 0), axis=1)
    bounds = -ndtri(np.diff(spent, axis=1, prepend=0))
    still_running = np.cumsum(size >= bounds, axis=1) == 0
    for row in np.flatnonzero((still_running & (size >= -ndtri(spent * rule.sides))).any(axis=1)):
        own = evaluable[row]
        bounds[row, own] = spending_bounds(targets[row, own], path.correlation[row, own], sides=rule.sides).critical
    return bounds


def stops(design: Design, path: Paths) -> Stops:
    benefit = design.endpoint.direction * path.z
    size = np.abs(benefit) if design.boundary.sides == 2 else benefit
    crossed = size >= _bounds(design, path, size)
    look, rows = np.argmax(crossed | path.final, axis=1), np.arange(len(size))
    decision = np.where(crossed[rows, look], np.where(benefit[rows, look] > 0, 1, 2), 0)
    return Stops(look, decision, path.subjects[rows, look])


def service_looks(design: Design, trials: Trials, row: int) -> list[Look]:
    return [taken.look for taken in replay(design, *trials.records(design, row), final=True, ignore_holds=True).history]


def stops_with_futility(design: Design, trials: Trials, method: Method) -> Stops:
    """Futility bounds need the whole look, so this goes through the service's code and is far slower."""
    design = design.model_copy(update={"adjustment": design.adjustment.model_copy(update={"method": method})})
    found = []
    for row in range(len(trials.measure)):
        index = 0
        for look in service_looks(design, trials, row):
            if look.final or look.decision in DECISIONS:
                break
            index = len(design.schedule.at) - len(design.schedule.after(look.progress))
        subjects = look.subjects + look.arms.treatment.missing + look.arms.control.missing
        found.append((index, DECISIONS.index(look.decision) if look.decision in DECISIONS else 0, subjects))
    return Stops(*np.array(found).T)
