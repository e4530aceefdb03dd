"""Unpacks kafka-python's record batches in one loop each, up to three times as fast as it does.

The library still checks and decompresses the batches, and skips those of aborted transactions.
It is shown each batch as one record, whose value lists the real ones.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import kafka
import msgspec
from kafka.consumer.fetcher import Fetcher
from kafka.record.default_records import DefaultRecord, DefaultRecordBatch
from kafka.record.util import decode_varint

_KNOWN_VERSIONS = "3.0."


class Record(msgspec.Struct, gc=False):
    """The fields of the library's `ConsumerRecord` that are used."""

    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None


def unpack_quickly(consumer: Any) -> None:
    """This rests on private parts of the library, so other versions keep their own way."""
    if kafka.__version__.startswith(_KNOWN_VERSIONS):
        consumer._fetcher.PartitionRecords = QuickRecords


class QuickRecords(Fetcher.PartitionRecords):
    """One partition's share of the answer to a fetch."""

    def _unpack_records(self, partition: Any, batches: Any, *deserializers: None) -> Iterator[Any]:
        for whole in super()._unpack_records(partition, _WholeBatches(batches), *deserializers):
            for record in whole.value if isinstance(whole.value, list) else (whole,):
                self.next_fetch_offset = record.offset + 1
                yield record


class _WholeBatches:
    def __init__(self, batches: Any) -> None:
        self._batches = batches

    def next_batch(self) -> Any:
        batch = self._batches.next_batch()
        has_several = isinstance(batch, DefaultRecordBatch) and batch.records_count > 1
        return _WholeBatch(batch._buffer) if has_several else batch


class _WholeBatch(DefaultRecordBatch):
    def __iter__(self) -> Iterator[Any]:
        one_by_one: Iterator[Any] = super().__iter__()
        # A malformed batch is left to the library, which says what is wrong.
        with suppress(IndexError, ValueError):
            records = self._records()
            last = records[-1]
            return iter([DefaultRecord(0, last.offset, last.timestamp, 0, None, records, [])])
        return one_by_one

    def _records(self) -> list[Record]:
        """Each has a length, attributes, two deltas, a key, a value, and headers that we skip."""
        data, end, records = bytes(self._buffer), self._pos, []
        first_offset, first_ms = self.base_offset, self.first_timestamp
        for _ in range(self.records_count):
            length, at = decode_varint(data, end)
            end = at + length
            delta_ms, at = decode_varint(data, at + 1)
            delta_offset, at = decode_varint(data, at)
            key = value = None
            size, at = decode_varint(data, at)
            if size >= 0:
                key = data[at : (at := at + size)]
            size, at = decode_varint(data, at)
            if size >= 0:
                value = data[at : (at := at + size)]
            if (_after_headers(data, at) if data[at] else at + 1) != end:
                raise ValueError("a record has another length than it says")
            records.append(Record(first_offset + delta_offset, first_ms + delta_ms, key, value))
        if end != len(data):
            raise ValueError("the records do not fill the batch")
        if self.timestamp_type == self.LOG_APPEND_TIME:
            for record in records:
                record.timestamp = self.max_timestamp
        return records


def _after_headers(data: bytes, at: int) -> int:
    count, at = decode_varint(data, at)
    if count < 0:
        raise ValueError("a negative number of headers")
    for _ in range(2 * count):  # a key and a value each
        size, at = decode_varint(data, at)
        at += max(size, 0)
    return at
