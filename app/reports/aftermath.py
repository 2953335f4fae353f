"""What has happened since a look, which the reader of any closed document that shows it must know."""

from ..core.work import Caller, View
from ..looks.since import since
from ..looks.store import retaken
from ..monitoring.design import Design
from ..monitoring.look.results import Look
from ..records.tables import LOOK_TABLES
from .accounting import changes_notice
from .corrections import look_notice


def identity_of(view: View, look: Look) -> tuple[object, ...]:
    """Returns a cache key for the look. No two looks on record have the same number, moment and data."""
    return view.id, look.number, look.revision, look.taken_at, look.data_digest


def data_notices(caller: Caller, view: View, look: Look) -> list[str]:
    changes = view.remembered(("since", identity_of(view, look)), LOOK_TABLES, lambda: since(caller, look))
    return changes_notice(look, changes) + _method_notices(caller, view, look)


def _method_notices(caller: Caller, view: View, look: Look) -> list[str]:
    """The second method differs from the present one only for stated hypotheses, or with outcomes awaited."""
    if look.method_version != 2 or not (look.hypotheses or (look.accounting and look.accounting.awaited)):
        return []
    key = ("corrected", identity_of(view, look))
    return view.remembered(key, (), lambda: look_notice(look, retaken(caller, look)))


def plan_notices(view: View, look: Look | None, design_then: Design) -> list[str]:
    """Tells what has changed in the plan since the look, which was taken under `design_then`."""
    design, notices = view.design, []
    if look and (remaining := design.schedule.after(look.progress)) != design_then.schedule.after(look.progress):
        notices.append(
            f"The schedule has been amended since look {look.number}, to go on at "
            f"{', '.join(f'{at:,}' for at in remaining)} {design.schedule.counted}. The projected bounds and the "
            "conditional power below are for the plan as it was."
        )
    for arm, after in view.state.closed_arms.items():
        if not (look and arm in look.closed_arms):
            which_look = f"look after look {after}" if after else "look"
            older = " The figures below are from before that." if look else ""
            notices.append(f"The committee has closed {arm}. No {which_look} tests it.{older}")
    return notices
