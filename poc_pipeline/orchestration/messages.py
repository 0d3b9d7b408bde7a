"""Sends an alert by the means that poc.toml names."""

import os
import smtplib
import ssl
import subprocess
from collections.abc import Callable
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from functools import partial

from poc_pipeline.errors import PocError
from poc_pipeline.orchestration.options import Alerts
from poc_pipeline.pipeline.root import SETTINGS_FILE

SECONDS_TO_SEND = 10
_REMEDY = f"It will be tried again. Check [alerts] in {SETTINGS_FILE}."

# Takes a subject and a body. It raises PocError if the message may not have arrived.
Send = Callable[[str, str], None]


def channels_of(alerts: Alerts) -> dict[str, Send]:
    """The ways of sending an alert that poc.toml turns on."""
    channels: dict[str, Send] = {}
    if alerts.mail_to:
        channels["mail"] = partial(_mail, alerts)
    if alerts.command:
        channels["command"] = partial(_run, alerts.command)
    return channels


def _mail(alerts: Alerts, subject: str, body: str) -> None:
    message = EmailMessage()
    message["Subject"] = subject
    message["From"] = alerts.mail_from
    message["To"] = ", ".join(alerts.mail_to)
    message["Date"] = formatdate(localtime=True)
    message["Message-ID"] = make_msgid(domain=str(alerts.mail_from).partition("@")[2])
    message.set_content(body, cte="quoted-printable")
    try:
        with _connected(alerts) as server:
            if alerts.smtp_security == "starttls":
                server.starttls(context=ssl.create_default_context())
            if alerts.smtp_user:
                server.login(alerts.smtp_user, os.environ[alerts.smtp_password_env])
            server.send_message(message)
    except (OSError, UnicodeError) as error:
        raise PocError(f"Mail did not go through {alerts.smtp_host}: {error}. {_REMEDY}") from None


def _connected(alerts: Alerts) -> smtplib.SMTP:
    if alerts.smtp_security == "tls":
        context = ssl.create_default_context()
        return smtplib.SMTP_SSL(alerts.smtp_host, alerts.smtp_port, timeout=SECONDS_TO_SEND, context=context)
    return smtplib.SMTP(alerts.smtp_host, alerts.smtp_port, timeout=SECONDS_TO_SEND)


def _run(command: list[str], subject: str, body: str) -> None:
    """The message goes to standard input, with no shell, so no text from a file can become a command."""
    try:
        subprocess.run(
            command,
            input=f"{subject}\n\n{body}".encode(errors="replace"),
            stdout=subprocess.DEVNULL,
            timeout=SECONDS_TO_SEND,
            check=True,
        )
    except subprocess.CalledProcessError as error:
        raise PocError(f"{command[0]} ended with status {error.returncode}. {_REMEDY}") from None
    except subprocess.TimeoutExpired:
        raise PocError(f"{command[0]} did not end within {SECONDS_TO_SEND} seconds. {_REMEDY}") from None
    except OSError as error:
        raise PocError(f"{command[0]} could not be started: {error.strerror}. {_REMEDY}") from None
