"""The pictures that a review adds to its look."""

from ...monitoring.design import Comparison, Design
from ...monitoring.review.results import Efficacy
from .. import wording
from ..document import Chart, Section, Table, Text
from . import charts, conduct


def _subgroups_section(comparison: Comparison, efficacy: Efficacy) -> Section | None:
    effect = efficacy.looks[-1].effect
    if not (effect and efficacy.subgroups):
        return None
    rows: list[list[str]] = []
    for group in efficacy.subgroups:
        rows.append([group.name, "", "", "", "", wording.p_value(group.p_interaction)])
        rows += [
            [
                conduct.INDENT + level.level,
                f"{level.treated:,}",
                f"{level.controls:,}",
                wording.estimate(effect, level.estimate),
                wording.interval(effect, level.interval),
                "",
            ]
            for level in group.levels
        ]
    header = ["Subgroup", comparison.arm, comparison.control, wording.measure(effect)]
    header += [f"{wording.level(effect)} interval", "Interaction p"]
    note = (
        "These do not decide, and allow for neither the looks nor the number of subgroups. Judge a subgroup by the "
        "test of interaction, and not by whether its own interval excludes no effect."
    )
    drawing, caption = charts.forest(comparison, effect, efficacy.subgroups), "The effect in each subgroup"
    table = Table(caption, header, rows, strong=frozenset(index for index, row in enumerate(rows) if row[-1]))
    chart = Chart("Forest plot of the subgroups. The next table has the numbers.", drawing, caption)
    return Section("Subgroups", [chart, table, Text(note, quiet=True)])


def efficacy_pictures(design: Design, efficacy: Efficacy) -> list[Section]:
    """`design` is the one under which the look was taken."""
    return list(filter(None, [_subgroups_section(design.first_comparison, efficacy)]))
