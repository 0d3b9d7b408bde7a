"""The UI's port, held from the moment it is asked for.

Dagster takes seconds to start. Were the port only tested, another program could take it meanwhile.
"""

import errno
import socket
from typing import Self

from poc_pipeline.errors import PocError, UsageError


class Listener:
    """Port 0 takes any that is free."""

    def __init__(self, host: str, port: int) -> None:
        try:
            self.socket = socket.create_server(
                (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
            )
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise PocError(
                    f"Port {port} is in use. Stop what is using it, or choose one with --port."
                ) from None
            raise UsageError(f"Cannot listen on {host}, port {port}: {error.strerror}.") from None
        self.host: str = self.socket.getsockname()[0]
        self.port: int = self.socket.getsockname()[1]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.socket.close()

    @property
    def url(self) -> str:
        return f"http://[{self.host}]:{self.port}" if ":" in self.host else f"http://{self.host}:{self.port}"
