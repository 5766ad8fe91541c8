"""Serves /metrics, /healthz and the pages. Nothing here changes anything."""

from __future__ import annotations

import logging
import socket
import threading
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer

from prometheus_client import CollectorRegistry, MetricsHandler

from ..config.schema import PrometheusSection
from ..errors import FailedError

log = logging.getLogger(__name__)


class WebServer(ThreadingTCPServer):
    """The daemon's HTTP port, served from a thread of its own until `close`.

    `why_unhealthy` gives the cause for /healthz to fail, if any. `page` gives the HTML for a
    path with its query, and may be called by several threads at once.
    """

    allow_reuse_address = daemon_threads = True

    def __init__(
        self,
        settings: PrometheusSection,
        registry: CollectorRegistry,
        why_unhealthy: Callable[[], str | None],
        page: Callable[[str], str | None],
    ) -> None:
        def answer_for_page(path: str) -> tuple[HTTPStatus, str, str]:
            try:
                html = page(path)
            except FailedError as error:
                return HTTPStatus.SERVICE_UNAVAILABLE, str(error), "plain"
            except Exception as error:
                log.debug("Where the internal error arose:", exc_info=True)
                log.error("A page ended on an internal error: %r.", error)
                return HTTPStatus.INTERNAL_SERVER_ERROR, "see the daemon's log", "plain"
            if html is None:
                return HTTPStatus.NOT_FOUND, "try /, /metrics or /healthz", "plain"
            return HTTPStatus.OK, html, "html"

        class Handler(MetricsHandler):
            timeout = 10

            def do_GET(self) -> None:
                match self.path.partition("?")[0]:
                    case "/metrics":
                        super().do_GET()
                    case "/healthz":
                        cause = why_unhealthy()
                        status = HTTPStatus.SERVICE_UNAVAILABLE if cause else HTTPStatus.OK
                        _answer(self, status, cause or "ok")
                    case _:
                        _answer(self, *answer_for_page(self.path))

        Handler.registry = registry
        if ":" in settings.host:
            self.address_family = socket.AF_INET6
        try:
            super().__init__((settings.host, settings.port), Handler)
        except OSError as error:
            raise FailedError(
                f"cannot listen on {settings.host} port {settings.port}: {error.strerror}; "
                "change prometheus.host or prometheus.port"
            ) from None
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        self.url = f"http://{host}:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=[0.1], name="web", daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def handle_error(self, request: object, client_address: object) -> None:
        log.debug("A request from %s failed:", client_address, exc_info=True)


def _answer(
    handler: BaseHTTPRequestHandler, status: HTTPStatus, text: str, kind: str = "plain"
) -> None:
    handler.send_response(status)
    handler.send_header("Content-Type", f"text/{kind}; charset=utf-8")
    handler.send_header("X-Content-Type-Options", "nosniff")
    handler.send_header("Cache-Control", "no-store")
    handler.end_headers()
    handler.wfile.write(f"{text}\n".encode())
