"""A webhook receiver on loopback that keeps what it is sent."""

import json
import threading
import time
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from benchmarks.service import until


@dataclass
class Call:
    path: str
    headers: dict
    body: bytes
    at: float

    @property
    def id(self):
        return self.headers["webhook-id"]

    @property
    def type(self):
        return json.loads(self.body)["type"]

    @property
    def data(self):
        return json.loads(self.body)["data"]


class Receiver:
    """``answer(call)`` gives the status, or None to hang until the receiver is closed."""

    def __init__(self, answer=lambda call: 204, headers=(), tls=None, reply=b""):
        self.calls, self.answer = [], answer
        self._closed = threading.Event()
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers.get("content-length", 0)))
                given = {name.lower(): value for name, value in self.headers.items()}
                call = Call(self.path, given, body, time.monotonic())
                status = receiver.answer(call)
                receiver.calls.append(call)
                if status is None:
                    receiver._closed.wait()
                    return
                self.send_response(status)
                for name, value in headers:
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(reply)

            do_GET = do_HEAD = do_POST

            def log_message(self, *arguments):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=[0.02]).start()

    def wait_for(self, count):
        until(lambda: len(self.calls) >= count)
        return list(self.calls)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._closed.set()
        self._server.shutdown()
        self._server.server_close()
