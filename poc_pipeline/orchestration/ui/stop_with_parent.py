"""`python -m <this> COMMAND ARGUMENTS` runs one of Dagster's commands until standard input closes.

`poc ui` holds the other end of that pipe, so its services stop even if it is killed outright.
"""

import os
import signal
import sys
import threading
import time
from importlib.metadata import entry_points

from poc_pipeline.orchestration.processes import SECONDS_TO_STOP, descendants_of, stop_all
from poc_pipeline.tuning import tune_interpreter


def _stop_when_closed(pipe: int, stopping: threading.Event) -> None:
    os.read(pipe, 1)
    stopping.set()
    started = descendants_of(os.getpid())
    _interrupt_main_thread()
    stop_all(started)
    # If the command has still not ended, nobody else is left to end it.
    threading.Thread(target=_exit_soon, daemon=True).start()


def _interrupt_main_thread() -> None:
    """On POSIX a signal wakes only the thread that it is sent to."""
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGINT)
    else:
        os.kill(os.getpid(), signal.SIGINT)


def _exit_soon() -> None:
    time.sleep(SECONDS_TO_STOP)
    os._exit(1)


def _run(command: str) -> None:
    # A shell starts background jobs with this signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    pipe = os.dup(0)
    # On Windows, a process hangs if it inherits a pipe that is being read.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    stopping = threading.Event()
    watcher = threading.Thread(target=_stop_when_closed, args=[pipe, stopping], daemon=True)
    watcher.start()
    try:
        entry_points(group="console_scripts")[command].load()()
    finally:
        if stopping.is_set():
            watcher.join()


if __name__ == "__main__":
    tune_interpreter()
    del sys.argv[0]
    _run(sys.argv[0])
