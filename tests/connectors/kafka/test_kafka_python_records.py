"""Our unpacking of record batches, against kafka-python's own."""

import random
import struct
from types import SimpleNamespace

import kafka
import pytest
from kafka import IsolationLevel, TopicPartition
from kafka.consumer.fetcher import Fetcher
from kafka.errors import CorruptRecordError
from kafka.record.default_records import DefaultRecordBatchBuilder
from kafka.record.legacy_records import LegacyRecordBatchBuilder
from kafka.record.memory_records import MemoryRecords
from kafka.record.util import calc_crc32c

from acdstream.connectors.kafka.kafka_python_records import QuickRecords, Record, unpack_quickly

APPEND_TIME, CONTROL = 0x08, 0x20
CHECKSUM_AT, ATTRIBUTES_AT, HEADER_BYTES = 17, 21, 61


def sealed(data):
    struct.pack_into(">I", data, CHECKSUM_AT, calc_crc32c(bytes(data[ATTRIBUTES_AT:])))
    return bytes(data)


def batch(first_offset, records, compression=0, producer=-1, flags=0):
    builder = DefaultRecordBatchBuilder(2, compression, producer >= 0, producer, 0, 0, 10**7)
    for record in records:
        builder.append(*record)
    data = builder.build()
    struct.pack_into(">q", data, 0, first_offset)
    data[ATTRIBUTES_AT + 1] |= flags
    return sealed(data)


def some_records(chance, count):
    """With gaps between the offsets, as compaction leaves them."""

    def field():
        return chance.choice([None, b"", b"tick" * chance.choice([1, 20, 3000])])

    return [
        (offset, chance.randrange(2**41), field(), field(), [("h", field())] * chance.randrange(3))
        for offset in sorted(chance.sample(range(100), count))
    ]


def read(kind, data, offset=0, at_once=7, aborted=()):
    """The messages and the position after each poll, and the error that ended them."""
    part = kind(
        offset,
        TopicPartition("ticks", 0),
        MemoryRecords(data),
        isolation_level=IsolationLevel.READ_COMMITTED,
        aborted_transactions=aborted,
    )
    polls = []
    while part:
        try:
            found = [(r.offset, r.timestamp, r.key, r.value) for r in part.take(at_once)]
        except CorruptRecordError as error:
            return polls, str(error)
        polls.append((found, part.next_fetch_offset))
    return polls, None


def messages(polls):
    return [message for found, _ in polls for message in found]


@pytest.mark.parametrize("seed", range(40))
def test_gives_the_same_messages_and_positions(seed):
    chance = random.Random(seed)
    data = b"".join(
        batch(
            first,
            some_records(chance, chance.choice([1, 2, 30])),
            compression=chance.randrange(5),
            flags=chance.choice([0, APPEND_TIME]),
        )
        for first in range(0, 600, 100)
    )
    # A broker may cut the last batch of an answer short.
    case = data[: chance.choice([None, -5])], chance.randrange(300), chance.choice([1, 7, 1000])
    polls, error = read(QuickRecords, *case)
    assert (polls, error) == read(Fetcher.PartitionRecords, *case)
    assert messages(polls) and error is None


def test_skips_an_aborted_transaction_and_the_markers():
    def transaction(first, value, outcome):
        ticks = [(at, 5, None, value, []) for at in range(3)]
        marker = [(0, 5, struct.pack(">hh", 0, outcome), bytes(6), [])]
        return batch(first, ticks, producer=9) + batch(first + 3, marker, 0, 9, CONTROL)

    data = transaction(0, b"aborted", 0) + transaction(4, b"committed", 1)
    aborted = [SimpleNamespace(producer_id=9, first_offset=0)]
    polls, _ = read(QuickRecords, data, aborted=aborted)
    assert polls == [([(offset, 5, None, b"committed") for offset in (4, 5, 6)], 8)]


def test_reads_the_old_message_format():
    builder = LegacyRecordBatchBuilder(1, 0, 1000)
    for offset in range(2):
        builder.append(offset, 5, b"A", b"tick")
    polls, _ = read(QuickRecords, bytes(builder.build()))
    assert polls == [([(0, 5, b"A", b"tick"), (1, 5, b"A", b"tick")], 2)]


def test_a_wrong_checksum_comes_after_the_sound_messages():
    ticks = [(at, 5, b"A", b"tick", []) for at in range(3)]
    polls, error = read(QuickRecords, batch(0, ticks) + batch(3, ticks).replace(b"tick", b"tock"))
    assert [offset for offset, *_ in messages(polls)] == [0, 1, 2]
    assert "crc" in error


def test_a_malformed_batch_ends_as_with_the_library():
    sound = batch(0, [(at, 5, b"A", b"tick", []) for at in range(3)])
    # A record's second byte holds its unused attributes. The library misreads it as a varint.
    size = (len(sound) - HEADER_BYTES) // 3
    places = [at for at in range(HEADER_BYTES, len(sound)) if (at - HEADER_BYTES) % size != 1]
    errors = 0
    for at in places:
        for wrong in (0, 1, 4, 60, 255):
            data = sealed(bytearray(sound[:at] + bytes([wrong]) + sound[at + 1 :]))
            expected = read(Fetcher.PartitionRecords, data)
            assert read(QuickRecords, data) == expected, (at, wrong)
            errors += expected[1] is not None
    assert errors > 30


def test_the_pinned_version_unpacks_quickly_and_an_unknown_one_does_not(monkeypatch):
    def first_record():
        fetcher = SimpleNamespace(PartitionRecords=Fetcher.PartitionRecords)
        unpack_quickly(SimpleNamespace(_fetcher=fetcher))
        data = MemoryRecords(
            batch(0, [(at, 5, None, b"tick", [("h", None)] * at) for at in range(3)])
        )
        return fetcher.PartitionRecords(0, TopicPartition("ticks", 0), data).take(1)[0]

    assert isinstance(first_record(), Record)
    monkeypatch.setattr(kafka, "__version__", "3.99.0")
    assert not isinstance(first_record(), Record)
