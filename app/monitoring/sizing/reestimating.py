"""Size a running trial again from its pooled outcomes. Nothing here tells one tested arm from another."""

import math
from collections.abc import Collection
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ...stats.arrays import Bools, Floats, Ints, levels, total_by
from ..design import Design
from ..errors import Conflict
from ..fields import Model
from ..look.cohort import Cohort, day_number
from ..look.results import Look
from .information import Assumptions
from .planning import Size, effect_to_detect, size, spaced, tested, with_looks

LEAST_FREEDOM, LEAST_EVENTS = 20, 5
SEEN = "Results have been seen. If they play any part in changing the size, the false positive rate is not kept."
AT_A_MARGIN = "With a margin, a blinded re-estimate can raise the false positive rate slightly."


class Wanted(Model):
    power: Annotated[float, Field(ge=0.5, le=0.9999)] = 0.9
    effect: float | None = Field(None, description="The default is the design's.")
    centers: Annotated[int, Field(ge=1, le=1_000_000)] | None = Field(None, description="The default is those so far.")


class Reestimate(Model):
    analysed: int = Field(description="The outcomes that it is from.")
    pooled_rate: float | None = Field(description="The share with a 1, or for times the events a person-year.")
    assumptions: Assumptions = Field(description="As the pooled data give them.")
    planned: int = Field(description="The total as the design stands.")
    size: Size
    amendment: Design | None = Field(description="The design to send as an amendment, if one can be.")
    notes: list[str]


def _spread(values: Floats, center: Ints) -> float:
    """About each centre's mean. It includes the treatment's effect, and so errs a little high."""
    counts = np.bincount(center)
    if (freedom := len(values) - np.count_nonzero(counts)) < LEAST_FREEDOM or not np.ptp(values):
        raise Conflict(f"A variance needs outcomes that vary, and {LEAST_FREEDOM} more of them than there are centres.")
    return math.sqrt(
        float(((values - (total_by(center, values) / np.maximum(counts, 1))[center]) ** 2).sum()) / freedom
    )


def _pooled(cohort: Cohort, effect: float) -> tuple[dict[str, Any], float | None]:
    design, roll = cohort.design, cohort.roll
    known = roll.compared & ~roll.awaited & ~np.isnan(roll.measure)
    values, endpoint = roll.measure[known], design.endpoint
    if len(values) < LEAST_FREEDOM:
        raise Conflict(f"A re-estimate needs {LEAST_FREEDOM} outcomes.")
    if endpoint.type == "continuous":
        within = design.adjustment.method != "none" and "center" in design.adjustment.factors
        return {"sd": _spread(values, roll.center[known] * within)}, None
    if endpoint.levels:
        return {"control_shares": np.bincount(values.astype(int), minlength=len(endpoint.levels)).tolist()}, None
    if endpoint.timed:
        return _pooled_times(cohort, values, roll.event[known], roll.over[known], roll.day[known])
    shares = design.counted_shares
    rate = float(values.mean())
    control = rate - effect * (1 - shares[design.arms.control] / sum(shares.values()))
    if not (0 < control < 1 and 0 < control + effect < 1):
        raise Conflict(f"With a pooled risk of {rate:.3g}, the arms cannot differ by {effect:g}. Give another effect.")
    return {"control_rate": control}, rate


def _pooled_times(
    cohort: Cohort, days: Floats, event: Bools, over: Bools, entered: Ints
) -> tuple[dict[str, Any], float]:
    """At a constant hazard up to the design's longest follow-up. With none, the share so far stands."""
    endpoint = cohort.design.endpoint
    if endpoint.follow_up == "cutoff" and (latest := cohort.roll.latest_date()):
        days = np.where(over, days, np.clip(day_number(latest) - entered, 0, endpoint.max_days or np.inf))
    if event.sum() < LEAST_EVENTS or not days.any():
        raise Conflict(f"A re-estimate needs {LEAST_EVENTS} events.")
    rate = float(event.sum() / days.sum())
    share = -math.expm1(-rate * endpoint.max_days) if endpoint.max_days else float(event.mean())
    return {"event_share": max(share, 0.0001)}, rate * 365.25


def _amended(design: Design, total: int, last: Look | None, progress: int) -> Design | None:
    """The looks that have passed stay, and the rest keep their spacing."""
    passed = last.progress if last else 0
    ahead = design.schedule.after(passed)
    if not ahead or (last and (last.final or design.boundary.classical)):
        return None
    room = max(total, progress, passed + 1) - passed
    later = spaced([(at - passed) / (ahead[-1] - passed) for at in ahead], room)
    return with_looks(design, [*(at for at in design.schedule.at if at <= passed), *(passed + at for at in later)])


def _size_without(cohort: Cohort, closed: Collection[str], assumed: Assumptions) -> Size:
    """The open arms are sized alone. What the closed ones have added to the schedule's count comes on top."""
    design, gone = cohort.design, cohort.roll.on_arms(*closed)
    spent = {"blocks": 0, "events": int((gone & cohort.roll.event).sum())}.get(design.schedule.unit, int(gone.sum()))
    kept = [one.model_copy(update={"passes": {}}) for one in design.hypotheses if design.arm_of(one) not in closed]
    at = spaced(design.schedule.fractions, design.schedule.at[-1] - spent)
    found = size(with_looks(design, at, hypotheses=kept), assumed)
    note = f"The totals allow for the closing of {', '.join(closed)}. The other figures are of the open arms alone."
    whole: dict[str, Any] = {
        "total": found.total + spent,
        "exact": found.exact + spent,
        "subjects": found.subjects and found.subjects + int(gone.sum()),
        "design": with_looks(design, spaced(design.schedule.fractions, found.total + spent)),
    }
    return found.model_copy(update=whole | {"notes": [note, *found.notes]})


def reestimate(
    cohort: Cohort, wanted: Wanted, last: Look | None, progress: int, closed: Collection[str] = ()
) -> Reestimate:
    design, roll = cohort.design, cohort.roll
    if design.arms.treatment in closed:
        raise Conflict("The size is that of the first hypothesis, whose arm has been closed.")
    effect = effect_to_detect(tested(design), wanted.effect)
    pooled, rate = _pooled(cohort, effect)
    heard = roll.measure[roll.compared & ~roll.awaited]
    missing = min(float(np.isnan(heard).mean()), 0.9)
    centers = wanted.centers or (1 if cohort.blocks_are_within_centers() else levels(roll.center))
    assumed = Assumptions(power=wanted.power, effect=effect, centers=centers, missing=missing, **pooled)
    found = _size_without(cohort, closed, assumed) if closed else size(design, assumed)
    notes = [SEEN] * bool(last) + [AT_A_MARGIN] * (design.margin is not None)
    if found.total < design.schedule.at[-1]:
        notes.append("This is below the planned size. Most charters allow only an increase.")
    if design.endpoint.timed:
        so_far = "" if design.endpoint.max_days else ", and with no max_days suppose no more follow-up than so far"
        notes.append(f"The pooled rate does not change the events needed. The subjects follow from it{so_far}.")
    return Reestimate(
        analysed=int((~np.isnan(heard)).sum()),
        pooled_rate=rate,
        assumptions=assumed,
        planned=design.schedule.at[-1],
        size=found,
        amendment=_amended(design, found.total, last, progress),
        notes=notes,
    )
