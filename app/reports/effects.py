"""The closed document's sections on the size of the effect."""

import math
from collections.abc import Sequence

from ..monitoring.design import Design
from ..monitoring.endpoints.sample import METHOD_VERSION
from ..monitoring.look import effects
from ..monitoring.look.dataset import DataSet
from ..monitoring.look.results import Effect, Look
from . import charts, wording
from .document import Block, Chart, Section, Table, Text
from .wording import amount, chance, estimate, interval, number, p_value

TIED = "So many values are tied that a shift would say little, so win odds take its place."
NOT_FINITE = "The data set no finite estimate, as when an arm has no event or the arms do not overlap."


def effect_section(design: Design, looks: Sequence[Look]) -> Section | None:
    found = [(look, look.effect) for look in looks if look.effect]
    if not found:
        return None
    last, latest = found[-1]
    sided = "one-sided" if design.boundary.sides == 1 else "two-sided"

    def own_level(effect: Effect) -> str:
        return f" ({wording.repeated_level(effect)})" * bool(effect.repeated and own_levels)

    own_levels = any(wording.repeated_level(effect) != wording.level(effect) for _, effect in found)
    header = ["Look", "Estimate", "Repeated interval", "Repeated p", "Nominal interval", "Nominal p"]
    rows = {wording.measure(effect): list[list[str]]() for _, effect in reversed(found)}
    for look, effect in found:
        rows[wording.measure(effect)].append(
            [
                str(look.number),
                estimate(effect, effect.estimate),
                *(interval(effect, effect.repeated) + own_level(effect), wording.repeated_p(look.repeated_p.value)),
                *(interval(effect, effect.nominal), p_value(look.p_nominal)),
            ]
        )
    estimand = effects.describe_estimand(design.first_comparison, latest.measure)
    notes = [
        f"What is estimated: {estimand[0].lower()}{estimand[1:]}",
        TIED * (latest.measure == "win_odds"),
        NOT_FINITE * (latest.estimate is None),
        "Repeated intervals and p-values allow for all the looks; nominal ones do not, and overstate the evidence.",
        f"P-values are {sided}{'' if design.margin is None else ', and test the margin'}.",
        last.repeated_p.reason,
    ]
    alike = [look for look, effect in found if effect.measure == latest.measure]
    blocks: list[Block] = [Text(wording.effect_sentence(looks))] if wording.concluding(looks) else []
    blocks += [
        Chart(
            "The effect and its intervals at each look. The next table has the numbers.", charts.effects(design, alike)
        ),
        *(
            Table(f"{name}, with {wording.level(latest)} {'nominal ' * own_levels}intervals", header, own)
            for name, own in rows.items()
        ),
        Text(" ".join(filter(None, notes)), quiet=True),
    ]
    return Section("Size of the effect", blocks)


def supportive_section(look: Look) -> Section | None:
    if not (look.supportive and look.effect):
        return None
    rows = [
        [
            wording.measure(one),
            estimate(one, one.estimate),
            wording.NONE if one.estimate is None else interval(one, one.interval),
            one.method,
        ]
        for one in look.supportive
    ]
    header = ["Measure", "Estimate", f"{wording.level(look.effect)} interval", "Method"]
    note = "These do not decide. They make no allowance for the blocks or the looks, and can disagree with the test."
    return Section("Textbook figures", [Table("Supportive analyses", header, rows, (3,)), Text(note, quiet=True)])


def power_section(design: Design, look: Look) -> Section | None:
    power, effect = look.conditional_power, look.effect
    if power is None or effect is None:
        return None
    rows = [["The trend so far holds", chance(power.trend)]]
    if power.design is not None and design.design_effect is not None:
        planned = amount(effect, design.design_effect)
        if effect.measure == "win_odds":
            planned = (
                f"a difference in means of {number(design.design_effect, wording.decimals_for(design.design_effect))}"
            )
        within = " within a centre" * (design.endpoint.kind.effect_is_ratio and look.method_version > 1)
        rows.append([f"The effect is the design's, {planned}{within}", chance(power.design)])
    rows += [
        ["There is no effect" if design.margin is None else "The effect is at the margin", chance(power.null)],
        ["Any effect that the data allow (predictive power)", chance(power.predictive)],
    ]
    goal = f"showing {wording.claim(design)}" if design.hypotheses else "crossing the efficacy bound"
    table = Table(f"Chance of {goal} at a later look", ["Supposing that", "Chance"], rows)
    crossed = [Text("A bound has already been crossed, so these are descriptive only.", quiet=True)]
    return Section("Conditional power", [table, *crossed * (look.crossed or look.after_crossing)])


def correction_notice(look: Look, data: DataSet) -> list[str]:
    """A recorded look never changes, so its reader is told what a corrected method makes of the same data."""
    if look.method_version == METHOD_VERSION or look.effect is None:
        return []
    now, said = DataSet(data.cohort, data.members, data.cutoff), []
    lead = f"Look {look.number} is shown as it was recorded. The method has since been corrected, and now"
    if now.statistic.z is None:
        return [f"{lead} finds that these data cannot compare the arms at all."]
    if number(now.statistic.z) != number(look.z):
        said.append(f"gives z = {number(now.statistic.z)}")
    estimates = effects.Estimates(now.comparison, now)
    old, new = (
        f"{wording.measure(own).lower()} {estimate(own, own.estimate)} ({interval(own, own.repeated or own.nominal)})"
        for own in (look.effect, estimates.effect(look.boundary or math.inf))
    )
    said += [f"gives {new}"] * (new != old)
    drifts = effects.Estimates(data.comparison, data).design_drift() or 0.0, estimates.design_drift() or 0.0
    if look.conditional_power and not math.isclose(*drifts, rel_tol=0.03):
        said.append(f"gives {'less' if drifts[1] < drifts[0] else 'more'} power under the design's effect")
        rule = data.design.futility
        if rule and rule.beta is None and rule.under == "design" and look.futility_boundary is not None:
            said.append("so would move the futility bound")
    return [f"{lead} {', and '.join(said)}."] if said else []
