"""Replay the data given to `interlook.analyze`, through the same reader and monitor as the command."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from pydantic import ValidationError

from interlook.answers import History
from interlook.data import Data, Json, content_of, json_of, name_of
from interlook.errors import InterlookError

from ..core import clock
from ..imports.offline import LedgerFromFiles, Source
from ..imports.options import Mapping as FileMapping
from ..monitoring.design import Design
from ..monitoring.errors import Invalid, Refusal
from ..monitoring.replay import history_of, replay_ledger


def replay(
    data: Data,
    design: Json,
    *,
    outcomes: Data | None,
    also: Sequence[Data] | Data,
    mapping: Json | None,
    empty: Literal["missing", "awaited"] | None,
    final: bool,
    overrun: bool,
    ignore_holds: bool,
    closed: Mapping[str, int] | None,
) -> tuple[History, list[str]]:
    """Give the history, and the doubts that the reader had about the data."""
    notes: list[str] = []
    further: Sequence[Any] = also if isinstance(also, list | tuple) else [also]
    try:
        try:
            plan, how = Design.model_validate(json_of(design)), FileMapping.model_validate(json_of(mapping or {}))
            files = LedgerFromFiles(plan, empty, notes.append, 'empty="awaited", or empty="missing"')
            first, *more = (Source(name_of(table), content_of(table), how) for table in (data, *further))
            if outcomes is None:
                files.take(first, "both")
            else:
                files.take_two(first, Source(name_of(outcomes), content_of(outcomes), how))
        except ValidationError as error:
            raise Invalid.of(error, f"The {'design' if error.title == 'Design' else 'mapping or an option'}") from None
        for source in more:
            files.take(source, "outcomes")
        today = clock.latest_today()
        ledger = files.finished(today)
        monitor = replay_ledger(
            ledger, final=final, overrun=overrun, ignore_holds=ignore_holds, today=today, closings=closed
        )
    except Refusal as refusal:
        raise InterlookError(refusal.detail, (fault.as_json() for fault in refusal.faults)) from None
    return History(history_of(monitor).model_dump(mode="json"), plan.model_dump), notes
