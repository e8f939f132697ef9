"""What has been erased from the desk. `credit.erasures` is the record, so that a rebuild leaves it out too."""

from collections.abc import Iterable
from contextlib import suppress
from hashlib import sha256
from typing import NamedTuple

import orjson
from aiokafka import ConsumerRecord

from credit_worker.kafka.sink import Message
from credit_worker.store.audit_record import time_ms

EVERYONE = "all"


def subject_of(application_id: str) -> str:
    """Stands for an id where that must not be kept."""
    return sha256(application_id.encode(errors="replace")).hexdigest()


class Erasure(NamedTuple):
    """All that was decided or refused `until` then, of one `subject` or of EVERYONE."""

    subject: str
    until: str
    by: str
    at: str

    def message(self) -> Message:
        """With the time in its key, so that compaction never lets a smaller erasure replace a larger."""
        return Message(f"{self.subject}:{self.until}".encode(), orjson.dumps(self._asdict()), [])


def erasures_in(records: Iterable[ConsumerRecord]) -> list[Erasure]:
    found = []
    for record in records:
        with suppress(ValueError, TypeError, LookupError):
            value = orjson.loads(record.value or b"")
            erasure = Erasure(*(value[name] + "" for name in Erasure._fields))
            time_ms(erasure.until)
            found.append(erasure)
    return found
