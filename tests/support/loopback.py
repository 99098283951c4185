"""A loopback web server that records its requests and fails on demand."""

import threading
from collections import deque
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit


@dataclass
class Asked:
    url: str
    headers: dict
    body: str = ""  # of a POST

    def __post_init__(self):
        parts = urlsplit(self.url)
        self.path, self.lists = parts.path, parse_qs(parts.query)
        self.query = {name: values[0] for name, values in self.lists.items()}
        self.form = parse_qs(self.body)


@dataclass
class Answer:
    body: bytes | str = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    cut: bool = False  # closes the connection half way through the body
    silent: bool = False  # never answers


class Server:
    """A server to use in a `with` block.

    Subclasses define `answer`, and `variable`: the environment variable that points flexdesk here.
    Each of `faults` is used once, before any true answer. It is an `Answer`, or a function that
    damages the true one. While `outage` is set, it is the answer to every request.
    """

    variable = ""

    def __init__(self):
        self.requests, self.faults, self.outage = [], deque(), None
        self._closing = threading.Event()

    def answer(self, asked):
        raise NotImplementedError

    @property
    def environment(self):
        return {self.variable: self.url}

    def __enter__(self):
        handler = type("Handler", (_Handler,), {"owner": self})
        self._http = ThreadingHTTPServer(("127.0.0.1", 0), handler)
        self.url = f"http://127.0.0.1:{self._http.server_port}"
        threading.Thread(target=self._http.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._http.shutdown()
        self._http.server_close()

    def respond(self, asked):
        self.requests.append(asked)
        fault = self.outage or (self.faults.popleft() if self.faults else None)
        if fault is None:
            return self.answer(asked)
        answer = fault(self.answer(asked)) if callable(fault) else fault
        if answer.silent:
            self._closing.wait()
        return answer


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        self.do_GET(self.rfile.read(int(self.headers["Content-Length"])).decode())

    def do_GET(self, posted=""):
        answer = self.owner.respond(Asked(self.path, dict(self.headers), posted))
        if answer.silent:
            return
        body = answer.body.encode() if isinstance(answer.body, str) else answer.body
        self.send_response(answer.status)
        for name, value in ({"Content-Length": len(body)} | answer.headers).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if answer.cut else body)

    def log_message(self, *_):
        pass
