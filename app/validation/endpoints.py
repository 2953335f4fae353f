"""Analyse the synthetic trial in `reference/endpoints`, on each endpoint that R has analysed it on."""

import csv
from pathlib import Path
from typing import Any, NamedTuple

from ..monitoring.design import EXAMPLE, Design
from ..monitoring.look.results import Look
from ..monitoring.replay import replay

FOLDER = Path(__file__).with_name("reference") / "endpoints"
TIME = {"type": "time_to_event", "better": "higher"}
RECURRENT = {"type": "recurrent", "better": "lower"}
MEASURED = {"type": "continuous", "better": "higher"}
BINARY = {"type": "binary", "better": "higher"}
COMPONENTS = [{"endpoint": "death"}, {"endpoint": "admissions"}, {"endpoint": "visit3", "threshold": 0.5}]
OTHER_ENDPOINTS = {"death": TIME, "admissions": RECURRENT, "visit1": MEASURED, "visit2": MEASURED, "visit3": MEASURED}


class Analysis(NamedTuple):
    endpoint: dict[str, Any]
    outcomes: str | None
    """The name that its own records have in `outcomes.csv`, if it has any."""
    source: str
    reads: tuple[str, ...] = ()
    """The other endpoints that it is made from."""


ANALYSES = {
    "negative_binomial": Analysis(RECURRENT, "counts", "R: MASS::glm.nb"),
    "mean_function": Analysis(RECURRENT | {"score": "mean_function"}, "admissions", "R: survival::coxph"),
    "gray": Analysis(TIME | {"score": "gray"}, "relapse", "R: survival::finegray"),
    "cause_specific": Analysis(TIME, "relapse", "R: survival::coxph"),
    "fleming_harrington": Analysis(
        TIME | {"score": "fleming_harrington", "weights": [0, 1]}, "death", "R: a sum over the deaths"
    ),
    "hierarchy": Analysis(
        {"type": "hierarchy", "better": "higher", "components": COMPONENTS},
        None,
        "R: a count of all pairs",
        ("death", "admissions", "visit3"),
    ),
    "earlier_visits": Analysis(
        MEASURED | {"earlier": ["visit1", "visit2"]}, "visit3", "R: lm and nlme::gls", ("visit1", "visit2")
    ),
    "risk_ratio": Analysis(BINARY | {"measure": "risk_ratio"}, "response", "R: glm"),
    "odds_ratio": Analysis(BINARY | {"measure": "odds_ratio"}, "response", "R: glm"),
}


def _rows(file: str) -> list[dict[str, str]]:
    return list(csv.DictReader((FOLDER / file).read_text("utf-8").splitlines()))


def _content(row: dict[str, str]) -> dict[str, Any]:
    content: dict[str, Any] = {name: float(row[name]) for name in ("value", "time") if row[name]}
    content |= {name: row[name] == "1" for name in ("event", "competing") if row[name]}
    if row["count"]:
        content["count"] = int(row["count"])
    if row["event_days"]:
        content["event_days"] = [float(day) for day in row["event_days"].strip("[]").split()]
    return content or {"missing": True}


def _outcomes(analysis: Analysis) -> list[Any]:
    outcomes = []
    for row in _rows("outcomes.csv"):
        if row["name"] == analysis.outcomes:
            outcomes.append({"subject": row["subject"], **_content(row)})
        elif row["name"] in analysis.reads:
            outcomes.append({"subject": row["subject"], "endpoint": row["name"], **_content(row)})
    return outcomes


def _look(analysis: Analysis, *, adjusted: bool) -> Look:
    randomizations: list[Any] = _rows("randomizations.csv")
    plan: dict[str, Any] = {
        "endpoint": analysis.endpoint,
        "other_endpoints": [{"name": name, **OTHER_ENDPOINTS[name]} for name in analysis.reads],
        "schedule": {"unit": "randomized", "at": [len(randomizations)]},
    }
    if not adjusted:
        plan |= {"block_size": None, "adjustment": {"method": "none"}}
        randomizations = [{name: row[name] for name in ("subject", "center", "arm")} for row in randomizations]
    return replay(Design(**EXAMPLE | plan), randomizations, _outcomes(analysis), final=True).history[0].look


def figures_of(analysis: Analysis) -> dict[str, float | None]:
    """z allows for blocks and centres. The estimate does not, so that it is the one that the usual model gives."""
    effect = _look(analysis, adjusted=False).effect
    return {"z": _look(analysis, adjusted=True).z, "estimate": effect.estimate if effect else None}
