"""A sample size, in words and as a table."""

from ..monitoring.design.boundary import Boundary
from ..monitoring.sizing.planning import Chances, Size
from ..monitoring.sizing.reestimating import Reestimate
from .document import Block, Facts, Section, Table, Text, Warnings
from .wording import NONE, number


def sentence(size: Size) -> str:
    also = f", or {size.subjects:,} subjects" if size.unit in ("blocks", "events") and size.subjects else ""
    also += f", or {size.events:,} events" if size.events and size.unit != "events" else ""
    margin = size.design.first_comparison.margin
    aim = f"an effect of {size.effect:g}" + ("" if margin is None else f" against the margin of {margin:g}")
    if also:
        also += ","
    return f"{size.total:,} {size.design.schedule.counted}{also} give {size.power:.1%} power for {aim}."


def _null(size: Size) -> str:
    return "with no effect" if size.design.first_comparison.margin is None else "at the margin"


def level(boundary: Boundary) -> str:
    if boundary.sides == 1:
        return f"{boundary.alpha:g}, one-sided"
    return f"{boundary.alpha:g} over both sides, which is {boundary.alpha / 2:g} on each"


def facts(size: Size) -> list[tuple[str, str]]:
    return [
        ("Alpha", level(size.design.first_comparison.at_starting_alpha().boundary)),
        ("Looks at", ", ".join(str(look.at) for look in size.looks)),
        ("With one look and no cost of centres", f"{size.fixed:,.1f}"),
        ("Added for centres", f"{size.cost_of_centers:,.1f}"),
        ("Expected size with the effect", f"{size.expected_with_effect:,.1f}"),
        (f"Expected size {_null(size)}", f"{size.expected_with_none:,.1f}"),
    ]


def table(size: Size) -> Table:
    design = size.design

    def stops(chances: Chances, when: str) -> dict[str, str]:
        by_reason = {"Efficacy": chances.efficacy}
        if design.first_comparison.boundary.sides == 2:
            by_reason["Harm"] = chances.harm
        if design.first_comparison.futility:
            by_reason["Futility"] = chances.futility
        return {f"{reason} {when}": f"{chance:.1%}" for reason, chance in by_reason.items()}

    rows = [
        {
            "Look": str(place),
            "At": f"{look.at:,}",
            **({} if look.expected_day is None else {"Expected day": f"{look.expected_day:,.0f}"}),
            "Information": f"{look.information_fraction:.0%}",
            "Bound": NONE if look.boundary is None else number(look.boundary),
            **stops(look.with_effect, "with the effect"),
            **stops(look.with_none, _null(size)),
        }
        for place, look in enumerate(size.looks, 1)
    ]
    return Table("The chance of stopping at each look", list(rows[0]), [list(row.values()) for row in rows])


def size_section(size: Size, given: int, *, running: bool = False) -> Section:
    """The stopping chances suppose that every look is still to come, so a `running` trial is shown none."""
    now = f"As it stands, ending at {given:,}, it has {size.power_as_given:.1%} power."
    blocks: list[Block] = [Text(f"{sentence(size)} {now}")]
    if size.warnings:
        blocks.append(Warnings(size.warnings))
    if not running:
        blocks += [Facts(facts(size)), table(size)]
    if notes := [note for note in size.notes if note not in size.warnings]:
        blocks.append(Text(" ".join(notes), quiet=True))
    return Section("Size", blocks)


def reestimate_section(reestimate: Reestimate) -> Section:
    assumed = reestimate.assumptions
    rate_label = "Pooled events a person-year" if assumed.event_share or assumed.events_per_year else "Pooled risk"
    figures = {
        "Outcomes used": f"{reestimate.analysed:,}",
        "Pooled SD": assumed.sd and f"{assumed.sd:.4g}",
        rate_label: reestimate.pooled_rate and f"{reestimate.pooled_rate:.3g}",
        "Share who will have an event": assumed.event_share and f"{assumed.event_share:.1%}",
        "Dispersion": None if assumed.dispersion is None else f"{assumed.dispersion:.3g}",
        "Subjects at each level": ", ".join(f"{count:.0f}" for count in assumed.control_shares or ()),
        "Missing": f"{assumed.missing:.1%}",
        "Centres": f"{assumed.centers:,}",
        "Lists of blocks inside centres": assumed.blocks_within and f"{assumed.blocks_within:,}",
    }
    shown = Facts([(name, text) for name, text in figures.items() if text])
    return Section("The blinded data", [shown, Warnings(reestimate.notes)] if reestimate.notes else [shown])
