"""Whatever is sent and whenever looks are asked for, a look can be computed and alpha is never overspent."""

import itertools
import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.monitoring.design import Design
from app.monitoring.errors import Conflict
from app.monitoring.look import Monitor
from app.monitoring.look.cohort import Cohort
from app.monitoring.records.ledger import Ledger
from app.stats.boundaries import spent_by
from tests.support.data import TIMED, design, rule, simulated

ENDPOINTS = [{"type": "continuous"}, {"type": "continuous", "score": "rank"}, {"type": "binary"}, TIMED]
ENDPOINTS += [TIMED | {"score_scope": "center"}, TIMED | {"score_scope": "frailty"}]
RULES = [
    rule(),
    rule(alpha=0.4, sides=2, information="fraction"),
    rule("hwang_shih_decani", parameter=30),
    rule("power", 1e-6, parameter=20),
    rule("custom", parameter=[0.025, 0.025, 0.025]),
]
FUTILITY = [
    None,
    {"method": "beta_spending", "beta": 0.5, "family": "lan_demets_pocock"},
    {"method": "conditional_power", "threshold": 0.5, "under": "design"},
]


@pytest.mark.slow
@given(
    *(st.sampled_from(ENDPOINTS), st.sampled_from(RULES), st.sampled_from(FUTILITY), st.sampled_from([2, 25])),
    *(st.sampled_from(["conditional", "shrunk"]), st.sampled_from([1e-60, 1, 1e60]), st.integers(0, 2**32)),
)
def test_looks_on_demand_with_corrections_and_extreme_data(endpoint, boundary, futility, step, method, scale, seed):
    rng, timed = np.random.default_rng(seed), endpoint["type"] == "time_to_event"
    unit = rng.choice(["blocks", "subjects", "events"][: 2 + timed]).item()
    plan = design([step, 2 * step, 3 * step], unit, endpoint=endpoint | {"better": "higher"}, boundary=boundary)
    plan |= {"futility": futility, "design_effect": 0.5, "adjustment": {"method": method}}
    effect = rng.choice([1e-4, 1, 50] if timed else [-0.499, 0, 0.499])
    drawn = {"sd": rng.choice([1e-3, 1]), "center_sd": rng.choice([0, 3]), "centers": int(rng.choice([1, 9]))}
    randomizations, outcomes = simulated(plan, seed, effect=effect, **drawn)
    if endpoint["type"] == "continuous":
        outcomes = [o | {"value": scale * round(o["value"], int(rng.choice([0, 9])))} for o in outcomes]
    ledger, history = Ledger(Design(**plan)), []
    ledger.add_randomizations(randomizations, entry=1, reason=None)
    for entry, sent in enumerate(sorted(rng.integers(len(outcomes) + 1, size=5)), 2):
        lost = rng.random(sent) < rng.choice([0, 0.3, 1], p=[0.6, 0.3, 0.1])
        batch = [{"subject": o["subject"], "missing": True} if x else o for o, x in zip(outcomes, lost, strict=False)]
        ledger.add_outcomes(batch, entry=entry, reason="Corrected")
        monitor = Monitor(Cohort(ledger), history)
        list(monitor.take_due())
        with suppress(Conflict):
            monitor.take(monitor.on_demand(final=entry == 6, cutoff=None), final=entry == 6)
        history = monitor.history
    json.dumps([taken.look.model_dump() for taken in history], allow_nan=False)
    assert all(set(a.members) <= set(b.members) for a, b in itertools.pairwise(history))
    looks = [taken.look for taken in history if taken.look.z is not None]
    bounds, correlations = [k.boundary or np.inf for k in looks], [k.correlation or 1 for k in looks]
    spent = spent_by(bounds, correlations, sides=boundary.get("sides", 1))
    assert spent == pytest.approx([look.alpha_spent for look in looks], rel=1e-6, abs=1e-200)
    assert all(look.alpha_spent <= boundary["alpha"] for look in looks)
