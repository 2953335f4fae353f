"""Send one mail. It carries a link and never a result."""

import json
import re
import smtplib
import ssl
from contextlib import closing, suppress
from email import policy
from email.message import EmailMessage
from email.utils import formatdate

from ..settings import Settings
from .queue import Attempt, Delivery

# Any server takes this, whether or not it offers 8BITMIME.
SEVEN_BIT = policy.SMTP.clone(cte_type="7bit")
# RFC 5321, 4.5.3.2.6. A server that is given up on while it checks a mail usually delivers it all the same.
ACKNOWLEDGE_SECONDS = 600
# A crossing and a failure read alike, since saying that a bound was crossed would be a result.
ATTENTION = "something needs your attention"
HEADLINES = {
    "look.due": "look {look} is due",
    "look.held": "look {look} is held until its data are complete",
    "look.taken": "look {look} has been taken",
    "look.voided": "look {look} has been voided, with any after it",
    "recommendation.published": "the committee has published a recommendation",
    "meeting.due": "the committee meets soon",
    "meeting.changed": "the date of the committee's meeting has changed",
    "token.expiring": "someone's access is about to expire",
    "token.expired": "someone's access has expired",
}


def compose(delivery: Delivery, sender: str) -> EmailMessage:
    """The headers hold no free text: only the trial's id, and an address that was checked."""
    event = json.loads(delivery.payload)
    data = event["data"]
    headline = HEADLINES.get(event["type"], ATTENTION).format(look=data.get("look"))
    message = EmailMessage(SEVEN_BIT)
    message["From"], message["To"] = sender, delivery.target
    message["Subject"] = f"[Interlook] {data['trial']}: {headline}"
    message["Date"], message["Message-ID"] = formatdate(usegmt=True), f"<{delivery.id}@interlook.invalid>"
    message["Auto-Submitted"] = "auto-generated"
    lines = [f"Trial: {data['title'] or data['trial']}", f"{headline.capitalize()}.", f"Sign in at {data['url']}"]
    if "expires_at" in data:
        who = f"{data['name']} ({data['role']})"
        lines[1] = (
            f"The access and alerts of {who} end on {data['expires_at'][:10]}. The administrator can extend them."
        )
    if "was" in data:
        instead = f"It is now on {data['on']}." if data["on"] else "No other date is set."
        lines[1] = f"The committee's meeting is no longer set for {data['was']}. {instead}"
    elif "on" in data:
        lines[1] = f"The committee next meets on {data['on']}."
    if "chain_head" in data:
        lines.append(f"Keep this mail. It holds the head of the trial's audit chain:\n{data['chain_head']}")
    message.set_content("\n\n".join(lines))
    return message


def _hand_over(server: smtplib.SMTP, delivery: Delivery, settings: Settings) -> tuple[int, bytes]:
    """Give the mail to the server, and return the server's last reply."""
    if settings.smtp_security == "starttls":
        server.starttls(context=ssl.create_default_context())
    if settings.smtp_username and settings.smtp_password:
        server.login(settings.smtp_username, settings.smtp_password.get_secret_value())
    server.ehlo_or_helo_if_needed()
    for command, address in ((server.mail, settings.smtp_from), (server.rcpt, delivery.target)):
        if (reply := command(address))[0] // 100 != 2:
            return reply
    assert server.sock
    server.sock.settimeout(ACKNOWLEDGE_SECONDS)
    reply = server.data(compose(delivery, settings.smtp_from).as_bytes())
    with suppress(OSError):  # The server has answered for the mail, so a failed goodbye changes nothing.
        server.sock.settimeout(settings.alert_timeout_seconds)
        server.quit()
    return reply


def send_mail(delivery: Delivery, settings: Settings) -> Attempt:
    if not settings.smtp_host:
        return Attempt(False, "INTERLOOK_SMTP_HOST is not set.")
    host, port, seconds = settings.smtp_host, settings.smtp_port, settings.alert_timeout_seconds
    try:
        with closing(
            smtplib.SMTP_SSL(host, port, timeout=seconds, context=ssl.create_default_context())
            if settings.smtp_security == "tls"
            else smtplib.SMTP(host, port, timeout=seconds)
        ) as server:
            code, text = _hand_over(server, delivery, settings)
    except smtplib.SMTPNotSupportedError:
        return Attempt(False, "The mail server does not offer STARTTLS or sign-in. See INTERLOOK_SMTP_SECURITY.")
    except smtplib.SMTPResponseException as error:
        code, text = error.smtp_code, error.smtp_error if isinstance(error.smtp_error, bytes) else b""
    except OSError as error:  # This includes smtplib's other errors.
        return Attempt(False, f"The mail server did not take it ({type(error).__name__}).")
    # The server's words are left out: they can name the service's account, and every role reads some of these logs.
    reply = " ".join([str(code), *re.findall(r"^\d\.\d{1,3}\.\d{1,3}", text.decode("latin-1"))])
    if code // 100 == 2:
        return Attempt(True, f"The mail server took it ({reply}).")
    final = code // 100 == 5
    return Attempt(False, f"The mail server refused it {'for good' if final else 'for now'} ({reply}).", final=final)
