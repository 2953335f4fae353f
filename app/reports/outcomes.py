"""The closed document's sections on the data themselves: by arm and by centre."""

from collections.abc import Sequence

from ..monitoring.design import Design, Endpoint
from ..monitoring.endpoints.observed import ArmSummary
from ..monitoring.look.curves import endpoint_curves
from ..monitoring.look.dataset import DataSet
from ..monitoring.look.results import ArmOutcomes, Look
from ..monitoring.look.summaries import by_arm, by_center
from . import naming, wording
from .by_endpoint import display_of
from .common import center_tables
from .curves import endpoint_curve_blocks
from .document import Block, Section, Table, Text
from .wording import counted, number


def _digits(arm: ArmSummary) -> int:
    return wording.decimals_for(arm.sd or arm.mean)


def arms_table(endpoint: Endpoint, arms: Sequence[ArmSummary], caption: str = "Outcomes, unadjusted") -> Table:
    """The control must come last in `arms`."""
    display, digits = display_of(endpoint), _digits(arms[-1])

    def cells(arm: ArmSummary) -> dict[str, str]:
        awaited = {"Awaited": f"{arm.awaited:,}"} if isinstance(arm, ArmOutcomes) else {}
        return {
            "Arm": arm.name,
            "Analysed": f"{arm.subjects:,}",
            "Missing": f"{arm.missing:,}",
            **awaited,
            **display.columns(arm, digits),
        }

    return Table(caption, list(cells(arms[0])), [list(cells(arm).values()) for arm in arms])


def other_endpoint_sections(design: Design, look: Look, data: DataSet | None = None) -> list[Section]:
    """With the look's data, each timed endpoint has its curves too."""
    blocks: list[Block] = []
    for summary in look.other_endpoints:
        endpoint = design.endpoints[summary.name]
        display = display_of(endpoint)
        name = f"{summary.name}: {endpoint.title}" if endpoint.title else summary.name
        blocks.append(arms_table(endpoint, summary.arms, f"{name}, unadjusted; {display.what_is_better}"))
        blocks += display.below_other_table(summary.name, summary.arms)
        if data and endpoint.kind.timed:
            blocks += endpoint_curve_blocks(design, endpoint_curves(look, data, summary.name))
    return [Section("Other endpoints by arm", blocks)] if blocks else []


def _title(title: str, data: DataSet) -> str:
    """Where there are several comparisons, the title says which of them these data belong to."""
    named = naming.names(data.design)
    return f"{title}, for {named[data.comparison.name]}" if len(named) > 1 else title


def arms_section(look: Look, data: DataSet) -> Section:
    # A stated hypothesis that has reached its target keeps older figures, which would not match the charts here.
    summaries = by_arm(data) if data.comparison.stated else look.arms
    endpoint, arms = data.comparison.endpoint, (summaries.treatment, summaries.control)
    caption = f"{endpoint.title or 'Outcomes'}, unadjusted"
    blocks = [arms_table(endpoint, arms, caption), *display_of(endpoint).below_primary_table(data, arms)]
    return Section(_title("Outcomes by arm", data), blocks)


def centers_section(look: Look, data: DataSet) -> Section:
    centers, digits, display = by_center(data), _digits(look.arms.control), display_of(data.comparison.endpoint)
    figure = display.center_figure

    def outcome(total: float, subjects: int) -> str:
        if not subjects:
            return wording.NONE
        return number(total / subjects, digits) if figure == "mean" else f"{total:,.0f}"

    header = [
        "Centre",
        "Treatment subjects",
        f"Treatment {figure}",
        "Control subjects",
        f"Control {figure}",
        "Informative",
    ]
    rows = [
        [
            center.name,
            f"{center.treated:,}",
            outcome(center.treated_total, center.treated),
            f"{center.controls:,}",
            outcome(center.control_total, center.controls),
            f"{center.informative:,}",
        ]
        for center in centers
    ]
    idle = look.uninformative
    lead = (
        f"{idle.centers:,} of {counted(look.centers, 'centre')} and {idle.subjects:,} of "
        f"{counted(len(data.analysed), 'subject')} carry no information about the treatment. That happens when "
        "a subject has no one to be compared with, as in a centre whose subjects are all on one arm."
    )
    if not idle.subjects:
        lead = "Every subject has someone to be compared with, and so carries information about the treatment."
    if display.center_note:
        lead += f" {display.center_note}"
    sizes = [center.treated + center.controls for center in centers]
    return Section(_title("Centres", data), [Text(lead), *center_tables(header, rows, sizes)])
