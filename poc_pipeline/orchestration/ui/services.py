"""Starts, watches and stops Dagster's web server and daemon."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import dagster as dg
import psutil
from filelock import FileLock, Timeout

from poc_pipeline.errors import PocError
from poc_pipeline.orchestration.cluster import Cluster
from poc_pipeline.orchestration.dead_runs import fail_dead_runs
from poc_pipeline.orchestration.home import environment, open_instance, writable_home, write_workspace
from poc_pipeline.orchestration.options import Alerts, Automation
from poc_pipeline.orchestration.processes import (
    SECONDS_TO_STOP,
    descendants_of,
    out_of_reach_of_ctrl_c,
    stop_all,
)
from poc_pipeline.orchestration.ui import stop_with_parent
from poc_pipeline.orchestration.ui.gateway import LOOPBACK, Gateway
from poc_pipeline.orchestration.ui.listener import Listener
from poc_pipeline.pipeline.root import DataRoot

_SECONDS_BETWEEN_SWEEPS = 10
# Windows delivers Ctrl-C only between waits.
_SECONDS_TO_WAIT_AT_ONCE = 0.2
_STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]
_MOST_LOG_BYTES = 20 * 1024**2


def serve(root: DataRoot, listener: Listener, *, read_only: bool, tell: Callable[[str], None]) -> None:
    """Until Ctrl-C or SIGTERM, or until a service stops by itself."""
    # A slip in either table would otherwise show only in a sensor's ticks.
    Automation.of(root)
    if not read_only:
        Alerts.of(root)
        if cluster := Cluster.of(root):
            cluster.check_redis()
    with ExitStack() as stack:
        stopping = stack.enter_context(_stop_requests())
        home = stack.enter_context(writable_home(root)) if read_only else root.dagster_home
        instance = stack.enter_context(open_instance(root, home))
        gateway = stack.enter_context(Gateway(listener, root.path))
        services = stack.enter_context(_Services(root, home, instance))
        options = ["--host", LOOPBACK, "--port", str(gateway.dagster_port)]
        if read_only:
            services.start("webserver", *options, "--read-only")
        else:
            services.start("webserver", *options)
            try:
                stack.enter_context(FileLock(home / "daemon.lock", blocking=False))
                services.start("daemon", "run")
            except Timeout:
                tell("Another `poc ui` runs this data root's schedules and sensors, so this one does not.")
        while not gateway.dagster_answers():
            if not services.keep_going(stopping, _SECONDS_TO_WAIT_AT_ONCE):
                return
        tell(f"The UI is at {listener.url}{', read-only' if read_only else ''}. Ctrl-C stops it.")
        while services.keep_going(stopping, _SECONDS_BETWEEN_SWEEPS):
            fail_dead_runs(instance)


class _Services(ExitStack):
    """Dagster's commands, which are stopped with all that they have started."""

    def __init__(self, root: DataRoot, home: Path, instance: dg.DagsterInstance) -> None:
        super().__init__()
        self._home = home
        # Left to find dagster.yaml by themselves, they would miss it in a folder such as "data [2019]".
        self._shared_options = [
            f"--workspace={write_workspace(home)}",
            f"--instance-ref={dg.serialize_value(instance.get_ref())}",
        ]
        self._environment = os.environ | environment(root, home)
        self._processes: dict[str, subprocess.Popen] = {}
        # Once a service has died, the system no longer says what it had started.
        self._descendants: set[psutil.Process] = set()
        self.callback(self._stop)

    def start(self, name: str, *arguments: str) -> None:
        log_path = self._log_path(name)
        log_path.parent.mkdir(exist_ok=True)
        if log_path.exists() and log_path.stat().st_size > _MOST_LOG_BYTES:
            log_path.replace(log_path.with_suffix(".old"))
        command = [f"dagster-{name}", *arguments, *self._shared_options]
        with log_path.open("ab") as log:
            self._processes[name] = subprocess.Popen(
                [sys.executable, "-m", stop_with_parent.__name__, *command],
                cwd=self._home,
                env=self._environment,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                **out_of_reach_of_ctrl_c(),
            )

    def keep_going(self, stopping: Callable[[], bool], seconds: float) -> bool:
        """Wait a while. False once we are asked to stop."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            time.sleep(_SECONDS_TO_WAIT_AT_ONCE)
            if stopping():
                return False
        self._note_descendants()
        for name, process in self._processes.items():
            if process.poll() is not None:
                raise PocError(
                    f"Dagster's {name} stopped. The cause is at the end of {self._log_path(name)}."
                )
        return True

    def _log_path(self, name: str) -> Path:
        # Never "logs": Dagster takes whatever is in that folder for telemetry.
        return self._home / "services" / f"{name}.log"

    def _note_descendants(self) -> None:
        self._descendants = {process for process in self._descendants if process.is_running()}
        for service in self._processes.values():
            if service.poll() is None:
                self._descendants.update(descendants_of(service.pid))

    def _stop(self) -> None:
        self._note_descendants()
        for process in self._processes.values():
            assert process.stdin
            process.stdin.close()
        deadline = time.monotonic() + SECONDS_TO_STOP
        for process in self._processes.values():
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(deadline - time.monotonic(), 0))
            process.kill()
            process.wait()
        stop_all(list(self._descendants))


@contextmanager
def _stop_requests() -> Iterator[Callable[[], bool]]:
    # Not an Event: a handler that interrupts a wait for one can block for ever on that wait's own lock.
    received: list[int] = []
    # A signal that we were told to ignore, as under nohup, stays ignored.
    heeded = [
        number
        for number in _STOP_SIGNALS
        if signal.getsignal(number) is not signal.SIG_IGN or number is signal.SIGINT
    ]
    before = {number: signal.signal(number, lambda caught, _: received.append(caught)) for number in heeded}
    try:
        yield lambda: bool(received)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
