"""The section that sets z against its bounds, look by look."""

from collections.abc import Sequence

from ..monitoring.design import Comparison, Design
from ..monitoring.look.results import Look, Projection
from ..monitoring.look.sequence import planned_looks
from . import charts, naming, stated, wording
from .document import Block, Chart, Section, Table, Text
from .wording import number, p_value


def digits_of(look: Look) -> int:
    """Returns the decimals for z and its bounds: two, or more where z and a bound would look equal."""
    bounds = [abs(bound) for bound in (look.boundary, look.futility_boundary) if bound is not None]
    for digits in range(2, 7):
        if all(round(abs(look.z or 0), digits) != round(bound, digits) for bound in bounds):
            return digits
    return 2


def bound_text(comparison: Comparison, critical: float | None, digits: int = 2) -> str:
    """Writes the bound with the sign that z needs to cross it."""
    if critical is None:
        return "none"
    if comparison.boundary.sides == 2:
        return "±" + number(critical, digits)
    return number(comparison.direction * critical, digits)


def planned_section(design: Design) -> Section:
    """Shows the bounds that the plan gives to the first comparison, before there are any data."""
    first, *others = design.comparisons()
    blocks = _chart_and_table(first, [], planned_looks(design))
    if not first.boundary.classical:
        note = "Each look's real bound allows for the information that it really has, so may differ a little."
        if first.boundary.stated_rule:
            note = stated.planned_note(first)
        if others:
            whose = naming.names(design)[first.name]
            note += f" These are for {whose}, at {'its starting' if first.weight else 'the whole of'} alpha."
        blocks.append(Text(note, quiet=True))
    blocks += stated.planned_spending(first)
    return Section("Planned bounds", blocks)


def monitoring_section(comparison: Comparison, looks: Sequence[Look]) -> Section:
    """The looks must have this comparison's figures, as `Look.about` gives them."""
    latest, notes = looks[-1], []
    blocks = _chart_and_table(comparison, looks, latest.projected)
    if latest.after_crossing:
        notes.append("* After a crossing, and so descriptive only.")
    if comparison.boundary.family == "posterior":
        notes.append(stated.APPROXIMATION)
    if comparison.adjustment.method != "none" and not comparison.stated:  # A hypothesis records no unadjusted z.
        notes.append(f"With no adjustment z would be {number(latest.unadjusted.z)}. That figure does not decide.")
    if notes:
        blocks.append(Text(" ".join(notes), quiet=True))
    return Section("Result against the bounds", blocks)


def _chart_and_table(comparison: Comparison, looks: Sequence[Look], ahead: Sequence[Projection]) -> list[Block]:
    def stage(point: Look | Projection) -> dict[str, str]:
        digits = digits_of(point) if isinstance(point, Look) else 2
        return {
            comparison.schedule.heading: f"{point.progress:,}",
            "Information": f"{point.information_fraction:.0%}",
            "Bound": bound_text(comparison, point.boundary, digits),
            "Futility bound": "" if point.futility_boundary is None else number(point.futility_boundary, digits),
        }

    rows = [
        {
            "Look": str(look.number),
            "Cut-off": look.cutoff or "",
            "Analysed": f"{look.subjects:,}",
            "z": number(look.z, digits_of(look)),
            "Posterior probability": stated.posterior_text(look),
            "Alpha spent": p_value(look.alpha_spent) if look.alpha_spent else "0",
            "Decision": wording.decision(comparison, look) + ("*" if look.after_crossing else ""),
            **stage(look),
        }
        for look in looks
    ]
    rows += [
        {"Look": str(look_number), "Decision": "(projected)" if looks else "", **stage(point)}
        for look_number, point in enumerate(ahead, len(looks) + 1)
    ]
    columns = ["Look", "Cut-off", comparison.schedule.heading, "Analysed", "Information", "z", "Bound"]
    columns += ["Futility bound", "Posterior probability", "Alpha spent", "Decision"]
    header = [name for name in columns if any(row.get(name) for row in rows)]
    words = tuple(index for index, name in enumerate(header) if name in ("Cut-off", "Decision"))
    description = "Monitoring chart: z and its bounds at each look. The next table has the numbers."
    return [
        Chart(description, charts.monitoring(comparison, looks, ahead)),
        Table("The looks", header, [[row.get(name, "") for name in header] for row in rows], words),
    ]
