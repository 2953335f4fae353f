"""Who is told of a harm bound and an unconfirmed crossing, and that the service records and verifies them."""

from tests.dashboard.test_pages import csrf, sign_in
from tests.support.data import design, rule, simulated
from tests.support.processes import verified
from tests.support.service import Trial, answer

PLAN = design(
    at=(10, 20, 30),
    other_endpoints=[{"name": "bleeding", "type": "binary", "better": "lower"}],
    boundary=rule("lan_demets_pocock", confirm_with=[{"endpoint": "bleeding", "p": 1e-9}]),
    harm=[{"family": "lan_demets_pocock", "alpha": 0.01}],
)


def test_only_closed_subscribers_can_tell_harm_or_an_unconfirmed_crossing_from_nothing(lite):
    told = {}
    for name, effect in (("harm", -4), ("unconfirmed", 4), ("nothing", 0)):
        trial = lite.trial(PLAN, name)
        hooks = {
            audience: trial.listen(role, audience)
            for audience, role in (("open", "observer"), ("closed", "statistician"))
        }
        randomizations, outcomes = simulated(PLAN, effect=effect)
        early = {record["subject"] for record in randomizations[:80]}
        looks = trial.send(randomizations, [outcome for outcome in outcomes if outcome["subject"] in early]).looks()
        assert [(look["decision"] == "harm", look["unconfirmed"]) for look in looks] == [
            (name == "harm", name == "unconfirmed")
        ] * 2
        told[name] = {audience: heard() for audience, heard in hooks.items()}
        assert "rossed" not in trial.get("status", "observer").text
        assert "2 looks" in verified(trial)
    assert told["harm"]["open"] == told["unconfirmed"]["open"] == told["nothing"]["open"]
    assert told["unconfirmed"]["closed"] == told["nothing"]["closed"]
    assert told["harm"]["closed"].count("boundary.crossed") == 2


def test_futility_is_announced_beside_an_unconfirmed_crossing(lite):
    plan = PLAN | {"futility": {"method": "stated", "z": [4], "endpoint": "bleeding"}}
    trial = lite.trial(plan, "futile")
    heard = trial.listen("statistician", "closed")
    randomizations, outcomes = simulated(plan, effect=4)
    early = {record["subject"] for record in randomizations[:40]}
    (look,) = trial.send(randomizations, [outcome for outcome in outcomes if outcome["subject"] in early]).looks()
    assert (look["decision"], look["unconfirmed"]) == ("futility", True)
    assert heard().count("boundary.crossed") == 1


def test_the_form_gives_each_rule(lite):
    client = lite.client
    sign_in(client, lite.admin_token)
    form = {"csrf": csrf(client.get("/new-trial")), "id": "watched", "schedule.at": "100, 200, 300"}
    form |= {"arms.treatment": "A", "arms.control": "B", "endpoint.type": "binary", "endpoint.better": "lower"}
    form |= {"boundary.family": "lan_demets_obrien_fleming", "boundary.alpha": "0.025", "schedule.unit": "randomized"}
    form |= {"other.0.name": "bleeding", "other.0.type": "binary", "other.0.better": "lower", "harm.0.z": "3, 2"}
    form |= {"harm.1.endpoint": "bleeding", "harm.1.family": "lan_demets_pocock", "harm.1.alpha": "0.05"}
    form |= {"confirm.endpoint": "bleeding", "confirm.p": "0.001", "futility.effect": "none, −0.01"}
    assert "z towards harm of 3, then 2" in client.post("/new-trial", data=form).text
    client.post("/new-trial", data=form | {"action": "create"})
    client.cookies.clear()
    stored = answer(Trial(lite, "watched").get(""))
    assert [(harm["z"], harm["alpha"]) for harm in stored["harm"]] == [([3, 2], None), (None, 0.05)]
    assert stored["boundary"]["confirm_with"] == [{"endpoint": "bleeding", "p": 0.001}]
    assert stored["futility"]["effect"] == [None, -0.01]
