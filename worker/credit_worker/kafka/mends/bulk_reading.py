"""Takes two costs out of reading a great many records.

aiokafka copies each record into a `ConsumerRecord`, and pauses its socket after every 128 KiB of a response.
"""

from typing import Any

from aiokafka import conn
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
    conn.READER_LIMIT = 4 * 1024 * 1024
