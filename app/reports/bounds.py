"""The section that sets z against its bounds, look by look."""

from collections.abc import Sequence

from ..monitoring.design import Design
from ..monitoring.look.results import Look, Projection
from ..monitoring.look.sequence import planned_looks
from . import charts, wording
from .document import Block, Chart, Section, Table, Text
from .wording import number, p_value


def digits_of(look: Look) -> int:
    """More than two where z and a bound would look equal."""
    bounds = [abs(bound) for bound in (look.boundary, look.futility_boundary) if bound is not None]
    return next((d for d in range(2, 7) if all(round(abs(look.z or 0), d) != round(b, d) for b in bounds)), 2)


def bound_text(design: Design, critical: float | None, digits: int = 2) -> str:
    """With the sign that z needs to cross it."""
    if critical is None:
        return "none"
    if design.boundary.sides == 2:
        return "±" + number(critical, digits)
    return number(design.endpoint.direction * critical, digits)


def planned_section(design: Design) -> Section:
    """The bounds that the plan gives, before any data."""
    return monitoring_section(design, [], planned_looks(design))


def monitoring_section(design: Design, looks: Sequence[Look], ahead: Sequence[Projection]) -> Section:
    def stage(point: Look | Projection) -> dict[str, str]:
        digits = digits_of(point) if isinstance(point, Look) else 2
        return {
            design.schedule.unit.capitalize(): f"{point.progress:,}",
            "Information": f"{point.information_fraction:.0%}",
            "Bound": bound_text(design, point.boundary, digits),
            "Futility bound": "" if point.futility_boundary is None else number(point.futility_boundary, digits),
        }

    rows = [
        {
            "Look": str(look.number),
            "Cut-off": look.cutoff or "",
            "Analysed": f"{look.subjects:,}",
            "z": number(look.z, digits_of(look)),
            "Alpha spent": p_value(look.alpha_spent) if look.alpha_spent else "0",
            "Decision": wording.decision(design, look) + "*" * look.after_crossing,
            **stage(look),
        }
        for look in looks
    ]
    rows += [
        {"Look": str(n), "Decision": "(projected)" if looks else "", **stage(point)}
        for n, point in enumerate(ahead, len(looks) + 1)
    ]
    names = ("Look", "Cut-off", design.schedule.unit.capitalize(), "Analysed", "Information", "z", "Bound")
    header = [n for n in (*names, "Futility bound", "Alpha spent", "Decision") if any(row.get(n) for row in rows)]
    words = tuple(index for index, name in enumerate(header) if name in ("Cut-off", "Decision"))
    description = "Monitoring chart: z and its bounds at each look. The next table has the numbers."
    blocks: list[Block] = [
        Chart(description, charts.monitoring(design, looks, ahead)),
        Table("The looks", header, [[row.get(name, "") for name in header] for row in rows], words),
    ]
    if not looks:
        note = "Each look's real bound allows for the information that it really has, so may differ a little."
        if design.hypotheses[1:]:
            first = design.hypotheses[0]
            note += f" These are {first.name}'s, at {'its starting' if first.weight else 'the whole of'} alpha."
        return Section("Planned bounds", blocks + [Text(note, quiet=True)] * (not design.boundary.classical))
    notes = ["* After a crossing, and so descriptive only."] * looks[-1].after_crossing
    if design.adjustment.method != "none" and not design.hypotheses:
        notes.append(f"With no adjustment z would be {number(looks[-1].unadjusted.z)}. That figure does not decide.")
    return Section("Result against the bounds", blocks + [Text(" ".join(notes), quiet=True)] * bool(notes))
