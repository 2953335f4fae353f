"""What a trial already holds, as far as reading a file needs it."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

from ..monitoring.records.ledger import Ledger
from ..monitoring.records.levels import levels_of


@dataclass(frozen=True)
class Stored:
    subjects: Collection[str] = ()
    levels: Mapping[str, Collection[str]] = field(default_factory=dict)
    blocks: Callable[[], Collection[str]] = tuple
    dates: Callable[[], Mapping[str, str | None]] = dict
    """Each subject's date of randomization."""
    measures: Callable[[], Sequence[float]] = tuple
    """The outcomes' values. These three are asked for only by a file that needs them."""
    other_measures: Callable[[str], Sequence[float]] = lambda _: ()
    """The same, on another endpoint."""
    times_as_written: Callable[[], bool] = bool
    """Whether some times came from files that release 0.1 read, which converted no unit."""

    @classmethod
    def of(cls, ledger: Ledger) -> "Stored":
        rows = ledger.randomizations
        return cls(
            rows,
            levels_of(ledger.design, rows.values()),
            blocks=lambda: {row.block for row in rows.values()},
            dates=lambda: {row.subject: row.randomized_on for row in rows.values()},
            measures=lambda: [o.value for o in ledger.outcomes.values() if o.value is not None],
            other_measures=lambda name: [o.value for o in ledger.outcomes_on(name).values() if o.value is not None],
        )
