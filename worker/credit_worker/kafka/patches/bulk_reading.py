"""Reads a great many records without copying each into a `ConsumerRecord`, as aiokafka does."""

from typing import Any

from aiokafka.consumer import fetcher


def as_stored(key: bytes) -> bytes:
    """As a consumer's `key_deserializer`, it asks for the batches' own records, which lack topic and partition."""
    return key


def install() -> None:
    class Records(fetcher.PartitionRecords):  # type: ignore[misc]
        def __init__(self, *arguments: Any) -> None:
            super().__init__(*arguments)
            if self._key_deserializer is as_stored:
                self._consumer_record = lambda _, record: record

    fetcher.PartitionRecords = Records
