"""A front for noida-db that makes fetches wait a little, as Kafka does while it has no message.

noida-db answers an empty fetch at once, and librdkafka then asks again at once. Between them they
would spin on a whole core. The wait counts towards the latency that is measured.
"""

import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer

from acdstream.settings.service import split_address

_FETCH = (1).to_bytes(2)
_SECONDS_BETWEEN_FETCHES = 0.005


@contextmanager
def waiting_front(broker: str) -> Iterator[str]:
    """Gives the address to use in place of the broker's."""
    host, port = split_address(broker)

    class Relay(BaseRequestHandler):
        def handle(self) -> None:
            with suppress(OSError), socket.create_connection((host, port)) as link:
                _relay(self.request, link, *(host.encode() + p.to_bytes(4) for p in (port, own)))

    with ThreadingTCPServer(("127.0.0.1", 0), Relay) as server:
        own, server.daemon_threads = server.server_address[1], True
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"127.0.0.1:{own}"
        finally:
            server.shutdown()


def _relay(client: socket.socket, broker: socket.socket, inner: bytes, outer: bytes) -> None:
    """The broker's answers name its own address, `inner`, which would lead around the front."""
    for link in (client, broker):
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    fetch_due = 0.0
    while request := _frame(client):
        if is_fetch := request[4:6] == _FETCH:
            time.sleep(max(0.0, fetch_due - time.monotonic()))
            fetch_due = time.monotonic() + _SECONDS_BETWEEN_FETCHES
        broker.sendall(request)
        if not (answer := _frame(broker)):
            break
        client.sendall(answer if is_fetch else answer.replace(inner, outer))


def _frame(link: socket.socket) -> bytes:
    """A request or an answer with its size before it. Empty once the link is closed."""
    size = link.recv(4, socket.MSG_WAITALL)
    return size and size + link.recv(int.from_bytes(size), socket.MSG_WAITALL)
