"""The history and a look's data set as CSV that is safe to open in a spreadsheet."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from .dataset import DataSet
from .results import Accounting, Look

# Where a spreadsheet could see a formula begin: at the start of a text, or after a semicolon where that is
# the separator. The apostrophe that stops it is itself listed, so escaping never makes two labels equal.
RISKY = re.compile(r"""(?:^|;)(?=[\s"]*[-=+@'＝＋－＠])""")
HISTORY_COLUMNS = (
    *("number", "taken_at", "cutoff", "final", "blocks", "subjects", "events", "centers", "information_fraction"),
    *("observed", "expected", "variance", "z", "p_nominal", "boundary", "futility_boundary", "alpha_spent"),
    *("decision", "after_crossing", "unadjusted.z", "effect.measure", "effect.estimate", "effect.nominal.lower"),
    *("effect.nominal.upper", "effect.repeated.lower", "effect.repeated.upper", "repeated_p.value"),
    *(f"conditional_power.{name}" for name in ("trend", "null", "design", "predictive")),
    *(f"final_inference.{name}" for name in ("p_value", "estimate", "interval.lower", "interval.upper")),
    *(f"arms.{arm}.{name}" for arm in ("treatment", "control") for name in ("name", "subjects", "events", "mean")),
    *("data_digest", "design_version", "software_version", "revision", "follow_up_completeness"),
    *(f"accounting.{name}" for name in Accounting.model_fields if name != "excluded"),
)
SET_COLUMNS = ("accounting.excluded", "all_randomized.z")
HYPOTHESIS_COLUMNS = (
    *("state", "rejected", "rejected_at", "subjects", "events", "awaited", "z", "repeated_p", "alpha", "boundary"),
    *("effect.measure", "effect.estimate", "effect.nominal.lower", "effect.nominal.upper", "effect.repeated.lower"),
    *("effect.repeated.upper", "effect.repeated_confidence", "simultaneous"),
)


def _csv(header: Iterable[str], rows: Iterable[Iterable[Any]]) -> str:
    def cell(value: Any) -> str:
        if value is None or value == "":
            return ""
        if isinstance(value, bool):
            return str(value).upper()
        if isinstance(value, str):
            return '"' + RISKY.sub(r"\g<0>'", value).replace('"', '""') + '"'
        return repr(value)

    out = io.StringIO()
    for row in chain([header], rows):
        out.write(",".join(map(cell, row)) + "\r\n")
    return out.getvalue()


def _watched_cells(look: Look) -> dict[str, Any]:
    """The columns of the harm, confirmation and futility endpoints. A trial with no such rule has none."""
    cells: dict[str, Any] = {"decision_without_harm": look.test_decision} if look.harm else {}
    if look.confirmations:
        cells["unconfirmed"] = look.unconfirmed
    for rule, readings, fields in (
        ("harm", look.harm, ("z", "boundary", "crossed")),
        ("confirm", look.confirmations, ("z", "p", "confirms")),
        ("futility", [look.futility_check] if look.futility_check else [], ("z", "boundary", "crossed")),
    ):
        for reading in readings:
            cells |= {f"{rule}_{reading.endpoint}_{reading.arm}_{name}": getattr(reading, name) for name in fields}
    return cells


def history_csv(looks: Sequence[Look]) -> str:
    def pick(value: Any, path: str) -> Any:
        for name in path.split("."):
            value = getattr(value, name, None)
        return value

    columns, of_hypothesis = list(HISTORY_COLUMNS), list(HYPOTHESIS_COLUMNS)
    if any(look.posterior_probability is not None for look in looks):
        columns.append("posterior_probability")
    if any(look.analysis_sets for look in looks):
        columns += SET_COLUMNS
        of_hypothesis.append("all_randomized.z")

    def row(look: Look) -> list[Any]:
        by_hypothesis = [pick(tested, path) for tested in look.hypotheses for path in of_hypothesis]
        return [*(pick(look, path) for path in columns), *by_hypothesis]

    header = [path.replace(".", "_") for path in columns]
    for tested in looks[0].hypotheses if looks else ():
        header += [f"{tested.name}_{path.replace('.', '_')}" for path in of_hypothesis]
    watched = [_watched_cells(look) for look in looks]
    names = list(dict.fromkeys(name for cells in watched for name in cells))
    rows = ([*row(look), *map(cells.get, names)] for look, cells in zip(looks, watched, strict=True))
    return _csv(header + names, rows)


def data_csv(data: DataSet) -> str:
    """Writes the digested rows, with `treated` and the `score`. Missing outcomes are listed, and left empty."""
    design, columns = data.design, data.columns()
    analysed = set(data.analysed.tolist())

    def rows() -> Iterator[Iterable[Any]]:
        scores = iter(data.scores.tolist())
        for place, row in zip(data.listed.tolist(), data.rows(), strict=True):
            cells: dict[str, Any] = dict(zip(columns, row, strict=True))
            cells |= {name: float(cells[name]) for name in design.adjustment.covariates if cells[name] is not None}
            cells["treated"] = int(cells["arm"] == data.comparison.arm)
            cells["score"] = next(scores) if place in analysed else None
            yield cells.values()

    return _csv([*columns, "treated", "score"], rows())
