"""What the harm, confirmation and futility rules ask of the rest of a design."""

from collections.abc import Mapping, Sequence

from ..fields import wrong
from .boundary import Boundary, Futility
from .endpoint import Endpoint
from .harm import HarmRule
from .hypotheses import PRIMARY


def check_watching(
    endpoints: Mapping[str, Endpoint],
    looks: int,
    boundary: Boundary,
    harm: Sequence[HarmRule],
    futility: Futility | None,
    *,
    first_margin: float | None,
) -> None:
    """Refuses a rule on an endpoint that the design lacks, or with more entries than the design has looks.

    `first_margin` is the margin of the first comparison, which holds that comparison's effect to the design's measure.
    """
    known = f"The endpoints are {', '.join(map(repr, endpoints))}."
    for path, rules in ((("harm",), harm), (("boundary", "confirm_with"), boundary.confirm_with)):
        names = [rule.endpoint for rule in rules]
        for index, name in enumerate(names):
            if name not in endpoints:
                raise wrong(known, *path, index, "endpoint")
            if name in names[:index]:
                raise wrong(f"An earlier rule is on {name!r} too. Give one for each endpoint.", *path, index)
    for index, confirming in enumerate(boundary.confirm_with):
        if confirming.endpoint == PRIMARY:
            raise wrong("Name another endpoint than the primary.", "boundary", "confirm_with", index, "endpoint")
    for index, rule in enumerate(harm):
        if len(rule.z or ()) > looks:
            raise wrong(f"Give at most one entry for each of the {looks} planned looks.", "harm", index, "z")
    if futility:
        if futility.endpoint not in endpoints:
            raise wrong(known, "futility", "endpoint")
        if len(futility.z or futility.effect or ()) >= looks:
            detail = f"Give at most one entry for each interim look, of which there are {looks - 1}."
            raise wrong(detail, "futility", "z" if futility.z else "effect")
        held_by_margin = futility.endpoint == PRIMARY and first_margin is not None
        if futility.effect and endpoints[futility.endpoint].kind.measure_can_change and not held_by_margin:
            detail = (
                "With ranks, a look that has many ties gives win odds in place of a shift, so a stated effect would "
                "have no fixed scale. State futility as z instead."
            )
            raise wrong(detail, "futility", "effect")
        for index, effect in enumerate(futility.effect or ()):
            if effect is not None:
                endpoints[futility.endpoint].kind.check_effect(effect, "futility", "effect", index)
