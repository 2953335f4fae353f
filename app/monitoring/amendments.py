"""What an amendment may change."""

from .design import PRIMARY, Design
from .errors import Conflict, Fault, Refusal
from .fields import MAX_LOOKS
from .look.results import Look
from .records import OTHER_OUTCOME, OUTCOME
from .records.ledger import LOOK_KINDS, Ledger

# These bear on no result, and so are never fixed.
ONLY_DESCRIBE = ("baseline", "accrual_plan")
ENDPOINT_WORDS = ("label", "unit")


def check_fits_records(design: Design, stored: Ledger) -> None:
    """Before the first look, any design is allowed under which the stored records would have been accepted."""
    _check_levels(design, stored)
    trial = Ledger(design)
    try:
        for kind in LOOK_KINDS:
            trial.add(
                kind,
                [kind.resent(row, stored.design) for row in stored.shelf(kind).current.values()],
                entry=1,
                reason=None,
            )
    except Refusal as refusal:
        overfull = "The stored blocks do not fit this block size."
        details = [overfull] if isinstance(refusal, Conflict) else sorted({f.detail for f in refusal.faults})
        faults = [Fault("/design", detail) for detail in details]
        raise Conflict("The stored records do not fit the amended design.", faults) from None


def _check_levels(design: Design, stored: Ledger) -> None:
    """A level is stored as its place on the scale. Even a retracted outcome can return, so it counts too."""
    used = {name for _, name in (*stored.other_outcomes, *stored.shelf(OTHER_OUTCOME).removed)}
    if stored.outcomes or stored.shelf(OUTCOME).removed:
        used.add(PRIMARY)
    for name in sorted(used):
        pointer = "/design/endpoint/levels" if name == PRIMARY else "/design/other_endpoints"
        old = stored.design.endpoints[name].levels or []
        if name not in design.endpoints:
            why = f"its endpoint, {name!r}, must stay"
        elif bool(new := design.endpoints[name].levels or []) != bool(old):
            why = "it is fixed whether the endpoint is ordinal"
        elif new[: len(old)] != old:
            why = "a scale can only gain levels at its top"
        else:
            continue
        detail = f"Once an outcome has been sent, {why}."
        raise Conflict("The stored records do not fit the amended design.", [Fault(pointer, detail)])


def _worded_as(design: Design, before: Design) -> Design:
    """The design with the labels and units that its endpoints had before, since those too bear on no result."""

    def words(name: str) -> dict[str, str | None]:
        earlier = before.endpoints.get(name)
        return {key: getattr(earlier, key) for key in ENDPOINT_WORDS} if earlier else {}

    primary = design.endpoint.model_copy(update=words(PRIMARY))
    others = [endpoint.model_copy(update=words(endpoint.name)) for endpoint in design.other_endpoints]
    return design.model_copy(update={"endpoint": primary, "other_endpoints": others})


def check_future_only(design: Design, before: Design, last: Look | None) -> None:
    """After a look or a review only the later looks can change, and only if a spending function can follow them.

    `last` is the last look that counts, and None if all have been voided.
    """
    taken, progress = (last.number, last.progress) if last else (0, 0)
    design = design.model_copy(update={name: getattr(before, name) for name in ONLY_DESCRIBE})
    design = _worded_as(design, before)
    if before.schedule.unit != "randomized":  # it then only holds looks, which the statistician may take anyway
        design = design.model_copy(
            update={"schedule": design.schedule.model_copy(update={"max_awaited": before.schedule.max_awaited})}
        )
    if design == before:
        return
    if before.boundary.classical:
        raise Conflict("A classical design cannot be amended after its first look: its bounds fix the plan.")
    old, new = before.model_dump(), design.model_dump()
    old["schedule"]["at"] = new["schedule"]["at"]
    if changed := [key for key in new if new[key] != old[key]]:
        faults = [
            Fault(f"/design/{key}", "This is fixed once a look or a review has been taken, even if it is voided.")
            for key in changed
        ]
        raise Conflict(
            "After the first look, only the future entries of schedule.at can change, with baseline, accrual_plan "
            "and an endpoint's label and unit.",
            faults,
        )
    past = [at for at in before.schedule.at if at <= progress]
    future = design.schedule.after(progress)
    if design.schedule.at != past + future or not future:
        raise Conflict("Keep the looks that have passed, and plan at least one after the last look taken.")
    if taken + len(future) > MAX_LOOKS:
        raise Conflict(f"A trial has at most {MAX_LOOKS} looks, counting those already taken.")
