"""What has happened since a look, which the reader of any closed document that shows it must know."""

from ..core.work import Caller, View
from ..looks.since import since
from ..monitoring.design import Design
from ..monitoring.look.results import Look
from ..records.tables import LOOK_TABLES
from .accounting import changes_notice


def identity_of(view: View, look: Look) -> tuple[object, ...]:
    """No two looks on record have the same number, moment and data."""
    return view.id, look.number, look.revision, look.taken_at, look.data_digest


def data_notices(caller: Caller, view: View, look: Look) -> list[str]:
    changes = view.remembered(("since", identity_of(view, look)), LOOK_TABLES, lambda: since(caller, look))
    return changes_notice(look, changes)


def plan_notices(view: View, look: Look | None, then: Design) -> list[str]:
    """`then` is the design under which the look was taken."""
    design, found = view.design, []
    if look and (remaining := design.schedule.after(look.progress)) != then.schedule.after(look.progress):
        found.append(
            f"The schedule has been amended since look {look.number}, to go on at "
            f"{', '.join(f'{at:,}' for at in remaining)} {design.schedule.counted}. The projected bounds and the "
            "conditional power below are for the plan as it was."
        )
    for arm, after in view.state.closed_arms.items():
        if not (look and arm in look.closed_arms):
            own = ", ".join(one.name for one in design.hypotheses if design.arm_of(one) == arm)
            older = " The figures below are from before that." * bool(look)
            found.append(
                f"The committee has closed {arm}. No look{f' after look {after}' * bool(after)} tests {own}.{older}"
            )
    return found
