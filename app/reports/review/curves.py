"""A review's curves of time to the first serious event, and to leaving treatment."""

from ...monitoring.review.results import Safety, TimeTo
from ..by_endpoint.curves import Presentation, curve_blocks, on_each_arm
from ..document import Block, Text


def _blocks(safety: Safety, time_to: TimeTo, title: str, what: str, notes: list[str]) -> list[Block]:
    """`what` is said of a subject who has the event, and `notes` explain the curve."""
    gaps = []
    if any(time_to.left_out.values()):
        gaps.append(f"Treated subjects who are left out for lack of a date: {on_each_arm(time_to.left_out)}.")
    if any(time_to.events_left_out.values()):
        gaps.append(f"Subjects who {what}, which the curves do not show: {on_each_arm(time_to.events_left_out)}.")
    if any(time_to.undated_events.values()):
        undated = on_each_arm(time_to.undated_events)
        gaps.append(f"Events with no date, which are put half way through the time at risk: {undated}.")
    if not any(curve.subjects for curve in time_to.curves.by_arm.values()):
        return [Text(f"{title} cannot be drawn, since no subject has the dates that it needs.")]
    way = Presentation(
        f"The share of each arm who {what}, over time",
        "Subjects (%)",
        f"Numbers at risk (and the share who {what})",
        cell="{:.1f}%",
        days_axis=f"Day, where {'the first dose' if safety.dosing_known else 'randomization'} is day 1",
    )
    blocks = curve_blocks(time_to.curves, way, title)
    if gaps:
        blocks.append(Text(" ".join(gaps)))
    return [*blocks, Text(" ".join(notes), quiet=True)]


def first_serious_blocks(safety: Safety) -> list[Block]:
    if safety.first_serious is None:
        return []
    notes = ["These are one minus Kaplan-Meier, among the treated and by the arm received."]
    if safety.window_days is not None:
        notes.append("Risk ends with the safety window, so they show no event after it.")
    return _blocks(safety, safety.first_serious, "Time to the first serious event", "have had a serious event", notes)


def leaving_blocks(safety: Safety) -> list[Block]:
    if safety.leaving_treatment is None:
        return []
    note = (
        "These are one minus Kaplan-Meier, among the treated. A subject whose course ended early, or whose treatment "
        "an adverse event stopped, leaves on the day of their last dose. The others are followed until their last dose."
    )
    return _blocks(safety, safety.leaving_treatment, "Time to leaving treatment", "have left treatment", [note])
