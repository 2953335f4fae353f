"""Merge the records of one kind from several files, field by field, and remember where each came from."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, NamedTuple

from ..monitoring.errors import Fault, Invalid
from ..monitoring.records import COURSE
from ..monitoring.records.kind import some_of
from ..monitoring.records.undoing import AnyKind
from .findings import in_file
from .reading import ReadFile

CONTRADICTED = "The files contradict each other, so nothing was stored."


class Settlement(NamedTuple):
    choose: Callable[[Any, Any], Any]
    outcome: str


# Files often differ a little on a course, as DM and EX do on the last dose. Any other difference refuses the transfer.
COURSE_SETTLEMENTS = {
    "first_dose_on": Settlement(min, "The earlier date was taken."),
    "last_dose_on": Settlement(max, "The later date was taken."),
    "ended_on": Settlement(max, "The later date was taken."),
    "reason": Settlement(lambda first, _: first, "The first file's was taken."),
}
DEATH_STANDS = Settlement(lambda *_: "died", "The death was taken.")
LEAVING_STANDS = Settlement(
    lambda first, second: second if first == "ongoing" else first, "The subject was taken to have left."
)


class Origin(NamedTuple):
    """Where a record is: the name of its file, that file as it was read, and its place among the file's records."""

    name: str | None
    file: ReadFile
    place: int

    def fault(self, kind: AnyKind, field: str, detail: str) -> Fault:
        return in_file(self.file.located(kind.name, Fault(f"/records/{self.place}/{field}", detail)), self.name)


class Merged:
    """The `records` of one kind. A single file's records are left as they are, since they may be millions.

    The records of subjects in `leave_out` are dropped, and those subjects are noted in `left_out`.
    """

    def __init__(
        self, kind: AnyKind, files: Sequence[tuple[str | None, ReadFile]], leave_out: Collection[str] = ()
    ) -> None:
        self._kind, self._files = kind, files
        self._origins: list[list[Origin]] | None = None
        self._contradictions: list[Fault] = []
        self._settled: defaultdict[tuple[Any, ...], dict[str, Fault]] = defaultdict(dict)
        self.left_out: dict[str, None] = {}
        self.records: Sequence[Any] = files[0][1].batch[kind]
        if len(files) > 1 or leave_out:
            self._merge(leave_out)
        if self._contradictions:
            raise Invalid(CONTRADICTED, self._contradictions)

    def _merge(self, leave_out: Collection[str]) -> None:
        records: list[dict[str, Any]] = []
        self.records, self._origins, places = records, [], dict[tuple[Any, ...], int]()
        for name, file in self._files:
            for place, record in enumerate(file.batch[self._kind]):
                if record["subject"] in leave_out:
                    self.left_out[record["subject"]] = None
                    continue
                origin = Origin(name, file, place)
                at = places.setdefault(tuple(map(record.get, self._kind.key)), len(records))
                # A record that is twice in one file stays so, and the ledger judges it as it would in that file alone.
                if at == len(records) or self._origins[at][0].file is file:
                    records.append(dict(record))
                    self._origins.append([origin])
                else:
                    self._lay_over(records[at], record, at, origin)
                    self._origins[at].append(origin)

    def _lay_over(
        self, merged: dict[str, Any], record: dict[str, Any], at: int, origin: Origin, path: str = ""
    ) -> None:
        for field, value in record.items():
            held = merged.get(field)
            if held is None:
                merged[field] = value
            elif isinstance(held, dict):  # These are the covariates, and other subjects may share the dictionary.
                merged[field] = dict(held)
                self._lay_over(merged[field], value or {}, at, origin, f"{field}/")
            elif value is not None and not _same(field, held, value):
                merged[field] = self._settle(path + field, held, value, at, origin)

    def _settle(self, field: str, held: Any, value: Any, at: int, origin: Origin) -> Any:
        earlier = self._origin_of(at, field)
        row = (earlier.fault(self._kind, field, "").place or {}).get("row")
        name = field.rpartition("/")[2]
        detail = f"This gives the {name} as {value!r}, but row {row} of {earlier.name} gives it as {held!r}."
        fault = origin.fault(self._kind, field, detail)
        settlement = _settlement(field, held, value) if self._kind is COURSE else None
        if settlement is None:
            self._contradictions.append(fault)
            return held
        self._settled[earlier.name, origin.name, field, settlement.outcome][self.records[at]["subject"]] = fault
        return settlement.choose(held, value)

    def _origin_of(self, at: int, field: str) -> Origin:
        """Finds the file that gave a record this field's value, or else the first that has the record."""
        if self._origins is None:
            return Origin(*self._files[0], at)
        name, origins = field.partition("/")[0], self._origins[at]
        value = self.records[at].get(name)
        return next((one for one in origins if one.file.batch[self._kind][one.place].get(name) == value), origins[0])

    def located(self, fault: Fault) -> Fault:
        """Turns a pointer such as `/records/7/value` into a file, a row and a column."""
        index, _, field = fault.pointer.removeprefix("/records/").partition("/")
        if not (index.isdecimal() and int(index) < len(self.records)):
            return fault
        return self._origin_of(int(index), field).fault(self._kind, field, fault.detail)

    def doubts(self) -> Iterator[str]:
        """Reports each kind of difference that was settled, with the place of the first."""
        for (first, second, field, outcome), faults in self._settled.items():
            place = next(iter(faults.values())).place or {}
            column = f", column {place['column']!r}" if place.get("column") else ""
            yield (
                f"{first} and {second} differ on the {field} of {some_of(faults)}, first at row {place.get('row')}"
                f"{column} of {second}. {outcome}"
            )


def _same(field: str, first: Any, second: Any) -> bool:
    if field in ("reason", "term", "body_system"):
        return bool(first.casefold() == second.casefold())
    return bool(first == second)


def _settlement(field: str, first: Any, second: Any) -> Settlement | None:
    if field != "status":
        return COURSE_SETTLEMENTS.get(field)
    if "died" in (first, second):
        return DEATH_STANDS
    return LEAVING_STANDS if "ongoing" in (first, second) else None
