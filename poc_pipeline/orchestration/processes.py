"""Starting and stopping other processes, in ways that Windows has too."""

import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import psutil

SECONDS_TO_STOP = 5


def out_of_reach_of_ctrl_c() -> dict[str, Any]:
    """Options for `Popen`, for a process that we will stop ourselves, in good order."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def descendants_of(pid: int) -> list[psutil.Process]:
    try:
        return psutil.Process(pid).children(recursive=True)
    except psutil.Error:
        return []


def stop_all(processes: Sequence[psutil.Process]) -> None:
    """Ask each to stop, and kill those that have not after a while. Windows cannot ask, and kills at once."""
    for process in processes:
        with suppress(psutil.Error):
            process.terminate()
    _, left = psutil.wait_procs(processes, SECONDS_TO_STOP)
    for process in left:
        with suppress(psutil.Error):
            process.kill()
