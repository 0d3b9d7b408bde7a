"""Commands that keep running, in processes of their own."""

import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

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
