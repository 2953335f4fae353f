"""Whatever is sent, corrected, retracted, undone, voided and retaken, the looks that count are those of a fresh trial.

The fresh trial knows nothing of versions. At each look it is handed just the records that stood then.
"""

import copy

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from app.core import clock
from app.monitoring.design import Design
from app.monitoring.look import Cohort, Monitor
from app.monitoring.records import WITHDRAWAL
from app.monitoring.records.ledger import Ledger
from tests.support.data import TIMED, changed, design, simulated
from tests.support.processes import verified
from tests.support.service import answer

SUBJECTS = 24
PLANS = [
    changed(design([8, 14, 24], "randomized"), schedule={"max_awaited": 0.2}),
    design([2, 4, 7], trigger="manual"),
    changed(design([4, 9, 18], "events", endpoint=TIMED), schedule={"max_awaited": 0.3}),
    design([4, 9, 18], "events", endpoint=TIMED | {"follow_up": "cutoff"}),
]
some = st.lists(st.integers(0, SUBJECTS - 1), min_size=1, max_size=3, unique=True)


def fresh_looks(plan, takings):
    history = []
    for stood, request in takings:
        ledger = Ledger(Design(**plan))
        ledger.add_randomizations(list(stood["randomizations"].values()), entry=1, reason=None)
        ledger.add_outcomes(list(stood["outcomes"].values()), entry=1, reason=None)
        ledger.add(WITHDRAWAL, list(stood["withdrawals"].values()), entry=1, reason=None)
        ledger.randomizations = {s: row._replace(arrival=int(s[1:])) for s, row in ledger.randomizations.items()}
        monitor = Monitor(Cohort(ledger), history, today=clock.latest_today())
        final = request.get("final", False)
        monitor.take(
            monitor.due() if request.get("scheduled") else monitor.on_demand(final=final, cutoff=None), final=final
        )
        history = monitor.history
    return [taken.look.model_dump(exclude={"revision", "taken_at"}) for taken in history]


class Mistakes(RuleBasedStateMachine):
    service = None

    @initialize(plan=st.sampled_from(PLANS), placed=st.integers(12, SUBJECTS), resolved=st.integers(6, 12))
    def begin(self, plan, placed, resolved):
        self.plan, self.trial = plan, self.service.trial(plan)
        self.placed, self.resolved = (
            part[:SUBJECTS] for part in simulated(plan, subjects=SUBJECTS + 8, accrual_days=96)
        )
        self.stands = {"randomizations": {}, "outcomes": {}, "withdrawals": {}}
        self.batches, self.takings, self.voids = [], [], []
        self.send("randomizations", self.placed[:placed])
        self.send("outcomes", self.resolved[:resolved])

    def teardown(self):
        if hasattr(self, "trial"):
            assert "verified" in verified(self.trial)

    def settle(self, receipt, before):
        placed, outcomes, withdrawals = self.stands.values()
        for records in (outcomes, withdrawals):
            for subject in records.keys() - placed.keys():
                del records[subject]
        outcomes |= {subject: {"subject": subject, "missing": True} for subject in withdrawals.keys() - outcomes.keys()}
        if before != self.stands:
            self.batches.append((receipt, before, copy.deepcopy(self.stands)))
        self.takings += [(copy.deepcopy(self.stands), {"scheduled": True})] * len(receipt["looks"])

    def send(self, kind, records):
        before = copy.deepcopy(self.stands)
        records = [r for r in records if kind == "randomizations" or r["subject"] in before["randomizations"]]
        if records:
            receipt = answer(self.trial.post(kind, {"records": records, "reason": "As it is now"}))
            self.stands[kind] |= {r["subject"]: r for r in records if r["subject"] not in before["withdrawals"]}
            self.settle(receipt, before)

    @rule(count=st.integers(1, SUBJECTS))
    def send_an_export(self, count):
        self.send("randomizations", self.placed[:count])
        self.send("outcomes", self.resolved[:count])

    @rule(which=some, amount=st.integers(1, 40))
    def correct_outcomes(self, which, amount):
        wrong = (
            {"time": amount, "event": bool(amount % 3), "ended": False}
            if "time" in self.resolved[0]
            else {"value": amount}
        )
        self.send("outcomes", [{"subject": self.placed[i]["subject"], **wrong} for i in which])

    @rule(which=some)
    def correct_centers(self, which):
        self.send("randomizations", [self.placed[i] | {"center": "Elsewhere"} for i in which])

    @rule(which=some)
    def withdraw(self, which):
        self.send("withdrawals", [{"subject": self.placed[which[0]]["subject"]}])

    @rule(which=some, what=st.sampled_from(["subject", "outcome"]))
    def retract(self, which, what):
        kind, before = "randomizations" if what == "subject" else "outcomes", copy.deepcopy(self.stands)
        standing = (self.placed[i]["subject"] for i in which)
        if subjects := [s for s in standing if s in before[kind] and not before[kind][s].get("missing")]:
            receipt = answer(self.trial.retract(what, *subjects, role="statistician"))
            for subject in subjects:
                del self.stands[kind][subject]
            self.settle(receipt, before)

    @precondition(lambda self: self.batches)
    @rule(back=st.integers(1, 4))
    def undo(self, back):
        batch, then, after = self.batches[-min(back, len(self.batches))]
        before, response = copy.deepcopy(self.stands), self.trial.undo(batch)
        if response.status_code == 409 and back > 1:
            return
        for kind, records in self.stands.items():
            for subject in {s for s in then[kind] | after[kind] if then[kind].get(s) != after[kind].get(s)}:
                records.pop(subject, None)
                records |= {subject: then[kind][subject]} if subject in then[kind] else {}
        self.settle(answer(response), before)

    @precondition(lambda self: self.takings)
    @rule(back=st.integers(1, 3))
    def void(self, back):
        number = max(len(self.takings) - back, 0) + 1
        answer(self.trial.void(number, revision=self.voids.count(number) + 1))
        self.voids += range(number, len(self.takings) + 1)
        del self.takings[number - 1 :]

    @rule(request=st.sampled_from([{}, {}, {"scheduled": True}, {"final": True}]))
    def take_a_look(self, request):
        request = {} if self.plan["schedule"]["unit"] == "blocks" and "scheduled" in request else request
        number = len(self.takings) + 1
        response = self.trial.post("looks", request | {"number": number, "revision": self.voids.count(number) + 1})
        if response.status_code != 409:
            answer(response, 201)
            following = [{"scheduled": True}] * (len(self.trial.looks()) - number)
            self.takings += [(copy.deepcopy(self.stands), one) for one in (request, *following)]
        else:
            assert "could not be computed" not in response.text

    @invariant()
    def the_looks_that_count_are_a_fresh_trials(self):
        history = self.trial.history()
        looks = [{k: v for k, v in look.items() if k not in ("revision", "taken_at")} for look in history["items"]]
        assert (looks, len(history["voided"]), history["failure"]) == (
            fresh_looks(self.plan, self.takings),
            len(self.voids),
            None,
        )

    @invariant()
    def what_is_on_file_is_what_stands(self):
        stored = {one["subject"]: one["time"] or one["value"] for one in answer(self.trial.get("outcomes"))["items"]}
        assert stored == {s: one.get("time", one.get("value")) for s, one in self.stands["outcomes"].items()}


@pytest.mark.slow
def test_any_sequence_of_mistakes_and_remedies(service):
    machine = type("Mistakes", (Mistakes,), {"service": service})
    examples = settings().max_examples // 10  # and no shrinking, which would take minutes
    run_state_machine_as_test(
        machine, settings=settings(max_examples=examples, stateful_step_count=20, phases=[Phase.generate])
    )
