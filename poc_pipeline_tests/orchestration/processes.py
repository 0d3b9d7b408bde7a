"""Commands that keep running, in processes of their own."""

import http.client
import json
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from types import SimpleNamespace

import psutil

# Only a hung process should ever meet this, however busy the machine.
PATIENCE_SECONDS = 300


def eventually(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.25)
    return value


def reserved_port():
    """A port that a server can ask for by number, and that the system gives nobody else for a minute.

    Closing the accepted end of a connection first leaves its port in TIME_WAIT.
    """
    with socket.create_server(("127.0.0.1", 0)) as server, socket.create_connection(server.getsockname()):
        server.accept()[0].close()
        return server.getsockname()[1]


@contextmanager
def running(command, log, stop=signal.SIGTERM, **options):
    with log.open("w") as stream:
        process = subprocess.Popen([str(part) for part in command], stdout=stream, stderr=stream, **options)
    try:
        yield process
    finally:
        process.send_signal(stop)
        try:
            process.wait(60)
        finally:
            process.kill()


@contextmanager
def running_poc(*arguments, log, until, **options):
    """A `poc` command, once it has said a thing."""
    with running(
        [sys.executable, "-m", "poc_pipeline", *arguments], log, cwd=log.parent, **options
    ) as process:
        eventually(lambda: until in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        yield process


@contextmanager
def serving(root, *options):
    log = root.parent / "ui.log"
    with running_poc("ui", "--data", root, "--port", 0, *options, log=log, until="Ctrl-C") as process:
        url, port = re.search(r"(http://127.0.0.1:(\d+))", log.read_text()).groups()
        yield SimpleNamespace(root=root, url=url, port=int(port), process=process)


def ask(ui, query):
    """The web server's answer to a GraphQL query."""
    with closing(http.client.HTTPConnection("127.0.0.1", ui.port)) as connection:
        connection.request(
            "POST", "/graphql", json.dumps({"query": query}), {"Content-Type": "application/json"}
        )
        (answer,) = json.load(connection.getresponse())["data"].values()
    return answer


def processes_on(root):
    commands = (" ".join(process.info["cmdline"] or []) for process in psutil.process_iter(["cmdline"]))
    return [command for command in commands if str(root) in command]
