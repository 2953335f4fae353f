"""An endpoint of a design: its settings, checked by its kind."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import PrivateAttr, model_validator

from ..endpoints.base import EndpointKind
from ..endpoints.catalog import ENDPOINT_KINDS, kind_of
from ..endpoints.settings import OPTIONS, EndpointSettings
from ..fields import wrong


class Endpoint(EndpointSettings):
    _parts: Mapping[str, "Endpoint"] | None = PrivateAttr(None)

    @model_validator(mode="before")
    @classmethod
    def _default_score(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("type") in tuple(ENDPOINT_KINDS):
            return {"score": ENDPOINT_KINDS[data["type"]].score_names[0], **data}
        return data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        kind = self.kind
        if self.score not in kind.score_names:
            raise wrong(f"The {self.type} endpoint takes the score {' or '.join(kind.score_names)}.", "score")
        for option, refusal in OPTIONS.items():
            if option not in kind.options and getattr(self, option) != EndpointSettings.model_fields[option].default:
                raise wrong(refusal, option)
        kind.check_settings()
        return self

    @property
    def title(self) -> str | None:
        """Its label and its unit as a page shows them, such as `Blood pressure (mmHg)`, if it has either."""
        if self.unit:
            return f"{self.label or 'Outcome'} ({self.unit})"
        return self.label

    def describe(self) -> str:
        """The endpoint in a phrase, for a report's table of the design."""
        phrase = f"{self.title}. {self.kind.describe()}" if self.title else self.kind.describe()
        if self.known_after_days is None:
            return phrase
        return f"{phrase}; due on day {self.known_after_days:,} after randomization"

    @property
    def kind(self) -> EndpointKind:
        """All that depends on the type of the endpoint."""
        kind = kind_of(self)
        if kind.part_names and self._parts:
            kind.parts = {name: part.kind for name, part in self._parts.items()}
        return kind

    def reading(self, endpoints: Mapping[str, "Endpoint"], *where: str | int) -> Self:
        """A copy whose kind knows its parts, which are among these endpoints. `where` is its place in the design."""
        names = self.kind.part_names
        if not names:
            return self
        for name in names:
            if name not in endpoints:
                raise wrong(f"It reads {name!r}, but the endpoints are {', '.join(map(repr, endpoints))}.", *where)
            if endpoints[name].kind.part_names:
                raise wrong(f"It cannot read {name!r}, which is itself, or another endpoint that reads others.", *where)
            if names.count(name) > 1:
                raise wrong(f"It reads {name!r} twice. Name each endpoint once.", *where)
        bound = self.model_copy()
        bound._parts = {name: endpoints[name] for name in names}
        bound.kind.check_parts(*where)
        return bound
