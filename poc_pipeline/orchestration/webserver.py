"""`python -m <this> SOCKET ARGUMENTS` runs Dagster's web server on a socket that is already listening."""

import socket
import sys
from contextlib import suppress
from functools import partial
from typing import Any

import uvicorn
from dagster_webserver.cli import main


def _run_on(listening: socket.socket, app: Any, **options: Any) -> None:
    with suppress(KeyboardInterrupt):
        uvicorn.Server(uvicorn.Config(app, **options)).run(sockets=[listening])


if __name__ == "__main__":
    inherited = socket.socket(fileno=int(sys.argv.pop(1)))
    inherited.set_inheritable(False)  # a run that outlived the server would keep the port
    # Dagster has no option for a socket, and would open one of its own.
    uvicorn.run = partial(_run_on, inherited)
    main()
