import pytest

from tests.support.data import TIMED, changed, design, looks_of, rule, simulated
from tests.support.service import answer, pointers

RECORDS = RANDOMIZATIONS, OUTCOMES = simulated(design())


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"id": "a/b"}, "/id"),
        ({"colour": "red"}, "/colour"),
        ({"title": "a\nb"}, "/title"),
        ({"arms": {"treatment": "A", "control": "A"}}, "/arms"),
        ({"block_size": 5}, "/block_size"),
        ({"block_size": None}, "/block_size"),
        ({"allocation": [1, 1, 1]}, "/allocation"),
        ({"endpoint": {"type": "binary"}}, "/endpoint/better"),
        ({"endpoint": TIMED | {"score": "rank"}}, "/endpoint/score"),
        ({"adjustment": {"factors": ["arm"]}}, "/adjustment/factors/0"),
        ({"adjustment": {"method": "shrunk", "factors": []}}, "/adjustment/factors"),
        ({"boundary": rule(sides=True)}, "/boundary/sides"),
        ({"futility": {"method": "beta_spending"}}, "/futility/beta"),
        ({"design_effect": -1}, "/design_effect"),
        ({"endpoint": TIMED, "design_effect": 1.3}, "/design_effect"),
        ({"schedule": {"unit": "blocks", "at": [4, 4]}}, "/schedule/at"),
        ({"schedule": {"unit": "events", "at": [4]}}, "/schedule/unit"),
    ],
)
def test_a_bad_design_names_its_fault(lite, change, pointer):
    assert pointers(lite.create(design() | change)) == [pointer]


def test_an_id_is_taken_once(service):
    assert service.create(design(id=service.trial(design()).id)).status_code == 409


def amend(trial, plan):
    return trial.post("amendments", {"design": plan | {"id": trial.id}, "reason": "Protocol 2"})


def test_before_the_first_look_anything_that_fits_the_records_may_change(service):
    trial = service.trial(design()).send(RANDOMIZATIONS, OUTCOMES[:12])
    misfits = [{"block_size": 2}, {"endpoint": TIMED}, {"adjustment": {"factors": ["sex"]}}]
    assert [amend(trial, design(**change)).status_code for change in misfits] == [409] * 3
    plan = design([2, 12], boundary=rule("pocock"), adjustment={"method": "none"})
    assert [answer(amend(trial, plan), 201)["version"] for _ in range(2)] == [2, 2]
    (look,) = trial.looks()
    assert (look["z"], look["design_version"]) == (looks_of(plan, *RECORDS)[0].z, 2)
    versions = answer(trial.get("designs"))["items"]
    assert [(one["reason"], one["design"]["schedule"]["at"]) for one in versions] == [
        (None, [4, 8, 12]),
        ("Protocol 2", [2, 12]),
    ]
    assert "classical" in answer(amend(trial, changed(plan, schedule={"at": [2, 16]})), 409)["detail"]


def test_after_a_look_only_the_future_looks_may_change(service):
    trial = service.trial(design([4, 8])).send(RANDOMIZATIONS, OUTCOMES[:16])
    first = trial.looks()[0]
    assert pointers(amend(trial, design([4, 8], boundary=rule(alpha=0.05))), 409) == ["/design/boundary"]
    assert [amend(trial, design(at)).status_code for at in ([3, 8], [4], [8, 12])] == [409] * 3
    assert pointers(trial.post("amendments", {"design": design(id=trial.id)})) == ["/reason"]
    answer(amend(trial, design([4, 5, 9, 12])), 201)
    looks = trial.send([], OUTCOMES).looks()
    # The longer trial's clock is behind what was spent, until it catches up.
    assert (looks[0], looks[1]["boundary"], looks[1]["alpha_spent"]) == (first, None, first["alpha_spent"])
    assert ([look["blocks"] for look in looks], looks[-1]["alpha_spent"]) == ([4, 5, 9, 12], 0.025)


def test_the_open_status_counts_conduct(service):
    trial = service.trial(design()).send(RANDOMIZATIONS, [*OUTCOMES[:20], {"subject": "S000021", "missing": True}])
    status, accrual = trial.status(), answer(trial.get("accrual", "observer"))
    assert [status[name] for name in ("randomized", "with_outcome", "missing", "awaited", "looks_taken")] == [
        48,
        20,
        1,
        27,
        1,
    ]
    assert status["next_look"] == {"number": 2, "due": False, "percent": 65, "done": None, "target": None}
    assert accrual["by_month"][0] == {"month": "2020-01", "randomized": 2}
    assert {c["center"]: c["randomized"] for c in accrual["by_center"]} == {
        name: sum(record["center"] == name for record in RANDOMIZATIONS) for name in ("C001", "C002", "C003")
    }
