"""Looks as rows, and the data that each one pins."""

import base64
import json
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from ..core.chain import canonical
from ..core.database import RowQuery
from ..core.errors import NotFound
from ..core.tables import audit_entries, designs
from ..core.work import Caller, View
from ..monitoring.design import Design
from ..monitoring.look import Taken, next_target
from ..monitoring.look.cohort import Cohort
from ..monitoring.look.dataset import DataSet
from ..monitoring.look.results import Look, VoidedLook
from ..monitoring.look.retaking import by_present_method
from ..monitoring.look.traces import Trace
from ..monitoring.review.results import OpenReview, Review
from ..records.store import whole_ledger
from .tables import looks, voids


class LookRow(NamedTuple):
    number: int
    entry: int
    body: str
    horizon: str | None
    members: str
    contributions: str
    traces: str | None

    @classmethod
    def of(cls, taken: Taken, entry: int) -> "LookRow":
        arrays = _packed(Trace(taken.members, taken.contributions))
        traces = canonical({name: _packed(trace) for name, trace in taken.traces.items()}) if taken.traces else None
        return cls(taken.look.number, entry, taken.look.model_dump_json(), taken.horizon, *arrays, traces)

    def taken(self) -> Taken:
        traces = {name: _unpacked(*texts) for name, texts in json.loads(self.traces or "{}").items()}
        trace = _unpacked(self.members, self.contributions)
        return Taken(Look.model_validate_json(self.body), *trace, self.horizon, traces)


def _packed(trace: Trace) -> tuple[str, str]:
    return _pack(trace.members, "<i4"), _pack(trace.contributions, "<f8")


def _unpacked(members: str, contributions: str) -> Trace:
    return Trace(_unpack(members, "<i4").astype(np.intp), _unpack(contributions, "<f8"))


def _pack(values: NDArray[Any], kind: str) -> str:
    return base64.b64encode(zlib.compress(values.astype(kind).tobytes(), 1)).decode()


def _unpack(text: str, kind: str) -> NDArray[Any]:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), dtype=kind)


def _counting(view: View) -> RowQuery:
    """The looks that have not been voided, in order."""
    void = (voids.c.trial == view.key) & (voids.c.number == looks.c.number) & (voids.c.entry > looks.c.entry)
    return view.select(looks).where(~sa.exists().where(void)).order_by(looks.c.number)


def history(view: View) -> list[Look]:
    def read() -> list[Look]:
        bodies = view.connection.scalars(_counting(view).with_only_columns(looks.c.body))
        return [Look.model_validate_json(body) for body in bodies]

    return view.remembered("looks", (looks, voids), read).copy()


def count_looks(view: View) -> int:
    return len(history(view))


def times_voided(view: View) -> Counter[int]:
    return Counter(view.connection.scalars(sa.select(voids.c.number).where(voids.c.trial == view.key)))


def voided(view: View) -> list[VoidedLook]:
    return view.remembered("voided looks", (voids,), lambda: _voided(view)).copy()


def _voided(view: View) -> list[VoidedLook]:
    entry = (audit_entries.c.trial == view.key) & (audit_entries.c.number == voids.c.entry)
    query = view.select(voids).add_columns(*audit_entries.c["reason", "actor", "at"]).join(audit_entries, entry)
    voided_looks = []
    for void in view.connection.execute(query).all():
        body = view.connection.scalar(_revision(view, void.number, void.revision).with_only_columns(looks.c.body))
        told = {"read_by": json.loads(void.read_by), "sent_to": json.loads(void.sent_to)}
        why = {"void_reason": void.reason, "voided_by": void.actor, "voided_at": void.at}
        voided_looks.append(VoidedLook.model_validate(json.loads(body) | told | why))
    return sorted(voided_looks, key=lambda look: (look.taken_at, look.number))


def is_paused(view: View) -> bool:
    """Whether a look has been voided since the last one was taken."""

    def latest(table: sa.Table) -> int:
        return view.connection.scalar(sa.select(sa.func.max(table.c.entry)).where(table.c.trial == view.key)) or 0

    return latest(voids) > latest(looks)


def planned_target(view: View) -> int | None:
    """The value for `State.target` that the looks on record imply."""
    counting = history(view)
    return None if view.state.stopped else next_target(view.design, counting[-1] if counting else None)


def history_to(view: View, number: int) -> list[Look]:
    so_far = history(view)[:number]
    if len(so_far) < number:
        was = "was voided, and has not been taken again" if times_voided(view)[number] else "has not been taken"
        raise NotFound(f"Look {number} {was}.")
    return so_far


def taken_so_far(view: View) -> list[Taken]:
    return [LookRow._make(row).taken() for row in view.connection.execute(_counting(view))]


def _revision(view: View, number: int, revision: int) -> RowQuery:
    return view.select(looks).where(looks.c.number == number).order_by(looks.c.entry).offset(revision - 1).limit(1)


def entry_of(view: View, look: Look) -> int:
    query = _revision(view, look.number, look.revision).with_only_columns(looks.c.entry)
    return view.connection.execute(query).scalar_one()


def design_of(view: View, look: Look | Review | OpenReview) -> Design:
    if look.design_version == view.design_version:
        return view.design
    query = sa.select(designs.c.body).where(designs.c.trial == view.key, designs.c.version == look.design_version)
    return Design.model_validate_json(view.connection.execute(query).scalar_one())


def pinned_data(caller: Caller, wanted: Sequence[Look], hypothesis: int = 0) -> Iterator[DataSet]:
    """Each look's data set, from the record versions that it pinned.

    Those never change, so they are read without the trial's lock. The caller must have put the read on the trail.
    """
    for look in wanted:
        with caller.view() as view:
            row = LookRow._make(view.connection.execute(_revision(view, look.number, look.revision)).one())
            ledger = whole_ledger(view, before=row.entry, design=design_of(view, look))
        yield row.taken().data_set(Cohort(ledger), hypothesis)


def retaken(caller: Caller, look: Look) -> Look:
    """A look that counts, as the present method would take it on the records that it pinned."""
    with caller.view() as view:
        looks_so_far = taken_so_far(view)[: look.number]
        ledger = whole_ledger(view, before=entry_of(view, look), design=design_of(view, look))
    return by_present_method(Cohort(ledger), looks_so_far)
