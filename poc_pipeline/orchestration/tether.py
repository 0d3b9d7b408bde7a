"""`python -m <this> MODULE ARGUMENTS` runs a module, and interrupts it when standard input closes.

`poc ui` holds the other end of that pipe, so its services stop even if it is killed outright.
"""

import os
import runpy
import signal
import sys
import threading


def _interrupt_when_closed(pipe: int) -> None:
    os.read(pipe, 1)
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGINT)
    else:
        os.killpg(os.getpid(), signal.SIGINT)  # the group that this process leads


if __name__ == "__main__":
    # A shell starts background jobs with this signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=_interrupt_when_closed, args=[os.dup(0)], daemon=True).start()
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
