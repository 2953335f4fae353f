"""The closed document's sections on the size of the effect."""

import math
from collections.abc import Sequence

from ..monitoring.design import Comparison, Design
from ..monitoring.look import effects
from ..monitoring.look.dataset import DataSet
from ..monitoring.look.results import Effect, Look
from . import charts, stated, wording
from .document import Block, Chart, Section, Table, Text
from .quoting import interval_to_quote
from .wording import amount, chance, estimate, interval, number, p_value

TIED = "So many values are tied that a shift would say little, so win odds take its place."
NOT_FINITE = "The data set no finite estimate, as when an arm has no event or the arms do not overlap."
# Methods from this one on agree on a look's z, effect and drift, which are all that `correction_notice` compares.
ESTIMATES_CORRECTED_IN = 2


def quote_blocks(design: Design, looks: Sequence[Look]) -> list[Block]:
    """The first comparison's estimate with the interval to quote, which open the result."""
    quote = interval_to_quote(design, looks)
    if quote is None:
        return []
    return [Text(f"{quote.sentence} A {quote.better} value favours {design.arms.treatment}. {quote.reason}")]


def effect_section(comparison: Comparison, looks: Sequence[Look]) -> Section | None:
    """The looks must have this comparison's figures, as `Look.about` gives them."""
    estimated = [(look, look.effect) for look in looks if look.effect]
    if not estimated:
        return None
    last_look, latest = estimated[-1]
    levels_differ = any(wording.repeated_level(effect) != wording.level(effect) for _, effect in estimated)

    def row(look: Look, effect: Effect) -> list[str]:
        repeated = interval(effect, effect.repeated)
        if effect.repeated and levels_differ:
            repeated += f" ({wording.repeated_level(effect)})"
        return [
            str(look.number),
            estimate(effect, effect.estimate),
            repeated,
            wording.repeated_p(look.repeated_p.value),
            interval(effect, effect.nominal),
            p_value(look.p_nominal),
        ]

    same_measure = [look for look, effect in estimated if effect.measure == latest.measure]
    description = "The effect and its intervals at each look. The next table has the numbers."
    blocks: list[Block] = [Chart(description, charts.effects(comparison, same_measure))]
    header = ["Look", "Estimate", "Repeated interval", "Repeated p", "Nominal interval", "Nominal p"]
    intervals = "nominal intervals" if levels_differ else "intervals"
    for name in dict.fromkeys(wording.measure(effect) for _, effect in reversed(estimated)):
        rows = [row(look, effect) for look, effect in estimated if wording.measure(effect) == name]
        blocks.append(Table(f"{name}, with {wording.level(latest)} {intervals}", header, rows))
    blocks.append(Text(_effect_notes(comparison, last_look, latest), quiet=True))
    return Section("Size of the effect", blocks)


def _effect_notes(comparison: Comparison, look: Look, effect: Effect) -> str:
    estimand = effects.describe_estimand(comparison, effect.measure, by_period=look.by_period)
    sided = "one-sided" if comparison.boundary.sides == 1 else "two-sided"
    notes = [f"What is estimated: {estimand[0].lower()}{estimand[1:]}"]
    if effect.measure == "win_odds":
        notes.append(TIED)
    if effect.estimate is None:
        notes.append(NOT_FINITE)
    notes += [
        "Repeated intervals and p-values allow for all the looks; nominal ones do not, and overstate the evidence.",
        f"P-values are {sided}." if comparison.margin is None else f"P-values are {sided}, and test the margin.",
    ]
    if not comparison.boundary.keeps_alpha:
        notes.append(stated.REPEATED_AS_STATED)
    if look.repeated_p.reason:
        notes.append(look.repeated_p.reason)
    return " ".join(notes)


def supportive_section(look: Look) -> Section | None:
    if not (look.supportive and look.effect):
        return None
    rows = [
        [
            wording.measure(figure),
            estimate(figure, figure.estimate),
            wording.NONE if figure.estimate is None else interval(figure, figure.interval),
            figure.method,
        ]
        for figure in look.supportive
    ]
    header = ["Measure", "Estimate", f"{wording.level(look.effect)} interval", "Method"]
    note = "These do not decide. They ignore how arms were assigned and the looks, and can disagree with the test."
    return Section("Textbook figures", [Table("Supportive analyses", header, rows, (3,)), Text(note, quiet=True)])


def power_section(comparison: Comparison, look: Look) -> Section | None:
    power, effect = look.conditional_power, look.effect
    if power is None or effect is None:
        return None
    rows = [["The trend so far holds", chance(power.trend)]]
    if power.design is not None and comparison.design_effect is not None:
        planned = amount(effect, comparison.design_effect)
        if effect.measure == "win_odds":
            digits = wording.decimals_for(comparison.design_effect)
            planned = f"a difference in means of {number(comparison.design_effect, digits)}"
        within = (
            " within a centre" if comparison.kind.design_effect_is_within_centers and look.method_version > 1 else ""
        )
        rows.append([f"The effect is the design's, {planned}{within}", chance(power.design)])
    rows += [
        ["There is no effect" if comparison.margin is None else "The effect is at the margin", chance(power.null)],
        ["Any effect that the data allow (predictive power)", chance(power.predictive)],
    ]
    goal = f"showing {wording.claim(comparison)}" if comparison.stated else "crossing the efficacy bound"
    table = Table(f"Chance of {goal} at a later look", ["Supposing that", "Chance"], rows)
    blocks: list[Block] = [table]
    if look.crossed or look.after_crossing:
        blocks.append(Text("A bound has already been crossed, so these are descriptive only.", quiet=True))
    return Section("Conditional power", blocks)


def _effect_in_words(effect: Effect) -> str:
    limits = interval(effect, effect.repeated or effect.nominal)
    return f"{wording.measure(effect).lower()} {estimate(effect, effect.estimate)} ({limits})"


def correction_notice(look: Look, data: DataSet) -> list[str]:
    """A recorded look never changes, so its reader is told what a corrected method makes of the same data."""
    if look.method_version >= ESTIMATES_CORRECTED_IN or look.effect is None:
        return []
    data_now, changes = DataSet(data.cohort, data.members, data.cutoff), []
    lead = f"Look {look.number} is shown as it was recorded. The method has since been corrected, and now"
    if data_now.statistic.z is None:
        return [f"{lead} finds that these data cannot compare the arms at all."]
    if number(data_now.statistic.z) != number(look.z):
        changes.append(f"gives z = {number(data_now.statistic.z)}")
    estimates = effects.Estimates(data_now.comparison, data_now)
    corrected = _effect_in_words(estimates.effect(look.boundary or math.inf))
    if corrected != _effect_in_words(look.effect):
        changes.append(f"gives {corrected}")
    drift_then = effects.Estimates(data.comparison, data).design_drift() or 0.0
    drift_now = estimates.design_drift() or 0.0
    if look.conditional_power and not math.isclose(drift_then, drift_now, rel_tol=0.03):
        changes.append(f"gives {'less' if drift_now < drift_then else 'more'} power under the design's effect")
        rule = data.comparison.futility
        if rule and rule.beta is None and rule.under == "design" and look.futility_boundary is not None:
            changes.append("so would move the futility bound")
    return [f"{lead} {', and '.join(changes)}."] if changes else []
