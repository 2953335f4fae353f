"""The familywise error of a design with hypotheses, and the power of each."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from ..monitoring.design import PRIMARY, Comparison, Design, Hypothesis
from ..monitoring.design.hypotheses import graph_of
from ..monitoring.endpoints.observed import Observed
from ..monitoring.endpoints.sample import Layout, Sample
from ..monitoring.errors import Invalid
from ..monitoring.fields import Model
from ..monitoring.look.effects import Estimates
from ..monitoring.look.traces import correlation_by_fraction
from ..stats.arrays import Bools, Floats, Ints
from ..stats.boundaries import spending_bounds
from .monitor import Selected, paths, selections
from .parallel import Runner
from .scenario import Scenario, Trials
from .study import Estimate, chunk_size
from .truth import ArmedTrials, Truth, draw_armed

ON_THE_NULL = 1e-12


class HypothesisPower(Model):
    name: str
    effect: float
    null: bool = Field(description="It is true, so to reject it for benefit is an error.")
    rejection: Estimate = Field(description="For benefit.")
    harm: Estimate
    rejection_at_look: list[Estimate]


class FamilyStudy(Model):
    trials: int
    seed: int
    scenario: Scenario
    truth: Truth
    unit: str
    at: list[int]
    subjects: int
    familywise_error: Estimate = Field(description="The chance of any false rejection.")
    any_rejection: Estimate
    all_rejected: Estimate | None = Field(description="All that are false. Null if none is.")
    hypotheses: list[HypothesisPower]
    notes: list[str]


def _sample(comparison: Comparison, trials: Trials, row: int, members: Bools, cutoff: float | None) -> Sample:
    """One simulated trial's look, with no records behind it."""
    known = members & ~np.isnan(trials.measure[row])
    observed = Observed(trials.measure[row], trials.event[row]).of(known)
    if cutoff is not None:
        observed = comparison.kind.cut(observed, cutoff - trials.day[known])
    block, center, stratum = (
        np.unique(codes[known], return_inverse=True)[1] for codes in (trials.block, trials.center[row], trials.stratum)
    )
    layout = Layout(block, center, stratum, comparison.adjustment.method, comparison.adjustment.by_center)
    return Sample(observed, trials.treated[row, known], layout, comparison.kind.scores)


class Track(NamedTuple):
    """One hypothesis: a row for each trial, and a column for each look. z has benefit positive, and is NaN if none."""

    z: Floats
    correlation: Floats
    time: Floats


def _track(design: Design, hypothesis: Hypothesis, drawn: ArmedTrials, chosen: Sequence[Selected]) -> Track:
    alone, method = design.alone(hypothesis), design.adjustment.method
    endpoint, margin = alone.endpoint, alone.margin
    trials = shifted = drawn.comparison(alone.arms.treatment, alone.arms.control, hypothesis.endpoint)
    chosen = [(members, cutoff if endpoint.kind.timed else None, at, final) for members, cutoff, at, final in chosen]
    if margin is not None and not endpoint.kind.effect_is_ratio:
        shifted = replace(trials, measure=trials.measure - margin * trials.treated)
    path = paths(alone, shifted, [method], chosen)[method]
    if margin is not None and endpoint.type != "continuous":  # its variance at the margin is not that of a shift
        for row, look in zip(*np.nonzero(~np.isnan(path.z)), strict=True):
            members, cutoff = chosen[look][:2]
            data = _sample(alone.first_comparison, trials, row, members[row], None if cutoff is None else cutoff[row])
            path.z[row, look] = (
                None if data.statistic.z is None else Estimates(alone.first_comparison, data).statistic.z
            )
    time = path.progress / design.schedule.at[-1]
    if hypothesis.target:
        counted = trials.event if endpoint.kind.timed else ~np.isnan(trials.measure)
        seen = [
            members & counted & (True if day is None else trials.day + trials.measure <= day[:, None])
            for members, day, *_ in chosen
        ]
        time = np.sum(seen, axis=2).T / hypothesis.target
    return Track(endpoint.direction * path.z, path.correlation, np.where(path.final, 1.0, np.minimum(time, 1)))


def _verdict(design: Design, tracks: Sequence[Track], row: int, look: int, index: int, weight: float) -> int:
    """The bound lies between the normal quantiles of all that is spent and of this look's own share."""
    rule, (z, correlation, time) = design.boundary, (part[row, : look + 1] for part in tracks[index])
    tested = np.flatnonzero(~np.isnan(z))
    frozen = tested[time[tested] >= 1][:1]
    tested = tested[tested <= frozen[0]] if len(frozen) else tested
    if not len(frozen) and look not in tested:
        return 0
    last, side = float(z[tested[-1]]), 1
    if rule.sides == 2 and last < 0:
        last, side = -last, -1
    spending = rule.spending(design.schedule.fractions)
    targets = [spending(float(own), weight * rule.alpha / rule.sides) for own in time[tested]]
    if last < -ndtri(max(targets) * rule.sides):
        return 0
    if last >= -ndtri(max(targets[-1] - max(targets[:-1], default=0.0), 0)):
        return side
    links = correlation[tested]
    if rule.information == "fraction":
        links = np.array([1.0, *map(correlation_by_fraction, time[tested][:-1], time[tested][1:])])
    return side * int(last >= spending_bounds(targets, links, sides=rule.sides).critical[-1])


def rejections(design: Design, drawn: ArmedTrials) -> Ints:
    """For each trial and hypothesis: the look that rejected it, negative for harm, or 0."""
    chosen = list(selections(design, drawn.by_endpoint[PRIMARY]))
    tracks = [_track(design, one, drawn, chosen) for one in design.hypotheses]
    found, start = np.zeros((len(drawn.arm), len(tracks)), dtype=np.intp), graph_of(design.hypotheses)
    sizes = np.array([np.abs(track.z) if design.boundary.sides == 2 else track.z for track in tracks])
    promising = (sizes >= -ndtri(design.boundary.alpha)).any(axis=0)
    for row, look in zip(*np.nonzero(promising), strict=True):
        graph = start.without(np.flatnonzero(found[row] > 0).tolist())
        verdict = partial(_verdict, design, tracks, int(row), int(look))
        for index, fell in graph.test(np.flatnonzero(found[row] == 0).tolist(), verdict)[1].items():
            found[row, index] = (look + 1) * (1 if fell.benefit else -1)
    return found


def _chunk(design: Design, scenario: Scenario, truth: Truth, size: int, rng: np.random.Generator) -> Ints:
    return rejections(design, draw_armed(design, scenario, truth, size, rng))


def tested_part(design: Design) -> Design:
    """What is simulated: the tested arms, adjusted for centre alone."""
    shares = design.counted_shares
    plain: dict[str, Any] = design.model_dump() | {
        "allocation": list(shares.values()),
        "adjustment": {"method": design.adjustment.method},
    }
    plain["arms"]["other"] = list(shares)[2:]
    if design.block_size:
        if design.block_size % sum(design.shares.values()):
            raise Invalid.at("/allocation", "To simulate several arms, give the allocation of every arm.")
        plain["block_size"] = design.block_size * sum(shares.values()) // sum(design.shares.values())
    return Design.model_validate(plain)


def simulate_family(
    design: Design, scenario: Scenario, truth: Truth, *, trials: int, seed: int, runner: Runner
) -> FamilyStudy:
    plain = tested_part(design)
    size, effects = scenario.size_in(plain), truth.effects_in(plain, scenario)
    chunk = chunk_size(size, scenario.centers)
    found = np.concatenate(runner.run(partial(_chunk, plain, scenario, truth), trials=trials, chunk=chunk, seed=[seed]))
    true = [effects[plain.arm_of(one), one.endpoint] for one in plain.hypotheses]
    gains = np.array(
        [
            plain.endpoints[one.endpoint].kind.gain(effect, one.margin)
            for one, effect in zip(plain.hypotheses, true, strict=True)
        ]
    )
    null = gains <= ON_THE_NULL
    errors = ((found > 0) & null) | ((found < 0) & (gains >= -ON_THE_NULL))
    notes = ["Every trial runs to its last look with all its arms, and each look has all its subjects' outcomes."]
    notes += ["The futility rule is ignored, as a non-binding one may be."] * bool(design.futility)
    notes += ["No factor or covariate is simulated, other than the centre."] * (plain.adjustment != design.adjustment)
    return FamilyStudy(
        trials=trials,
        seed=seed,
        scenario=scenario,
        truth=truth,
        unit=plain.schedule.unit,
        at=plain.schedule.at,
        subjects=size,
        familywise_error=Estimate.of(errors.sum(axis=1) > 0),
        any_rejection=Estimate.of((found != 0).any(axis=1)),
        all_rejected=None if null.all() else Estimate.of((found[:, ~null] <= 0).sum(axis=1) == 0),
        hypotheses=[
            HypothesisPower(
                name=one.name,
                effect=true[index],
                null=bool(null[index]),
                rejection=Estimate.of(found[:, index] > 0),
                harm=Estimate.of(found[:, index] < 0),
                rejection_at_look=[Estimate.of(found[:, index] == look + 1) for look in range(len(plain.schedule.at))],
            )
            for index, one in enumerate(plain.hypotheses)
        ],
        notes=notes,
    )
