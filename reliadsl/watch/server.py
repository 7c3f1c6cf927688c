"""An HTTP server of one page, on the loopback address."""

import os
import secrets
import socketserver
import sys
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any

from reliadsl.watch.page import SECURITY_POLICY, View, render

ADDRESS = "127.0.0.1"
_WAIT_SECONDS = 20.0
_HEADERS = {
    "Content-Security-Policy": SECURITY_POLICY,
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = os.name != "nt"  # there it would let two servers share a port

    def __init__(self, port: int, view: View) -> None:
        """Port 0 stands for any that is free. Raises OSError."""
        super().__init__((ADDRESS, port), _Handler)
        port = self.server_address[1]
        self.url = f"http://{ADDRESS}:{port}/"
        # A page from elsewhere can reach this port under a name of its own, which the Host header then shows.
        ends = [f":{port}", ""] if port == 80 else [f":{port}"]
        self.hosts = {name + end for name in (ADDRESS, "localhost") for end in ends}
        self._changed = threading.Condition()
        self._view, self._version = view, _new_version()

    def show(self, view: View) -> None:
        with self._changed:
            if view != self._view:
                self._view, self._version = view, _new_version()
                self._changed.notify_all()

    def current(self, unless: str | None) -> tuple[View, str]:
        """The view and its version. It waits a while for one other than `unless`."""
        with self._changed:
            self._changed.wait_for(lambda: self._version != unless, _WAIT_SECONDS)
            return self._view, self._version

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # as when a tab is closed
            super().handle_error(request, client_address)


def _new_version() -> str:
    """It is random, so that a tab which outlives the server follows the next one on its port."""
    return f'"{secrets.token_hex(8)}"'


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 30

    def parse_request(self) -> bool:
        if not super().parse_request():
            return False
        hosts = self.headers.get_all("Host", [])
        if len(hosts) != 1 or hosts[0].lower() not in self.server.hosts:
            self._refuse(HTTPStatus.FORBIDDEN)
        elif self.path != "/":
            self._refuse(HTTPStatus.NOT_FOUND)
        elif self.command not in ("GET", "HEAD"):
            self._refuse(HTTPStatus.METHOD_NOT_ALLOWED, {"Allow": "GET, HEAD"})
        else:
            return True
        return False

    def do_GET(self) -> None:
        known = self.headers.get("If-None-Match")
        view, version = self.server.current(known if "wait" in self.headers.get("Prefer", "") else None)
        if version == known:
            self._reply(HTTPStatus.NOT_MODIFIED, "text/html", "", {"ETag": version})
        else:
            self._reply(HTTPStatus.OK, "text/html", render(view), {"ETag": version})

    do_HEAD = do_GET

    def _refuse(self, status: HTTPStatus, headers: dict[str, str] | None = None) -> None:
        self._reply(
            status, "text/plain", f"{status.phrase}. This serves only {self.server.url}\n", headers or {}
        )

    def _reply(self, status: HTTPStatus, kind: str, text: str, headers: dict[str, str]) -> None:
        body = text.encode(errors="replace")
        self.send_response(status)
        own = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))} if body else {}
        for name, value in (_HEADERS | own | headers).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def version_string(self) -> str:
        return "reliadsl"

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not logged."""
