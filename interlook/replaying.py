"""Replay data through a design's schedule, with no server."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Literal

from interlook.answers import History
from interlook.data import Data, Json
from interlook.errors import InterlookWarning


def analyze(
    data: Data,
    design: Json,
    *,
    outcomes: Data | None = None,
    also: Sequence[Data] | Data = (),
    mapping: Json | None = None,
    empty: Literal["missing", "awaited"] | None = None,
    final: bool = False,
    overrun: bool = False,
    ignore_holds: bool = False,
    closed: Mapping[str, int] | None = None,
) -> History:
    """Give the looks that the service would take on these data. The options are those of `interlook analyze`.

    `data` has randomizations and outcomes, or the randomizations alone if `outcomes` is given. `also` has further
    tables of other endpoints. `closed` has the look after which each arm was closed. Doubts about the data are
    given as an `InterlookWarning`, and faults as an `InterlookError`.
    """
    from interlook._app.library import replaying

    history, doubts = replaying.replay(
        data,
        design,
        outcomes=outcomes,
        also=also,
        mapping=mapping,
        empty=empty,
        final=final,
        overrun=overrun,
        ignore_holds=ignore_holds,
        closed=closed,
    )
    for message in doubts + history.notices():
        warnings.warn(message, InterlookWarning, stacklevel=2)
    return history
