"""A sample size, in words and as a table."""

from ..monitoring.sizing.planning import Chances, Size
from ..monitoring.sizing.reestimating import Reestimate
from .document import Block, Facts, Section, Table, Text, Warnings
from .wording import NONE, number


def sentence(found: Size) -> str:
    also = f", or {found.subjects:,} subjects" if found.unit in ("blocks", "events") and found.subjects else ""
    also += f", or {found.events:,} events" if found.events and found.unit != "events" else ""
    margin = found.design.margin
    aim = f"an effect of {found.effect:g}" + ("" if margin is None else f" against the margin of {margin:g}")
    also += "," * bool(also)
    return f"{found.total:,} {found.design.schedule.counted}{also} give {found.power:.1%} power for {aim}."


def _null(found: Size) -> str:
    return "with no effect" if found.design.margin is None else "at the margin"


def facts(found: Size) -> list[tuple[str, str]]:
    return [
        ("Looks at", ", ".join(str(look.at) for look in found.looks)),
        ("With one look and no cost of centres", f"{found.fixed:,.1f}"),
        ("Added for centres", f"{found.cost_of_centers:,.1f}"),
        ("Expected size with the effect", f"{found.expected_with_effect:,.1f}"),
        (f"Expected size {_null(found)}", f"{found.expected_with_none:,.1f}"),
    ]


def table(found: Size) -> Table:
    design = found.design

    def stops(chances: Chances, when: str) -> dict[str, str]:
        kinds = ["efficacy", *["harm"] * (design.boundary.sides == 2), *["futility"] * bool(design.futility)]
        return {f"{kind.capitalize()} {when}": f"{getattr(chances, kind):.1%}" for kind in kinds}

    rows = [
        {
            "Look": str(place),
            "At": f"{look.at:,}",
            "Information": f"{look.information_fraction:.0%}",
            "Bound": NONE if look.boundary is None else number(look.boundary),
            **stops(look.with_effect, "with the effect"),
            **stops(look.with_none, _null(found)),
        }
        for place, look in enumerate(found.looks, 1)
    ]
    return Table("The chance of stopping at each look", list(rows[0]), [list(row.values()) for row in rows])


def size_section(found: Size, given: int, *, running: bool = False) -> Section:
    """The stopping chances suppose that every look is still to come, so a `running` trial is shown none."""
    now = f"As it stands, ending at {given:,}, it has {found.power_as_given:.1%} power."
    notes = [Text(" ".join(found.notes), quiet=True)] * bool(found.notes)
    figures: list[Block] = [] if running else [Facts(facts(found)), table(found)]
    return Section("Size", [Text(f"{sentence(found)} {now}"), *figures, *notes])


def reestimate_section(found: Reestimate) -> Section:
    assumed = found.assumptions
    figures = {
        "Outcomes used": f"{found.analysed:,}",
        "Pooled SD": assumed.sd and f"{assumed.sd:.4g}",
        "Pooled events a person-year" if assumed.event_share else "Pooled risk": found.pooled_rate
        and f"{found.pooled_rate:.3g}",
        "Share who will have an event": assumed.event_share and f"{assumed.event_share:.1%}",
        "Subjects at each level": ", ".join(f"{count:.0f}" for count in assumed.control_shares or ()),
        "Missing": f"{assumed.missing:.1%}",
        "Centres that cost": f"{assumed.centers:,}",
    }
    shown = Facts([(name, text) for name, text in figures.items() if text])
    return Section("The blinded data", [shown, *[Warnings(found.notes)] * bool(found.notes)])
