"""The one address of the UI. It serves documents and lineage itself, and passes the rest on to Dagster.

Dagster's web server cannot be given pages to serve, and a browser will not follow its links to a file.
"""

import http.client
import socket
import threading
from contextlib import closing, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, Self
from urllib.parse import unquote

from poc_pipeline.orchestration.ui import pages
from poc_pipeline.orchestration.ui.listener import Listener

LOOPBACK = "127.0.0.1"
_CHUNK_BYTES = 64 * 1024
# A document may draw its charts, and still cannot act on the UI in its reader's name.
_SANDBOX = "sandbox allow-scripts allow-downloads allow-modals"


class Gateway(ThreadingHTTPServer):
    """Serves in the background for the length of a `with` block."""

    def __init__(self, listener: Listener, root_path: Path) -> None:
        super().__init__((listener.host, listener.port), _Request, bind_and_activate=False)
        self.socket.close()
        self.socket = listener.socket
        self.root_path = root_path
        with socket.create_server((LOOPBACK, 0)) as probe:
            self.dagster_port: int = probe.getsockname()[1]

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=[0.1], daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()

    def dagster_answers(self) -> bool:
        try:
            with closing(http.client.HTTPConnection(LOOPBACK, self.dagster_port, timeout=1)) as connection:
                connection.request("GET", "/server_info")
                connection.getresponse().close()
        except OSError:
            return False
        return True


class _Request(BaseHTTPRequestHandler):
    server: Gateway

    def handle(self) -> None:
        # A browser drops a connection whenever it pleases.
        with suppress(ConnectionError):
            super().handle()

    def log_message(self, *_: Any) -> None:
        """The terminal is the operator's."""

    def do_GET(self) -> None:
        section, *parts = unquote(self.path.partition("?")[0]).strip("/").split("/")
        if section in pages.SECTIONS:
            self._send(pages.page_at(self.server.root_path, section, parts))
        else:
            self._pass_on()

    def _send(self, page: pages.Page) -> None:
        self.send_response(page.status)
        self.send_header("Content-Type", page.content_type)
        self.send_header("Content-Length", str(len(page.content)))
        self.send_header("Content-Security-Policy", _SANDBOX)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(page.content)

    def _pass_on(self) -> None:
        try:
            dagster = socket.create_connection((LOOPBACK, self.server.dagster_port))
        except OSError:
            self._send(pages.notice(HTTPStatus.SERVICE_UNAVAILABLE, "Dagster is starting. Try again soon."))
            return
        # The connection's next request might be for one of our pages. A WebSocket has no next request.
        if "Upgrade" not in self.headers:
            del self.headers["Connection"]
            self.headers["Connection"] = "close"
        head = [self.requestline, *(f"{name}: {value}" for name, value in self.headers.items()), "", ""]
        with dagster:
            dagster.sendall("\r\n".join(head).encode("latin-1"))
            inward = threading.Thread(target=self._copy_to, args=[dagster], daemon=True)
            inward.start()
            with suppress(OSError):
                while chunk := dagster.recv(_CHUNK_BYTES):
                    self.wfile.write(chunk)
            _hang_up(self.connection)
            inward.join()

    do_POST = do_HEAD = do_OPTIONS = _pass_on  # noqa: N815

    def _copy_to(self, dagster: socket.socket) -> None:
        with suppress(OSError):
            while chunk := self.rfile.read1(_CHUNK_BYTES):
                dagster.sendall(chunk)
        _hang_up(dagster)


def _hang_up(connection: socket.socket) -> None:
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
