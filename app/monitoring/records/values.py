"""The types of the values that records carry."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator, StringConstraints, WithJsonSchema

from ..fields import MAX_DAYS, MAX_VALUE, ONE_LINE, Label, Number, scalar_text

MAX_COVARIATES = 50
MAX_DATED_EVENTS = 2_000


def _truth(value: Any) -> Any:
    return bool(value) if type(value) in (int, float) and value in (0, 1) else value


def _value(value: Any) -> float | bool:
    """True and false are kept as they are, since only a binary endpoint takes them."""
    if type(value) not in (float, int, bool) or not abs(value) <= MAX_VALUE:
        raise ValueError("Give a finite number, no larger than 1e100.")
    return value


def _value_or_level(value: Any) -> float | bool | str:
    return value if type(value) is str and len(value) <= 128 else _value(value)


Covariate = Annotated[
    str,
    StringConstraints(strip_whitespace=True, max_length=128, pattern=ONE_LINE),
    BeforeValidator(scalar_text),
    WithJsonSchema({"type": ["string", "number", "boolean"]}),
]
Truth = Annotated[bool, Field(strict=True), BeforeValidator(_truth, json_schema_input_type=bool | int)]
CheckedCenter = Annotated[Label | None, Field(description="Checked against the randomization, and not stored.")]
Days = Annotated[Number, Field(ge=0, le=MAX_DAYS)]
EventDays = Annotated[list[Days], Field(max_length=MAX_DATED_EVENTS)]
Value = Annotated[float | bool, PlainValidator(_value, json_schema_input_type=float | bool)]
ValueOrLevel = Annotated[float | bool | str, PlainValidator(_value_or_level, json_schema_input_type=float | bool | str)]
