"""What the API answers, as it answers it. docs/api.md and the server's /docs say what each field means."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, get_args


class Answer(dict[str, Any]):
    """A JSON object, whose fields are attributes too. A newer service may add some that are not declared here."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        declared = type(self).__annotations__ if type(self) is not Answer else {}
        super().__init__({name: wrapped(value, _class_in(declared.get(name))) for name, value in fields.items()})

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"There is no field {name!r}. There are: {', '.join(self)}.")
        return self[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]


def _class_in(annotation: Any) -> type[Answer]:
    named = (own for own in (annotation, *get_args(annotation)) if type(own) is type and issubclass(own, Answer))
    return next(named, Answer)


def wrapped(value: Any, kind: type[Answer] = Answer) -> Any:
    if isinstance(value, list):
        return [wrapped(one, kind) for one in value]
    return kind(value) if isinstance(value, dict) else value


class Interval(Answer):
    lower: float | None
    upper: float | None


class Effect(Answer):
    measure: str
    estimate: float | None
    confidence: float
    nominal: Interval
    repeated: Interval | None


class Hypothesis(Answer):
    name: str
    state: str
    subjects: int
    z: float | None
    repeated_p: float | None
    alpha: float
    boundary: float | None
    rejected: bool
    rejected_at: int | None
    effect: Effect | None


class Look(Answer):
    number: int
    final: bool
    decision: str
    z: float | None
    boundary: float | None
    futility_boundary: float | None
    alpha_spent: float
    information_fraction: float
    subjects: int
    events: int | None
    cutoff: str | None
    effect: Effect | None
    hypotheses: list[Hypothesis]
    warnings: list[str]


class Hold(Answer):
    look: int
    reasons: list[str]


class Status(Answer):
    state: str
    randomized: int
    with_outcome: int | None
    missing: int | None
    awaited: int | None
    looks_taken: int | None
    held: Hold | None


class Receipt(Answer):
    batch: str | None
    dry_run: bool
    created: int
    unchanged: int
    corrected: int
    looks: list[int] | None
    may_take_look: bool
    held: Hold | None
    warnings: list[str]


class History:
    """A trial's looks, oldest first. It is closed data. A notebook shows it as a table and a chart."""

    def __init__(self, answer: Mapping[str, Any], design: Callable[[], Mapping[str, Any]]) -> None:
        self.items: list[Look] = wrapped(answer["items"], Look)
        self.total: int = answer["total"]
        self.held: Hold | None = wrapped(answer.get("held"), Hold)
        self.voided: list[Look] = wrapped(answer.get("voided", []), Look)
        self.failure: str | None = answer.get("failure")
        self.paused: bool = answer.get("paused", False)
        self._design = design

    def __len__(self) -> int:
        return len(self.items)

    def __iter__(self) -> Iterator[Look]:
        return iter(self.items)

    def __getitem__(self, index: int) -> Look:
        return self.items[index]

    def rows(self) -> list[dict[str, Any]]:
        """The main figures, ready for a data frame: a row for each look, or for each of its hypotheses."""

        def row(look: Look, own: Look | Hypothesis) -> dict[str, Any]:
            effect = own.effect or Answer({})
            limits = effect.get("repeated") or {}
            named = {"hypothesis": own.name} if isinstance(own, Hypothesis) else {}
            return {"look": look.number, **named, "subjects": own.subjects, "z": own.z, "boundary": own.boundary} | {
                "measure": effect.get("measure"),
                "estimate": effect.get("estimate"),
                "repeated_lower": limits.get("lower"),
                "repeated_upper": limits.get("upper"),
                **({"state": own.state} if named else {"decision": look.decision}),
            }

        return [row(look, own) for look in self.items for own in look.get("hypotheses") or [look]]

    def notices(self) -> list[str]:
        """Why the history may be shorter than expected."""
        held = [f"Look {self.held.look} is held. {' '.join(self.held.reasons)}"] if self.held else []
        voided = [f"Voided looks, which are left out: {len(self.voided)}."] * bool(self.voided)
        return held + voided + [self.failure or ""] * bool(self.failure)

    def __repr__(self) -> str:
        from interlook.display import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from interlook._app.library import notebook

        return notebook.as_html(self, self._design)
