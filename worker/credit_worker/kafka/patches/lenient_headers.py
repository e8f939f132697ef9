"""Lets aiokafka read a record whose header name is not UTF-8.

Brokers accept such a record and Java's client reads it, but aiokafka raises at that offset for ever, which would stall
the partition. It has no hook for this, so its batch reader is replaced by one that tries again leniently.
"""

from collections.abc import Iterator
from operator import attrgetter
from typing import Any

from aiokafka.consumer import fetcher
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import _MemoryRecordsPy


class _LenientBytes(bytearray):
    def __getitem__(self, index: Any) -> Any:
        part = super().__getitem__(index)
        return _LenientBytes(part) if isinstance(index, slice) else part

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


class _Batch:
    """With what the fetcher reads of a batch. It reads most of that for every batch, so `__getattr__` is too slow."""

    __slots__ = ("_batch", "_raw")

    base_offset, next_offset, producer_id, is_control_batch, is_transactional, validate_crc = (
        property(attrgetter(f"_batch.{name}"))
        for name in (
            "base_offset",
            "next_offset",
            "producer_id",
            "is_control_batch",
            "is_transactional",
            "validate_crc",
        )
    )

    def __init__(self, batch: Any, raw: memoryview) -> None:
        self._batch, self._raw = batch, raw

    def __next__(self) -> Any:
        return next(self._batch)

    def __iter__(self) -> Iterator[Any]:
        try:
            yield from self._batch
        except UnicodeDecodeError:
            again: Any = iter(_DefaultRecordBatchPy(self._raw))  # the fetcher skips the offsets that it has seen
            again._buffer = _LenientBytes(again._buffer)
            yield from again


class _Records(_MemoryRecordsPy):  # type: ignore[misc]
    def next_batch(self) -> _Batch:
        raw = self._next_slice
        return _Batch(super().next_batch(), raw)


def install() -> None:
    fetcher.MemoryRecords = _Records
