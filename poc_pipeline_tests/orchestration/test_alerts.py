"""Alerts, through a real mail server on loopback, and `poc status --check`."""

import json
import sys
from datetime import date
from email import message_from_bytes, policy

import pytest
from aiosmtpd.controller import Controller

from poc_pipeline.orchestration.sensors import alerts
from poc_pipeline.pipeline import planning
from poc_pipeline_tests.orchestration.processes import reserved_port
from poc_pipeline_tests.orchestration.toy_root import FIRST, SPAN

MAIL = 'mail_to = "desk@example.org"\nmail_from = "poc@example.org"\nsmtp_host = "127.0.0.1"\n'


class Mailbox:
    def __init__(self):
        self.port = reserved_port()
        self.is_full = False
        self._messages = []

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        if self.is_full:
            return "452 Mailbox full"
        assert envelope.rcpt_tos == ["desk@example.org"]
        self._messages.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"

    def collect(self):
        messages, self._messages = self._messages, []
        return messages


@pytest.fixture
def mailbox(toy):
    box = Mailbox()
    server = Controller(
        box, hostname="127.0.0.1", port=box.port, server_hostname="localhost", ready_timeout=60
    )
    server.start()
    toy.write("poc.toml", f'{SPAN}title = "पूर्वी क्षेत्र"\n[alerts]\n{MAIL}smtp_port = {box.port}\n')
    yield box
    server.stop()


@pytest.fixture
def watch(daemon):
    return daemon.watch("alerts")


def add_command(toy, *command):
    with (toy.path / "poc.toml").open("a") as settings:
        settings.write(f"command = {json.dumps(command)}\n")


def test_alerts_are_off_until_poc_toml_sets_them(watch):
    watch.look()
    assert watch.tick.skip_message.startswith("Off.")


def test_a_failed_run_and_a_failed_check_are_each_mailed_once(toy, daemon, mailbox, watch):
    toy.build()
    watch.look()
    assert mailbox.collect() == []
    for readings, expected in [
        ("2019-04-29,-1", "(week 2019-04-29) failed. readings: The check is_positive failed"),
        (
            "2019-04-29,1\n2019-04-30,200",
            "readings for the week 2019-04-29 failed is_small: The most is 200.",
        ),
    ]:
        toy.write("inputs/meters/a.csv", readings)
        daemon.launch("week", partition_key=FIRST.key)
        watch.settled()
        (message,) = mailbox.collect()
        assert message["Subject"] == "पूर्वी क्षेत्र: 1 new problem"
        assert expected in message.get_content()


def test_a_period_is_overdue_from_the_day_after_its_schedule(toy, mailbox, watch, monkeypatch):
    (toy.build().path / "store/current/priced" / FIRST.key).unlink()
    monkeypatch.setattr(alerts, "today", lambda: date(2019, 5, 9))
    watch.look()
    assert mailbox.collect() == []
    monkeypatch.setattr(alerts, "today", lambda: date(2019, 5, 10))
    watch.settled()
    (message,) = mailbox.collect()
    assert "The week 2019-04-29 was due on 2019-05-09, and lacks priced" in message.get_content()


def test_mail_that_is_refused_goes_later_and_the_command_is_not_run_twice(toy, daemon, mailbox, watch):
    log = toy.path / "told.txt"
    add_command(
        toy,
        sys.executable,
        "-c",
        "import sys; open(sys.argv[1], 'ab').write(sys.stdin.buffer.read())",
        str(log),
    )
    mailbox.is_full = True
    watch.look()
    assert "Mailbox full" in watch.tick.skip_message
    mailbox.is_full = False
    watch.look()
    assert mailbox.collect() == []
    daemon.now += alerts.SECONDS_BETWEEN_TRIES
    watch.look()
    (message,) = mailbox.collect()
    assert log.read_text(encoding="utf-8").split() == f"{message['Subject']} {message.get_content()}".split()


def test_nothing_goes_in_clear_to_a_server_that_should_encrypt(toy, mailbox, watch):
    with (toy.path / "poc.toml").open("a") as settings:
        settings.write('smtp_security = "starttls"\n')
    watch.look()
    assert "STARTTLS" in watch.tick.skip_message
    assert mailbox.collect() == []


@pytest.mark.parametrize(
    ("command", "message"),
    [([sys.executable, "-c", "exit(3)"], "ended with status 3"), (["./not-there"], "could not be started")],
)
def test_a_command_that_fails_is_named_in_the_tick(toy, watch, command, message):
    toy.write("poc.toml", f"{SPAN}[alerts]\n")
    add_command(toy, *command)
    watch.look()
    assert message in watch.tick.skip_message


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('[alerts]\nmailto = "a@example.org"', 'Did you mean "mail_to"?'),
        ('[alerts]\nmail_to = "a@example.org"', "mail needs all of"),
        ('[alerts]\nmail_to = "a@example.org, b@example.org"', "mail_to must be a list of addresses"),
        ('[alerts]\ncommand = "logger -t poc"', "command must be a program and its arguments"),
        (f'[alerts]\n{MAIL}smtp_user = "poc"', "must not travel in clear"),
        (f'[alerts]\n{MAIL}smtp_user = "poc"\nsmtp_security = "tls"', "smtp_password_env must name"),
        ('[automation]\ndeclare_losses = "yes"', "declare_losses must be true or false"),
    ],
)
def test_a_mistake_in_a_setting_stops_the_ui_from_starting(toy, table, message):
    toy.write("poc.toml", SPAN + table)
    result = toy.poc("ui", "--port", 0)
    assert result.status == 1
    assert message in result.err


def test_status_check_exits_1_for_what_is_overdue_stale_or_failed(toy, monkeypatch):
    def check():
        result = toy.poc("status", "--check")
        return result.status, result.err.splitlines()[-1].removeprefix("Error: ")

    assert check() == (1, "5 overdue, 0 stale, 0 failed.")
    monkeypatch.setattr(planning, "today", lambda: date(2019, 3, 1))
    assert check() == (0, "Nothing is overdue, stale or failed.")
    toy.write("inputs/meters/a.csv", "2019-04-29,-1")
    toy.poc("run", "week", FIRST.key, "--upto", "readings")
    assert check() == (1, "0 overdue, 0 stale, 1 failed.")
    toy.write("inputs/meters/a.csv", "2019-04-29,1")
    toy.build()
    assert check()[0] == 0
    toy.write("inputs/meters/b.csv", "2019-05-06,6")
    assert check() == (1, "0 overdue, 4 stale, 0 failed.")
    assert toy.poc("status").status == 0
