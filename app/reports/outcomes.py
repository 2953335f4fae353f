"""The closed document's sections on the data themselves: by arm and by centre."""

import math
from collections.abc import Sequence

import numpy as np

from ..monitoring.design import Design, Endpoint
from ..monitoring.endpoints.observed import ArmSummary
from ..monitoring.look.dataset import DataSet
from ..monitoring.look.results import ArmOutcomes, Look
from ..monitoring.look.summaries import by_arm, by_center
from ..stats.scores import RiskSets
from . import charts, wording
from .common import center_tables
from .document import Block, Chart, Section, Table, Text
from .wording import counted, number


def _digits(arm: ArmSummary) -> int:
    return wording.decimals_for(arm.sd or arm.mean)


def arms_table(endpoint: Endpoint, arms: Sequence[ArmSummary], caption: str = "Outcomes, unadjusted") -> Table:
    """The control comes last."""
    digits = _digits(arms[-1])

    def figures(arm: ArmSummary) -> dict[str, str]:
        if endpoint.type == "continuous":
            return {name: number(x, digits) for name, x in (("Mean", arm.mean), ("SD", arm.sd), ("Median", arm.median))}
        if names := endpoint.levels:
            middle = int(np.searchsorted(np.cumsum(arm.counts or []), arm.subjects / 2))
            return {"Median level": names[middle] if arm.subjects else wording.NONE}
        if endpoint.type == "binary":
            return {"Events": f"{arm.events:,}", "Proportion": wording.share(arm.events or 0, arm.subjects)}
        median = "not reached" if arm.median is None else number(arm.median, 0)
        years = number((arm.follow_up or 0) / 365.25, 1)
        return {"Events": f"{arm.events:,}", "Years of follow-up": years, "Median days": median}

    def cells(arm: ArmSummary) -> dict[str, str]:
        awaited = {"Awaited": f"{arm.awaited:,}"} if isinstance(arm, ArmOutcomes) else {}
        return {
            "Arm": arm.name,
            "Analysed": f"{arm.subjects:,}",
            "Missing": f"{arm.missing:,}",
            **awaited,
            **figures(arm),
        }

    return Table(caption, list(cells(arms[0])), [list(cells(arm).values()) for arm in arms])


def other_endpoint_sections(design: Design, look: Look) -> list[Section]:
    blocks: list[Block] = []
    for found in look.other_endpoints:
        endpoint = design.endpoints[found.name]
        blocks.append(arms_table(endpoint, found.arms, f"{found.name}, unadjusted; {endpoint.better} is better"))
        if endpoint.levels and all(arm.subjects for arm in found.arms):
            blocks.append(_level_table(endpoint, found.arms, f"{found.name}: subjects"))
    return [Section("Other endpoints by arm", blocks)] if blocks else []


def _of_the_first(title: str, data: DataSet) -> str:
    first = data.design.hypotheses[:1] if data.design.hypotheses[1:] else []
    return "".join([title, *(f", for {one.name}" for one in first)])


def arms_section(look: Look, data: DataSet) -> Section:
    kind, both = data.design.endpoint.type, by_arm(data) if look.hypotheses else look.arms
    arms = (both.treatment, both.control)
    blocks: list[Block] = [arms_table(data.design.endpoint, arms)]
    if kind == "time_to_event" and all(arm.subjects for arm in arms):
        blocks += _survival(data)
    if kind == "ordinal" and all(arm.subjects for arm in arms):
        blocks += _levels(data.design.endpoint, arms)
    if kind == "binary":
        blocks.append(Text("An event is an outcome recorded as 1, or yes.", quiet=True))
    return Section(_of_the_first("Outcomes by arm", data), blocks)


def _level_table(endpoint: Endpoint, arms: Sequence[ArmSummary], who: str = "Subjects") -> Table:
    rows = [
        [
            name,
            *(
                f"{count:,} ({wording.share(count, arm.subjects)})"
                for arm in arms
                for count in (arm.counts or [])[place : place + 1]
            ),
        ]
        for place, name in enumerate(endpoint.levels or [])
    ]
    return Table(f"{who} at each level; {endpoint.better} is better", ["Level", *(arm.name for arm in arms)], rows)


def _levels(endpoint: Endpoint, arms: Sequence[ArmSummary]) -> list[Block]:
    counts = [(arm.name, arm.counts or []) for arm in arms]
    drawing = charts.levels(endpoint.levels or [], counts, higher_is_better=endpoint.better == "higher")
    description = "The share of each arm at each level. The next table has the numbers."
    return [Chart(description, drawing), _level_table(endpoint, arms)]


def _survival(data: DataSet) -> list[Block]:
    longest = max(float(data.measure.max()), 1.0)
    power = 10 ** math.floor(math.log10(max(longest / 8, 1)))
    step = next(power * m for m in (1, 2, 5, 10) if power * m >= longest / 8)
    ticks = np.arange(0, longest + 1e-9, step)
    curves, rows = [], []
    for name, arm in ((data.design.arms.treatment, data.treated), (data.design.arms.control, ~data.treated)):
        sets = RiskSets(data.measure[arm], data.event[arm])
        alive = sets.kaplan_meier()
        at_risk = np.append(sets.at_risk, 0)[np.searchsorted(sets.time, ticks)]
        free = np.append(1, alive)[np.searchsorted(sets.time, ticks, side="right")]
        curves.append((name, sets.time, alive))
        rows.append([name, *(f"{n:,.0f} ({s:.0%})" if n else "0" for n, s in zip(at_risk, free, strict=True))])
    return [
        Chart(
            "Kaplan-Meier curves for both arms. The next table has the numbers.",
            charts.survival(curves, ticks.tolist()),
        ),
        Table("Numbers at risk (and free of the event)", ["Day", *(f"{tick:,.0f}" for tick in ticks)], rows),
    ]


def centers_section(look: Look, data: DataSet) -> Section:
    centers, digits, kind = by_center(data), _digits(look.arms.control), data.design.endpoint.type
    means = kind in ("continuous", "ordinal")

    def outcome(total: float, count: int) -> str:
        return wording.NONE if not count else number(total / count, digits) if means else f"{total:,.0f}"

    what = "mean" if means else "events"
    header = ["Centre", "Treatment subjects", f"Treatment {what}", "Control subjects", f"Control {what}", "Informative"]
    rows = [
        [
            c.name,
            *(f"{c.treated:,}", outcome(c.treated_total, c.treated)),
            *(f"{c.controls:,}", outcome(c.control_total, c.controls)),
            f"{c.informative:,}",
        ]
        for c in centers
    ]
    idle = look.uninformative
    lead = (
        f"{idle.centers:,} of {counted(look.centers, 'centre')} and {idle.subjects:,} of "
        f"{counted(len(data.analysed), 'subject')} carry no information about the treatment. That happens when "
        "a subject has no one to be compared with, as in a centre whose subjects are all on one arm."
    )
    lead += " A mean is of places on the scale, with the lowest level as 0." * (kind == "ordinal")
    return Section(
        _of_the_first("Centres", data),
        [Text(lead), *center_tables(header, rows, [c.treated + c.controls for c in centers])],
    )
