"""The pictures that a review adds to its look: each timed endpoint's curves, and the effect in each subgroup."""

from typing import NamedTuple

from ...monitoring.design import Design
from ...monitoring.look.results import Effect
from ...monitoring.review.results import Efficacy, Subgroup
from .. import wording
from ..curves import endpoint_curve_blocks
from ..document import Block, Chart, Section, Table, Text
from ..drawing import short
from . import charts
from .conduct import INDENT

SUBGROUPS = (
    "These do not decide, and allow for neither the looks nor the number of subgroups. Judge a subgroup by the "
    "test of interaction, and not by whether its own interval excludes no effect."
)


class ArmEffects(NamedTuple):
    arm: str
    overall: Effect
    subgroups: list[Subgroup]


def _arms_effects(design: Design, efficacy: Efficacy) -> list[ArmEffects]:
    look = efficacy.looks[-1]
    if not (look.effect and efficacy.subgroups):
        return []
    arms = [ArmEffects(design.first_comparison.arm, look.effect, efficacy.subgroups)]
    for other in efficacy.subgroups_of_other_arms:
        tested = next(tested for tested in look.hypotheses if tested.name == other.hypothesis)
        if tested.effect:
            arms.append(ArmEffects(tested.arm, tested.effect, other.subgroups))
    return arms


def _forest_lines(arms: list[ArmEffects]) -> list[charts.ForestLine]:
    lines = [charts.ForestLine("All subjects", {arm: (all_.estimate, all_.nominal) for arm, all_, _ in arms})]
    for groups in zip(*(arm.subgroups for arm in arms), strict=True):
        interaction = f" (interaction p {wording.p_value(groups[0].p_interaction)})" if len(arms) == 1 else ""
        lines.append(charts.ForestLine(short(groups[0].name) + interaction, {}))
        levels = {arm.arm: {row.level: row for row in group.levels} for arm, group in zip(arms, groups, strict=True)}
        for level in dict.fromkeys(level for rows in levels.values() for level in rows):
            effects = {
                arm: (rows[level].estimate, rows[level].interval) for arm, rows in levels.items() if level in rows
            }
            lines.append(charts.ForestLine(short(level), effects))
    return lines


def _subgroups_table(caption: str, control: str, effects: ArmEffects) -> Table:
    effect, rows = effects.overall, []
    for group in effects.subgroups:
        rows.append([group.name, "", "", "", "", wording.p_value(group.p_interaction)])
        rows += [
            [
                INDENT + level.level,
                f"{level.treated:,}",
                f"{level.controls:,}",
                wording.estimate(effect, level.estimate),
                wording.interval(effect, level.interval),
                "",
            ]
            for level in group.levels
        ]
    header = ["Subgroup", effects.arm, control, wording.measure(effect)]
    header += [f"{wording.level(effect)} interval", "Interaction p"]
    return Table(caption, header, rows, strong=frozenset(index for index, row in enumerate(rows) if row[-1]))


def _subgroups_section(design: Design, efficacy: Efficacy) -> Section | None:
    if not (arms := _arms_effects(design, efficacy)):
        return None
    caption, several = "The effect in each subgroup", len(arms) > 1
    description = f"Forest plot of the subgroups. The next {'tables have' if several else 'table has'} the numbers."
    drawing = charts.forest(design.first_comparison, arms[0].overall, _forest_lines(arms))
    blocks: list[Block] = [Chart(description, drawing, caption)]
    for effects in arms:
        title = f"{caption}, for {effects.arm}" if several else caption
        blocks.append(_subgroups_table(title, design.arms.control, effects))
    return Section("Subgroups", [*blocks, Text(SUBGROUPS, quiet=True)])


def efficacy_pictures(design: Design, efficacy: Efficacy) -> list[Section]:
    """`design` is the one under which the look was taken."""
    curves = [block for found in efficacy.curves for block in endpoint_curve_blocks(design, found)]
    sections = [Section("Outcomes over time", curves) if curves else None, _subgroups_section(design, efficacy)]
    return [section for section in sections if section]
