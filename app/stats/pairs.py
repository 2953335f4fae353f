"""Wins and losses over all pairs of subjects, on outcomes that are ranked by importance.

A pair is settled by the first level that tells its two subjects apart. A subject's wins less their losses, against
everyone else, is the score of Finkelstein and Schoenfeld (1999). The time grows as the square of the subjects, but
the memory does not, since a few subjects at a time meet all their opponents.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from .arrays import Bools, Floats, Ints
from .inversion import MAX_LOG_RATIO, Inversion
from .statistic import Fit, Statistic
from .textbook import Wald

PAIRS_AT_ONCE = 2**20
NOISE = 1e-12  # This is a share of a value's size. Without it, 8.3 would be more than 5 above 3.3.


class Level(Protocol):
    def compare(self, groups: Sequence[Ints], opponents: Ints) -> Iterator[tuple[Bools, Bools]]:
        """For each group of subjects, a table of the opponents whom each is above, and a table of those below."""


class Spans:
    """Each subject's outcome lies between two limits. One is above another whose span lies wholly under their own."""

    def __init__(self, least: Floats, most: Floats) -> None:
        ranks = np.unique(np.concatenate([least, most]), return_inverse=True)[1]
        self._least, self._most = _narrow(ranks).reshape(2, -1)

    @classmethod
    def of_values(cls, values: Floats, threshold: float = 0.0) -> "Spans":
        """Two values must differ by more than the threshold. NaN ties with everything."""
        absent, reach = np.isnan(values), threshold + NOISE * (np.abs(values) + threshold)
        return cls(np.where(absent, -np.inf, values - reach), np.where(absent, np.inf, values))

    @classmethod
    def of_times(cls, time: Floats, event: Bools) -> "Spans":
        """A subject who is censored on the day of another's event has outlasted them. NaN ties with everything."""
        absent, least = np.isnan(time), time + np.where(event, -NOISE, NOISE) * (time + 1)
        return cls(np.where(absent, -np.inf, least), np.where(event & ~absent, time, np.inf))

    def compare(self, groups: Sequence[Ints], opponents: Ints) -> Iterator[tuple[Bools, Bools]]:
        least, most = self._least[opponents], self._most[opponents]
        for group in groups:
            yield self._least[group, None] > most, self._most[group, None] < least


class Counts:
    """One subject is above another if they had more events in the days for which both were followed.

    `owner` and `day` give each event's subject and its time. A `follow_up` of NaN ties with everything.
    """

    def __init__(self, follow_up: Floats, owner: Ints, day: Floats) -> None:
        in_order = np.argsort(day)  # Days that are in order are searched for faster.
        self._follow_up, self._owner, self._day = np.nan_to_num(follow_up, nan=-np.inf), owner[in_order], day[in_order]
        self._type = _narrow(np.bincount(owner)).dtype

    def _events_of(self, subjects: Ints) -> tuple[Ints, Floats]:
        """Each of these subjects' events, as its subject's place among them and its day."""
        place = np.full(len(self._follow_up), -1)
        place[subjects] = np.arange(len(subjects))
        theirs = place[self._owner] >= 0
        return place[self._owner[theirs]], self._day[theirs]

    def compare(self, groups: Sequence[Ints], opponents: Ints) -> Iterator[tuple[Bools, Bools]]:
        """Nobody has events beyond their own follow-up, so each count need only stop at the end of the other's."""
        opponents_ends, end_of_opponent = np.unique(self._follow_up[opponents], return_inverse=True)
        opponent, opponents_day = self._events_of(opponents)
        one = self._type.type(1)
        for group in groups:
            subject, day = self._events_of(group)
            own = np.zeros((len(group), len(opponents_ends) + 1), dtype=self._type)
            np.add.at(own, (subject, np.searchsorted(opponents_ends, day)), one)
            own = np.cumsum(own, axis=1, dtype=self._type).take(end_of_opponent, axis=1)

            ends, end_of_subject = np.unique(self._follow_up[group], return_inverse=True)
            theirs = np.zeros((len(ends) + 1) * len(opponents), dtype=self._type)
            np.add.at(theirs, np.searchsorted(ends, opponents_day) * len(opponents) + opponent, one)
            theirs = theirs.reshape(-1, len(opponents))
            for earlier, later in pairwise(theirs):  # This is many times as fast as `cumsum` down the columns.
                later += earlier
            theirs = theirs[end_of_subject]
            yield own > theirs, own < theirs


class Reversed(NamedTuple):
    """The same level, where lower is better."""

    level: Level

    def compare(self, groups: Sequence[Ints], opponents: Ints) -> Iterator[tuple[Bools, Bools]]:
        return ((below, above) for above, below in self.level.compare(groups, opponents))


def _narrow(numbers: Ints) -> np.ndarray:
    """Small integers are compared several times as fast."""
    return numbers.astype(np.int16 if numbers.max(initial=0) < 2**15 else np.int32)


class Tally(NamedTuple):
    """Each table has a row for each level, and a column for each subject."""

    wins: Ints
    losses: Ints

    @property
    def net(self) -> Floats:
        return (self.wins - self.losses).astype(np.float64)


def tally(levels: Sequence[Level], subjects: Ints, opponents: Ints) -> Tally:
    """Counts the opponents whom each subject beats, and is beaten by, at the level that settles the pair."""
    wins, losses = np.zeros((2, len(levels), len(subjects)), dtype=np.intp)
    if not (len(subjects) and len(opponents)):
        return Tally(wins, losses)
    step = max(PAIRS_AT_ONCE // len(opponents), 1)
    places = [slice(start, start + step) for start in range(0, len(subjects), step)]
    comparisons = [level.compare([subjects[place] for place in places], opponents) for level in levels]
    for place in places:
        tied = np.packbits(np.ones((1, len(opponents)), dtype=bool), axis=1)
        for number, comparison in enumerate(comparisons):
            won, lost = (np.packbits(table, axis=1) & tied for table in next(comparison))
            wins[number, place] = np.bitwise_count(won).sum(axis=1, dtype=np.uint32)
            losses[number, place] = np.bitwise_count(lost).sum(axis=1, dtype=np.uint32)
            tied = tied & ~(won | lost)
    return Tally(wins, losses)


def win_ratio(fit: Fit, null: Statistic, decided: int, *, infinite: int = 0) -> Inversion:
    """Inverts the test for the log of the win ratio. `decided` counts the pairs between the arms that do not tie.

    With no adjustment, U is the wins less the losses, so U over the decided pairs estimates u = (ratio − 1) /
    (ratio + 1). An adjustment shrinks U as it does the arm's sum of squares. The variance is the look's own times
    1 − u², as a binomial's would be. `infinite` is 1 if the treatment loses no pair, and −1 if it wins none.
    """
    count, treated = len(fit.treated), int(fit.treated.sum())
    share_kept = float(fit.contrast() @ fit.treated) * count / (treated * (count - treated))
    # An adjusted U can pass what winning every pair would give. It is then read as just that.
    all_won = max(decided * share_kept, abs(null.score))

    def moments(effect: float) -> tuple[float, float]:
        excess = math.tanh(effect / 2)
        return null.score - excess * all_won, null.variance * (1 - excess**2)

    if not infinite and math.isclose(abs(null.score), all_won):
        infinite = int(np.sign(null.score))
    unit = min(2 * null.variance**0.5 / all_won, 0.05)
    return Inversion(moments, unit=unit, reach=MAX_LOG_RATIO, precision=1e-10, infinite=infinite)


def unmatched_win_ratio(treated: Tally, controls: Tally) -> Wald | None:
    """Gives the log of wins over losses, with the variance of two-sample U-statistics (Bebu and Lachin 2016).

    Each tally is of one arm against the other.
    """
    wins, losses = int(treated.wins.sum()), int(treated.losses.sum())
    if not (wins and losses):
        return None
    shares = (
        treated.wins.sum(axis=0) / wins - treated.losses.sum(axis=0) / losses,
        controls.losses.sum(axis=0) / wins - controls.wins.sum(axis=0) / losses,
    )
    return Wald(math.log(wins / losses), math.sqrt(sum(float(share @ share) for share in shares)))
