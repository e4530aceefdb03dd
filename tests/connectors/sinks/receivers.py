"""A webhook whose answers a test chooses."""

import json
import time
from http.server import BaseHTTPRequestHandler

from tests.servers import HttpThread


class Receiver(HttpThread):
    """`answer` gives a status for a body, or a status and a Retry-After header."""

    def __init__(self, answer=lambda body: 200, tls=None):
        super().__init__(_Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
            self.url = self.url.replace("http", "https")
        self.answer = answer
        self.taken, self.times, self.headers = [], [], None


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.times.append(time.monotonic())
        answer = self.server.answer(body)
        status, retry_after = answer if isinstance(answer, tuple) else (answer, None)
        if status == 200:
            self.server.headers = self.headers
            self.server.taken.append(body)
        self.send_response(status)
        if retry_after:
            self.send_header("Retry-After", retry_after)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass
