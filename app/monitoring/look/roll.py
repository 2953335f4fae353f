"""Everyone who has been randomized, with an outcome or without, as columns."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from ...stats.arrays import Bools, Floats, Ints, encode
from ..design import Design
from ..records import Outcome, Randomization

NO_DATE = -(10**6)


def day_number(day: str) -> int:
    return int(np.datetime64(day, "D").astype(np.int64))


def day_text(number: int) -> str:
    return str(np.datetime64(number, "D"))


class Roll:
    """The subjects who have `outcomes` come first, in that order, and then those who are awaited."""

    def __init__(
        self, design: Design, placed: Sequence[Randomization], outcomes: Sequence[Outcome], withdrawn: Sequence[bool]
    ) -> None:
        self.design, self._placed, self._outcomes, self._withdrawn = design, placed, outcomes, withdrawn
        self.arrival: Ints = np.array([r.arrival for r in placed], dtype=np.intp)
        places = {arm: place for place, arm in enumerate(design.arms.names)}
        self._arm: Ints = np.array([places[r.arm] for r in placed], dtype=np.int8)
        # On an arm that some test uses.
        self.compared: Bools = ~self.on_arms(*design.uncounted_arms)
        days = {day: day_number(day) for day in {r.randomized_on for r in placed} if day}
        self.day: Ints = np.array([days.get(r.randomized_on or "", NO_DATE) for r in placed], dtype=np.intp)
        self.awaited: Bools = np.arange(len(placed)) >= len(outcomes)
        recorded = [o.time for o in outcomes] if design.endpoint.timed else [o.value for o in outcomes]
        # The value or the time as it is on file: NaN if it is missing, and 0 while it is awaited.
        self.measure: Floats = self.padded(np.array(recorded, dtype=float))
        self.event: Bools = self.padded(np.array([o.event == 1 for o in outcomes], dtype=bool))

    def on_arms(self, *arms: str) -> Bools:
        return np.array([name in arms for name in self.design.arms.names])[self._arm]

    def paired_for(self, arm: str, closed: Collection[str] = ()) -> Bools:
        """On this arm or on control. A closed arm has only the controls of its own time."""
        paired = self.on_arms(arm, self.design.arms.control)
        return paired & self._concurrent_with(arm) if arm in closed else paired

    def _concurrent_with(self, arm: str) -> Bools:
        """Randomized no later than the arm's last subject, or in a block with one of its subjects."""
        own = self.on_arms(arm)
        found = self.rank <= self.rank[own].max(initial=-1)
        if self.design.block_size:
            block = encode((r.stratum, r.block) for r in self._placed)
            found |= np.isin(block, block[own])
        return found

    def padded(self, values: np.ndarray) -> np.ndarray:
        """A column of the subjects with outcomes, with zeros for the rest."""
        return np.concatenate([values, np.zeros(len(self.awaited) - len(values), dtype=values.dtype)])

    @cached_property
    def over(self) -> Bools:
        """No more follow-up will come."""
        ended = [bool(o.ended) or gone for o, gone in zip(self._outcomes, self._withdrawn, strict=True)]
        return self.event | np.isnan(self.measure) | self.padded(np.array(ended, dtype=bool))

    @cached_property
    def reported(self) -> Bools:
        """An outcome was sent. It is not just supposed, under `follow_up: cutoff`, or missing by a withdrawal."""
        sent = [
            o.version > 0 and not (gone and o.missing) for o, gone in zip(self._outcomes, self._withdrawn, strict=True)
        ]
        return self.padded(np.array(sent, dtype=bool))

    @cached_property
    def center(self) -> Ints:
        return encode(r.center for r in self._placed)

    def center_names(self, chosen: Bools) -> list[str]:
        """`chosen` has a flag for each centre."""
        return sorted(
            name for name, flag in zip(dict.fromkeys(r.center for r in self._placed), chosen, strict=True) if flag
        )

    def randomized_by(self, cutoff: str | None) -> Bools:
        return self.day <= day_number(cutoff) if cutoff else np.ones(len(self.day), dtype=bool)

    @cached_property
    def rank(self) -> Ints:
        """Each subject's place in the order of randomization: by date, with the undated last, then by arrival."""
        return np.argsort(np.lexsort((self.arrival, self.day, self.day == NO_DATE)))

    def queue(self, cutoff: str | None = None) -> Ints:
        """The compared arms' subjects, in that order."""
        order = np.argsort(self.rank)
        return order[(self.compared & self.randomized_by(cutoff))[order]]

    def dated_after(self, today: str, *, events: bool) -> list[str]:
        """The subjects randomized after that day, or with `events` those whose event comes after it too."""
        days = self.day + np.floor(np.where(self.event & events, self.measure, 0))
        return sorted(self._placed[index].subject for index in np.flatnonzero(days > day_number(today)).tolist())

    def latest_date(self, *, until: str | None = None) -> str | None:
        """For times: the last date that any record speaks of."""
        days = (self.day + np.nan_to_num(self.measure).astype(np.intp))[self.day != NO_DATE]
        days = days[days <= day_number(until)] if until else days
        return day_text(int(days.max())) if len(days) else None
