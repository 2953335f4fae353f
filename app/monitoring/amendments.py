"""What an amendment may change."""

from .changes import changes_between
from .design import PRIMARY, Design
from .errors import Conflict, Fault, Refusal
from .fields import MAX_LOOKS
from .look.results import Look
from .records import OTHER_OUTCOME, OUTCOME
from .records.kind import some_of
from .records.ledger import LOOK_KINDS, Ledger

HINTS = {
    "endpoint": "Its label and unit can still change.",
    "other_endpoints": "Only an endpoint that no hypothesis, rule or schedule uses can change, but for its wording.",
    "safety_rules": "A rule can be added, but those that stand must stay as they are.",
    "safety_window_days": "It says which events the standing safety rules count.",
}


def check_fits_records(design: Design, stored: Ledger) -> None:
    """Refuses a design under which the stored records would not have been accepted."""
    _check_primary_takes_records(design, stored)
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


def _check_primary_takes_records(design: Design, stored: Ledger) -> None:
    if design.endpoint.kind.record_fields or not stored.outcomes:
        return
    withdrawn = [subject for subject, row in stored.outcomes.items() if row.missing and subject in stored.withdrawals]
    details = []
    if len(withdrawn) < len(stored.outcomes):
        details.append("A hierarchy has no outcomes of its own, so first retract those of the primary endpoint.")
    if withdrawn:
        details.append(
            "A hierarchy has no outcomes of its own, but a withdrawal has declared the primary outcome missing for "
            f"{some_of(withdrawn)}. Retract each withdrawal, amend the design, and then send the withdrawal again."
        )
    faults = [Fault("/design/endpoint", detail) for detail in details]
    raise Conflict("The stored records do not fit the amended design.", faults)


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


def check_future_only(design: Design, before: Design, last: Look | None) -> None:
    """After a look, all that decides is fixed but the later looks, and those too unless a spending function can follow.

    `last` is the last look that counts, and None if all have been voided.
    """
    if before.schedule.unit != "randomized":  # It then only holds looks, which the statistician may take anyway.
        design = _with_schedule(design, max_awaited=before.schedule.max_awaited)
    _refuse_decisions(
        _with_schedule(design, at=before.schedule.at),
        before,
        "After the first look, nothing that decides can change but the future entries of schedule.at.",
        "This is fixed once a look has been taken, even if it is voided.",
    )
    if design.schedule.at == before.schedule.at:
        return
    if before.boundary.classical:
        raise Conflict("The looks of a classical design cannot be amended after the first: its bounds fix the plan.")
    taken, progress = (last.number, last.progress) if last else (0, 0)
    past = [at for at in before.schedule.at if at <= progress]
    future = design.schedule.after(progress)
    if design.schedule.at != past + future or not future:
        raise Conflict("Keep the looks that have passed, and plan at least one after the last look taken.")
    if taken + len(future) > MAX_LOOKS:
        raise Conflict(f"A trial has at most {MAX_LOOKS} looks, counting those already taken.")


def check_after_the_end(design: Design, before: Design, *, stopped: bool) -> None:
    """Once no more looks can be taken, only what decides nothing can change, and safety rules can be added."""
    since = "the committee has recommended stopping" if stopped else "the final look has been taken"
    refusal = f"The looks have ended, since {since}, so nothing that decides can be amended."
    _refuse_decisions(design, before, refusal, "This is fixed once the looks have ended.")


def _with_schedule(design: Design, **changes: object) -> Design:
    return design.model_copy(update={"schedule": design.schedule.model_copy(update=changes)})


def _refuse_decisions(design: Design, before: Design, refusal: str, why: str) -> None:
    keys = [change.key for change in changes_between(before, design) if change.bears_on == "decision"]
    if keys:
        raise Conflict(refusal, [Fault(f"/design/{key}", f"{why} {HINTS.get(key, '')}".strip()) for key in keys])
