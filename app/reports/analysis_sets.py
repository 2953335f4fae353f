"""The closed document's section on analysis sets: each set's result side by side, and who is left out of each."""

from ..monitoring.design import Comparison, Design
from ..monitoring.look.results import Look
from . import naming, wording
from .bounds import bound_text
from .document import Block, Section, Table, Text
from .wording import NONE, number, share

AFTER_RANDOMIZATION = (
    "A set chosen by dosing or deviations is valid only if the arm has no bearing on who is left out. Equal numbers "
    "of exclusions do not show that. The z for all randomized takes everyone in the look who has an outcome, and "
    "decides nothing."
)


def _result(comparison: Comparison, look: Look) -> list[str]:
    effect, whole = look.effect, look.all_randomized
    return [
        comparison.analysis_set.name if comparison.analysis_set else "All randomized",
        f"{look.subjects:,}",
        wording.estimate(effect, effect.estimate) if effect else NONE,
        wording.interval(effect, effect.nominal) if effect else NONE,
        number(look.z),
        bound_text(comparison, look.boundary),
        number(whole.z) if whole else NONE,
    ]


def _results_table(design: Design, look: Look) -> Table:
    header = ["Set", "Analysed", "Estimate", "Nominal interval", "z", "Bound", "z, all randomized"]
    comparisons = design.comparisons(look.closed_arms)
    rows = [_result(comparison, look.about(index)) for index, comparison in enumerate(comparisons)]
    if len(rows) == 1:
        return Table("The result in its set", header, rows)
    named = [[name, *row] for name, row in zip(naming.names(design).values(), rows, strict=True)]
    return Table("Each hypothesis in its set", ["Hypothesis", *header], named, words=(1,))


def _exclusions_table(look: Look) -> Table:
    rows = [
        [
            summary.name,
            arm.name,
            f"{arm.randomized:,}",
            f"{arm.excluded:,}",
            share(arm.excluded, arm.randomized),
            f"{arm.awaited:,}",
        ]
        for summary in look.analysis_sets
        for arm in summary.arms
    ]
    header = ["Set", "Arm", "Randomized", "Excluded", "Share excluded", "Dose awaited"]
    return Table("Exclusions by arm", header, rows, words=(1,))


def sentences(design: Design, look: Look) -> list[str]:
    """What the section's tables say of exclusions and of all randomized, for a terminal."""
    lines = [
        f"The set {summary.name} excludes "
        + " and ".join(f"{arm.excluded:,} of {arm.randomized:,} on {arm.name}" for arm in summary.arms)
        + "."
        for summary in look.analysis_sets
    ]
    for index, name in enumerate(naming.names(design).values()):
        if whole := look.about(index).all_randomized:
            whose = f"{name}: " if design.hypotheses else ""
            lines.append(f"{whose}For all randomized, z = {number(whole.z)}.")
    return lines


def sets_section(design: Design, look: Look) -> Section | None:
    if not look.analysis_sets:
        return None
    blocks: list[Block] = [_results_table(design, look), _exclusions_table(look)]
    if not all(analysis_set.rule.by_baseline for analysis_set in design.tested_sets):
        blocks.append(Text(AFTER_RANDOMIZATION))
    return Section("Analysis sets", blocks)
