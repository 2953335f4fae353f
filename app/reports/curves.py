"""A timed endpoint's curves for every arm, as a look's report and a review show them."""

from ..monitoring.design import PRIMARY, Design
from ..monitoring.look.curves import EndpointCurves
from .by_endpoint import display_of
from .by_endpoint.curves import on_each_arm
from .document import Block, Text


def endpoint_curve_blocks(design: Design, found: EndpointCurves) -> list[Block]:
    endpoint, is_primary = design.endpoints[found.endpoint], found.endpoint == PRIMARY
    title = endpoint.title or ("The primary endpoint" if is_primary else found.endpoint)
    if is_primary and (analysis_set := design.first_comparison.analysis_set):
        title += f", in the set “{analysis_set.name}”"
    if not found.has_outcomes:
        return [Text(f"{title}: no outcome is in, so there are no curves.")]
    blocks = display_of(endpoint).curves(found.curves, title)
    if found.curves and any(found.left_out.values()):
        note = f"Left out of these curves, since the outcome is missing or awaited: {on_each_arm(found.left_out)}."
        blocks.append(Text(note))
    return blocks
