"""A proxy on loopback that stands before a store's server and fails as real stores do."""

import threading
from contextlib import contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit


class Request(BaseHTTPRequestHandler):
    def handle_any(self):
        self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.requests.append((self.command, self.path))
        self.server.behaviour(self)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = handle_any  # noqa: N815

    def upstream(self):
        """Return the real server's status, body and headers."""
        connection = HTTPConnection(self.server.upstream)
        connection.request(self.command, self.path, self.body, dict(self.headers))
        with connection.getresponse() as answer:
            return answer.status, answer.read(), answer.getheaders()

    def answer(self, status, body, headers=None):
        self.send_response_only(status)
        for name, value in headers or [("Content-Length", len(body))]:
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(b"" if self.command == "HEAD" else body)

    def forward(self):
        self.answer(*self.upstream())

    def break_off(self):
        status, body, headers = self.upstream()
        self.answer(status, body[: len(body) // 2], headers)

    def refuse(self, status, code):
        self.answer(status, f"<Error><Code>{code}</Code><Message>Refused.</Message></Error>".encode())

    def log_message(self, *_):
        pass


def at_first(*faults):
    """Return a behaviour that meets the first requests with these faults, and forwards the others."""
    waiting = iter(faults)
    return lambda request: next(waiting, Request.forward)(request)


@contextmanager
def faulty_proxy(endpoint):
    """Give a server whose `behaviour` is called with each request. Its `requests` lists their methods and paths."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Request) as server:
        server.upstream = urlsplit(endpoint).netloc
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.behaviour = Request.forward
        server.requests = []
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
