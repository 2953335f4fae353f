"""What every kind of endpoint must do. A new kind needs only an entry in `EXAMPLES` to be held to it."""

import re
import subprocess
import sys
from typing import get_args

import numpy as np
import pytest

from app.monitoring.design import Design, Endpoint
from app.monitoring.endpoints.assumptions import Assumptions
from app.monitoring.endpoints.base import EndpointKind
from app.monitoring.endpoints.catalog import ENDPOINT_KINDS
from app.monitoring.endpoints.settings import EndpointType
from app.monitoring.look import Cohort, DataSet
from app.monitoring.look.effects import Estimates
from app.monitoring.records import OUTCOME
from app.monitoring.replay import ledger_of
from app.monitoring.sizing.planning import size
from tests.support.data import ORDINAL, ROOT, TIMED, design, simulated

# Each has an endpoint, an effect that is a benefit, and what sizing must assume to match the simulator's defaults.
EXAMPLES = {
    "continuous": ({"type": "continuous", "better": "higher"}, 0.4, {"sd": 1}),
    "binary": ({"type": "binary", "better": "lower"}, -0.2, {"control_rate": 0.5}),
    "ordinal": (ORDINAL, 0.5, {"control_shares": [1, 1, 1, 1]}),
    "time_to_event": (TIMED, 0.65, {"event_share": 0.93}),
    "recurrent": (
        {"type": "recurrent", "better": "lower", "max_days": 365},
        0.75,
        {"events_per_year": 1, "dispersion": 0.5},
    ),
    "hierarchy": (
        {"type": "hierarchy", "better": "higher", "components": [{"endpoint": "death"}, {"endpoint": "walk"}]},
        1.5,
        None,
    ),
}
PARTS = [{"name": "death", **TIMED}, {"name": "walk", "type": "continuous", "better": "higher"}]
each_kind = pytest.mark.parametrize("name", ENDPOINT_KINDS)


def trial(name, subjects, seed=0):
    endpoint, effect, _ = EXAMPLES[name]
    plan = design([subjects], "randomized", endpoint=endpoint, design_effect=effect)
    if "components" in endpoint:
        plan["other_endpoints"] = PARTS
    return ledger_of(Design(**plan), *simulated(plan, seed, center_sd=0, missing=0.02))


def test_every_type_has_a_class_and_an_example():
    assert set(get_args(EndpointType)) == set(ENDPOINT_KINDS) == set(EXAMPLES)


def test_a_kind_that_lacks_a_part_cannot_be_used():
    class Count(EndpointKind):
        def describe(self):
            return "Count"

    with pytest.raises(TypeError, match="scores"):
        Count(Endpoint(type="continuous", better="lower"))


@pytest.mark.slow
def test_a_kind_that_lacks_a_declared_fact_is_a_type_error(tmp_path):
    source = (ROOT / "app/monitoring/endpoints/binary.py").read_text()
    (tmp_path / "binary.py").write_text(source.replace('    label = "Binary"\n', ""))
    shadow = ("--shadow-file", "app/monitoring/endpoints/binary.py", tmp_path / "binary.py")
    command = [sys.executable, "-m", "mypy", *shadow, "--cache-dir", tmp_path, "app/monitoring/endpoints/catalog.py"]
    found = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False).stdout
    assert re.search(r'catalog.py.*abstract.*"label"', found), found


def test_only_the_kinds_themselves_ask_for_an_endpoints_type():
    asks = re.compile(r"\.type (==|!=|in|not in) .*(continuous|binary|ordinal|time_to_event|recurrent|hierarchy)")
    files = [path for path in (ROOT / "app").rglob("*.py") if "compat" not in path.parts]
    assert [path.name for path in files if asks.search(path.read_text())] == []


@pytest.mark.parametrize("name", [name for name, kind in ENDPOINT_KINDS.items() if kind.record_fields])
def test_a_stored_outcome_can_be_sent_again_unchanged(name):
    ledger = trial(name, 100)
    again = [OUTCOME.resent(row, ledger.design) for row in ledger.outcomes.values()]
    _, change = ledger.add(OUTCOME, again, entry=2, reason=None)
    assert (change.unchanged, change.corrected) == (100, 0)


@each_kind
def test_scores_do_not_depend_on_the_arms(name):
    cohort = Cohort(trial(name, 100))
    scores = DataSet(cohort, cohort.everyone, None).scores
    cohort.treated = np.random.default_rng(1).permutation(cohort.treated)
    assert DataSet(cohort, cohort.everyone, None).scores.tolist() == scores.tolist()


@each_kind
def test_a_cut_off_after_everything_changes_nothing(name):
    cohort = Cohort(trial(name, 100))
    assert DataSet(cohort, cohort.everyone, "2100-01-01").digest() == DataSet(cohort, cohort.everyone, None).digest()


@each_kind
def test_drawing_sizing_and_estimating_agree_on_what_the_effect_means(name):
    _, effect, assumed = EXAMPLES[name]
    ledger = trial(name, 6000)
    cohort = Cohort(ledger)
    data = DataSet(cohort, cohort.everyone, None)
    estimates = Estimates(data.comparison, data)
    limits = estimates.effect(3.0).repeated
    assert limits.lower < effect < limits.upper
    if data.kind.sized_by_simulation:
        return
    # The size for 90% power is the one at which the mean of z is 1.96 + 1.28.
    needed = size(ledger.design, Assumptions(missing=0.02, **assumed)).exact
    assert estimates.design_drift() * (needed / 6000) ** 0.5 == pytest.approx(3.2415, rel=0.05)
