import ssl
import threading
from contextlib import closing

import pytest
import trustme
from aiosmtpd.smtp import AuthResult
from standardwebhooks import Webhook

from app.alerts import mail, queue
from app.core.database import Database
from app.looks import taking
from app.settings import Settings
from tests.support.data import HOSTILE, design, rule, simulated
from tests.support.processes import started, wait_for
from tests.support.receivers import free_port, mail_server, receiver
from tests.support.service import answer, in_process, pointers

PLAN = design([20, 30], boundary=rule("lan_demets_pocock"), title=HOSTILE)
RANDOMIZATIONS, OUTCOMES = simulated(PLAN, effect=3)
UNSENT = "http://127.0.0.1:9/never-sent"


def subscribe(trial, audience, role="committee", **target):
    body = {"kind": "email" if "address" in target else "webhook", "audience": audience, **target}
    return answer(trial.post("subscriptions", body, role), 201)


def alerts(trial, subscription):
    return answer(trial.get(f"subscriptions/{subscription['id']}/alerts"))["items"]


def types(trial, subscription):
    return [alert["type"] for alert in alerts(trial, subscription)]


def test_each_audience_hears_its_own_events(service, monkeypatch):
    trial = service.trial(PLAN | {"schedule": PLAN["schedule"] | {"trigger": "manual"}})
    opened, closed = subscribe(trial, "open", "observer", url=UNSENT), subscribe(trial, "closed", url=UNSENT)
    trial.send(RANDOMIZATIONS, OUTCOMES[:80]).send([], OUTCOMES[:84])
    with monkeypatch.context() as patch:
        patch.setattr(taking, "Cohort", None)
        answer(trial.post("looks", {"number": 1}), 409)
    look = answer(trial.post("looks", {"number": 1}), 201)
    answer(trial.post("recommendations", {"recommendation": "modify", "rationale": "Secret", "publish": True}), 201)
    assert types(trial, opened) == ["look.due", "look.taken", "recommendation.published"]
    assert types(trial, closed) == [
        "look.due",
        "look.failed",
        "look.taken",
        "boundary.crossed",
        "recommendation.published",
    ]
    assert set(alerts(trial, opened)[1]["payload"]["data"]) == {"trial", "title", "url", "look", "final"}
    crossed = alerts(trial, closed)[3]["payload"]["data"]
    sealing = next(entry for entry in trial.trail() if entry["action"] == "look.taken")
    assert (crossed["z"], crossed["chain_head"]) == (look["z"], sealing["hash"])
    assert "Secret" not in str(alerts(trial, opened))


def test_only_closed_roles_make_or_see_closed_subscriptions(service):
    trial, body = service.trial(PLAN), {"kind": "webhook", "url": UNSENT, "audience": "closed"}
    closed, opened = subscribe(trial, "closed", url=UNSENT), subscribe(trial, "open", url=UNSENT)
    for role in ("observer", "administrator"):
        assert trial.post("subscriptions", body, role).status_code == 403
        assert [one["id"] for one in answer(trial.get("subscriptions", role))["items"]] == [opened["id"]]
        assert trial.call("DELETE", f"subscriptions/{closed['id']}", role).status_code == 404
    assert trial.call("DELETE", f"subscriptions/{opened['id']}", "observer").status_code == 403
    assert closed["secret"] not in trial.get("subscriptions").text + str(trial.trail())
    assert pointers(trial.post("subscriptions", {"kind": "email", "address": "a@b.org\nBcc: c@d.org"})) == ["/address"]


def test_a_subscription_ends_with_its_token(service):
    trial = service.trial(PLAN)
    closed = subscribe(trial, "closed", url=UNSENT)
    trial.send(RANDOMIZATIONS, OUTCOMES[:80])
    (token,) = [t for t in answer(trial.get("tokens", "administrator"))["items"] if t["role"] == "committee"]
    answer(trial.call("DELETE", f"tokens/{token['id']}", "administrator"), 204)
    assert [alert["state"] for alert in alerts(trial.send([], OUTCOMES), closed)] == ["cancelled"] * 2
    with closing(Database(service.database_url)) as database:
        assert queue.claim(database, closed["id"], 1) is None


def test_a_look_is_not_stored_without_its_alerts(service, monkeypatch):
    trial = service.trial(PLAN).send(RANDOMIZATIONS, [])
    with monkeypatch.context() as patch:
        patch.setattr(taking, "announce", None)
        assert trial.report(OUTCOMES).status_code == 500
    assert (trial.looks(), trial.status()["with_outcome"]) == ([], 0)


def test_retries_back_off_with_jitter_and_end_after_a_week(service, monkeypatch):
    waits = [[queue.retry_wait(failures, 3) for _ in range(50)] for failures in (1, 5, 5000)]
    for own, most in zip(waits, (3, 48, 3 * 3600), strict=True):
        assert most / 2 <= min(own) < max(own) <= most
    trial = service.trial(PLAN)
    opened = subscribe(trial, "open", url=UNSENT)
    trial.send(RANDOMIZATIONS, OUTCOMES[:80])
    with closing(Database(service.database_url)) as database:
        abandoned = queue.claim(database, opened["id"], -1)
        delivery = queue.claim(database, opened["id"], 60)
        assert (delivery.id, queue.claim(database, opened["id"], 60)) == (abandoned.id, None)
        monkeypatch.setattr(queue, "RETRY_FOR_SECONDS", 0)
        queue.settle(database, delivery, queue.Attempt(False, "HTTP 500"), 3)
    assert alerts(trial, opened)[0]["state"] == "failed"
    again = answer(trial.post(f"subscriptions/{opened['id']}/alerts/{delivery.id}/redeliver"), 202)
    assert (again["id"], again["state"], again["attempts"][0]["outcome"]) == (delivery.id, "pending", "HTTP 500")


def test_a_slow_receiver_delays_no_one_else(database_url, stack):
    service, release = (
        stack.enter_context(in_process(database_url, deliver_alerts=True, alert_timeout_seconds=120)),
        threading.Event(),
    )
    slow, quick = (
        stack.enter_context(receiver(lambda *_: release.wait() and (200, {}, b""))),
        stack.enter_context(receiver()),
    )
    stack.callback(release.set)
    trial = service.trial(PLAN)
    for server in [slow] * 10 + [quick]:
        subscribe(trial, "closed", url=server.url)
    trial.send(RANDOMIZATIONS, OUTCOMES)
    wait_for(lambda: len(quick.accepted()) == 4)
    assert slow.requests == []


@pytest.mark.slow
def test_alerts_outlast_a_receiver_outage_and_a_restart(database_url, stack):
    port, status = free_port(), [503]
    hook = stack.enter_context(receiver(lambda *_: (status[0], {}, b"")))
    settings = {"smtp_host": "127.0.0.1", "smtp_port": port, "smtp_security": "none", "alert_timeout_seconds": 2}
    first = stack.enter_context(started(database_url, **settings))
    trial = first.service().trial(PLAN)
    signed, mailed = subscribe(trial, "closed", url=hook.url), subscribe(trial, "closed", address="chair@example.org")
    (look,) = trial.send(RANDOMIZATIONS, OUTCOMES[:80]).looks()
    wait_for(lambda: all(len(alert["attempts"]) > 1 for one in (signed, mailed) for alert in alerts(trial, one)))
    assert "interlook_oldest_undelivered_alert_seconds 0.0\n" not in trial.get("/metrics", "administrator").text
    first.kill()

    status[0], messages = 204, stack.enter_context(mail_server(port))
    second = stack.enter_context(started(database_url, **settings))
    trial = trial.through(second.service())
    wait_for(lambda: all(alert["state"] == "delivered" for one in (signed, mailed) for alert in alerts(trial, one)))
    assert {headers["webhook-id"] for headers, *_ in hook.requests} == {alert["id"] for alert in alerts(trial, signed)}
    events = {Webhook(signed["secret"]).verify(body, headers)["type"] for headers, body, _ in hook.requests}
    assert events == {"look.taken", "boundary.crossed"}
    assert [(to, message.get_content_type()) for to, message in messages] == [(["chair@example.org"], "text/plain")] * 2
    for _, message in messages:
        assert HOSTILE in message.get_content()
        assert f"{first.url}/trials/{trial.id}" in message.get_content()
        assert "script" not in str(message.items())
    assert second.stop() == 0
    told = "".join(str(message) for _, message in messages) + first.output + second.output
    assert not any(
        word in told for word in ("efficacy", "cross", str(look["z"])[:7], "S000001", trial.token("statistician"))
    )


@pytest.mark.filterwarnings("ignore:Session.login_data")
def test_mail_uses_starttls_and_signs_in_by_default(monkeypatch, tmp_path):
    authority, serving, port = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), free_port()
    authority.issue_cert("127.0.0.1").configure_cert(serving)
    payload = '{"type": "look.due", "data": {"trial": "t", "title": "", "url": "https://x.test/trials/t", "look": 2}}'
    delivery = queue.Delivery("msg_1", "sub_1", payload, "", 0, "email", "a@example.org", None, "")
    settings = Settings(smtp_host="127.0.0.1", smtp_port=port, smtp_username="u", smtp_password="p")
    with mail_server(port) as plain:
        assert "STARTTLS" in mail.send_mail(delivery, settings).outcome
    signing_in = {"auth_required": True, "authenticator": lambda *given: AuthResult(success=given[-1].password == b"p")}
    with mail_server(port, tls_context=serving, **signing_in) as messages:
        assert "SSLCertVerificationError" in mail.send_mail(delivery, settings).outcome
        authority.cert_pem.write_to_path(tmp_path / "ca.pem")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
        assert mail.send_mail(delivery, settings).delivered
    assert (plain, messages[0][1]["Subject"]) == ([], "[Interlook] t: look 2 is due")
