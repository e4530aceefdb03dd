"""A load generator that costs next to nothing: Kafka's Produce requests, built ahead of time.

A client library takes 2 µs or more for a message, on the cores that are being measured.
"""

import socket
import struct
import time
from collections.abc import Iterator, Sequence

import numpy as np
from kafka.partitioner import murmur2
from kafka.record.util import calc_crc32c, encode_varint

from acdstream.connectors.messages import encode_ticks
from acdstream.market.ticks import TickBatch
from acdstream.settings.service import split_address

TICKS_PER_REQUEST = 500
_ENCODED_AT_ONCE = 100 * TICKS_PER_REQUEST
_PRODUCE, _VERSION, _ALL_REPLICAS, _NONE, _TIMEOUT_MS = 0, 3, -1, -1, 30_000
_ANSWER = struct.Struct(">ihqq")
"""For each partition: its number, an error code, the first offset and a time."""


def partition_of(symbol: str, partitions: int) -> int:
    return int(murmur2(symbol.encode()) & 0x7FFFFFFF) % partitions


def build_requests(ticks: TickBatch, partitions: int) -> Iterator[bytes]:
    """The messages that `publish` would send, one for each tick, for any topic."""
    homes = np.array([partition_of(symbol, partitions) for symbol in ticks.symbols])
    for first in range(0, len(ticks), _ENCODED_AT_ONCE):
        chunk = ticks[first : first + _ENCODED_AT_ONCE]
        places = np.arange(len(chunk)) // TICKS_PER_REQUEST * partitions + homes[chunk.code]
        keys, values = encode_ticks(chunk[np.argsort(places, kind="stable")])
        counts, start = np.bincount(places), 0
        for at in range(0, len(counts), partitions):
            parts = []
            for number, count in enumerate(counts[at : at + partitions].tolist()):
                if count:
                    batch = _record_batch(
                        keys[start : start + count], values[start : start + count]
                    )
                    parts.append(struct.pack(">ii", number, len(batch)) + batch)
                    start += count
            yield b"".join([struct.pack(">i", len(parts)), *parts])


def send_requests(
    requests: Sequence[bytes], broker: str, topic: str, ticks_per_second: float
) -> np.ndarray:
    """Send each when it is due, and return the times of their receipts. One broker leads all."""
    head = struct.pack(">hhihhhi", _PRODUCE, _VERSION, 0, 0, _NONE, _ALL_REPLICAS, _TIMEOUT_MS)
    head += struct.pack(">ih", 1, len(topic)) + topic.encode()
    receipts = np.zeros(len(requests))
    with socket.create_connection(split_address(broker)) as link, link.makefile("rb") as answers:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        started = time.time()
        for number, request in enumerate(requests):
            due = started + number * TICKS_PER_REQUEST / ticks_per_second
            time.sleep(max(0.0, due - time.time()))
            link.sendall(struct.pack(">i", len(head) + len(request)) + head + request)
            answer = answers.read(int.from_bytes(answers.read(4)))
            receipts[number] = time.time()
            after_topic = 14 + int.from_bytes(answer[8:10])
            errors = [each[1] for each in _ANSWER.iter_unpack(answer[after_topic:-4])]
            assert not any(errors), f"the broker answered with the error codes {errors}"
    return receipts


def _varint(number: int) -> bytes:
    encoded = bytearray()
    encode_varint(number, encoded.append)
    return bytes(encoded)


_VARINTS = list(map(_varint, range(1000)))


def _record_batch(keys: Sequence[bytes], values: Sequence[bytes]) -> bytes:
    """In Kafka's format 2, without compression or headers."""
    records = [
        b"\0\0%b%b%b%b%b\0" % (place, _VARINTS[len(key)], key, _VARINTS[len(value)], value)
        for place, key, value in zip(_VARINTS, keys, values, strict=False)
    ]
    now_ms, count = time.time_ns() // 10**6, len(records)
    checked = struct.pack(">hiqqqhii", 0, count - 1, now_ms, now_ms, _NONE, _NONE, _NONE, count)
    checked += b"".join([_VARINTS[len(record)] + record for record in records])
    body = struct.pack(">ibI", _NONE, 2, calc_crc32c(checked)) + checked
    return struct.pack(">qi", 0, len(body)) + body
