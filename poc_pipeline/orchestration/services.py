"""Starts, watches and stops Dagster's web server and daemon."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from poc_pipeline.errors import PocError
from poc_pipeline.orchestration.cluster import Cluster
from poc_pipeline.orchestration.home import environment, open_instance, write_workspace
from poc_pipeline.orchestration.listener import Listener
from poc_pipeline.pipeline.root import DataRoot

_SECONDS_BETWEEN_SWEEPS = 10
_SECONDS_TO_STOP = 5
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_MOST_LOG_BYTES = 20 * 1024**2
_TETHER = "poc_pipeline.orchestration.tether"
_WEBSERVER = "poc_pipeline.orchestration.webserver"


def serve(root: DataRoot, listener: Listener, *, read_only: bool, tell: Callable[[str], None]) -> None:
    """Until Ctrl-C or SIGTERM, or until a service stops by itself."""
    if not read_only and (cluster := Cluster.of(root)):
        cluster.check_redis()
    with ExitStack() as stack:
        stopping = stack.enter_context(_stop_requests())
        home = stack.enter_context(_writable_home(root)) if read_only else root.dagster_home
        instance = stack.enter_context(open_instance(root, home))
        services = stack.enter_context(_Services(root, home))
        address = ["--host", listener.host, "--port", str(listener.port)]
        services.start("webserver", _WEBSERVER, *address, *["--read-only"] * read_only, on=listener.socket)
        if not read_only:
            try:
                stack.enter_context(FileLock(home / "daemon.lock", blocking=False))
                services.start("daemon", "dagster._daemon", "run")
            except Timeout:
                tell("Another `poc ui` runs this data root's schedules and sensor, so this one does not.")
        while not listener.is_served():
            if not services.keep_going(stopping, 0.2):
                return
        tell(f"The UI is at {listener.url}{', read-only' * read_only}. Ctrl-C stops it.")
        while services.keep_going(stopping, _SECONDS_BETWEEN_SWEEPS):
            instance.fail_dead_runs()


class _Services(ExitStack):
    """Each runs in a process group of its own, so that all that it starts can be stopped with it."""

    def __init__(self, root: DataRoot, home: Path) -> None:
        super().__init__()
        self._home = home
        self._environment = os.environ | environment(root, home)
        self._processes: dict[str, subprocess.Popen] = {}
        self.callback(self._stop)

    def start(self, name: str, module: str, *arguments: str, on: socket.socket | None = None) -> None:
        """A service started `on` a socket inherits it, and gets its number as the first argument."""
        if on:
            on.set_inheritable(True)
            arguments = (str(on.fileno()), *arguments)
        log_path = self._log_path(name)
        log_path.parent.mkdir(exist_ok=True)
        if log_path.exists() and log_path.stat().st_size > _MOST_LOG_BYTES:
            log_path.replace(log_path.with_suffix(".old"))
        with log_path.open("ab") as log:
            self._processes[name] = subprocess.Popen(
                [
                    sys.executable,
                    "-m",
                    _TETHER,
                    module,
                    *arguments,
                    "--workspace",
                    write_workspace(self._home),
                ],
                cwd=self._home,
                env=self._environment,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,
                close_fds=not on,  # Windows has no pass_fds
            )

    def keep_going(self, stopping: threading.Event, seconds: float) -> bool:
        """Wait a while. False once we are asked to stop."""
        if stopping.wait(seconds):
            return False
        for name, process in self._processes.items():
            if process.poll() is not None:
                raise PocError(
                    f"Dagster's {name} stopped. The cause is at the end of {self._log_path(name)}."
                )
        return True

    def _log_path(self, name: str) -> Path:
        # Never "logs": Dagster takes whatever is in that folder for telemetry.
        return self._home / "services" / f"{name}.log"

    def _stop(self) -> None:
        for process in self._processes.values():
            assert process.stdin
            process.stdin.close()
        deadline = time.monotonic() + _SECONDS_TO_STOP
        for process in self._processes.values():
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(deadline - time.monotonic(), 0))
            with suppress(OSError, AttributeError):  # already gone; or Windows, which has no groups
                os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.wait()


@contextmanager
def _stop_requests() -> Iterator[threading.Event]:
    stopping = threading.Event()
    # A signal that we were told to ignore, as under nohup, stays ignored.
    heeded = [
        number
        for number in _STOP_SIGNALS
        if signal.getsignal(number) is not signal.SIG_IGN or number is signal.SIGINT
    ]
    before = {number: signal.signal(number, lambda *_: stopping.set()) for number in heeded}
    try:
        yield stopping
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _writable_home(root: DataRoot) -> Iterator[Path]:
    """SQLite writes even to read, so an auditor who cannot write to the root sees a copy of its history."""
    home = root.dagster_home
    if os.access(home if home.exists() else root.path, os.W_OK):
        yield home
        return
    with tempfile.TemporaryDirectory(prefix="poc-") as folder:
        for database in home.glob("history/*.db*"):
            Path(folder, "history").mkdir(exist_ok=True)
            shutil.copyfile(database, Path(folder, "history", database.name))
        yield Path(folder)
