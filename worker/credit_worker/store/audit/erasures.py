"""What has been erased from the desk. `credit.erasures` is the record, so that a rebuild leaves it out too."""

from collections.abc import Iterable, Mapping
from hashlib import sha256
from time import time
from typing import Any, NamedTuple

import orjson
from aiokafka import ConsumerRecord
from pydantic import TypeAdapter

from credit_worker.kafka.sink import Message
from credit_worker.runtime.logs import log
from credit_worker.store.audit.record import time_ms

EVERYONE = "all"

_CLOCKS_DIFFER_MS = 60_000


def subject_of(application_id: str) -> str:
    """A hash that stands for the id where the id must not be kept."""
    return sha256(application_id.encode(errors="replace")).hexdigest()


class Erasure(NamedTuple):
    """Erases all that was decided or refused `until` then, for one `subject` or for EVERYONE.

    It also erases later decisions up to `revision`, since a repeat is decided again once its pin has expired.
    """

    subject: str
    until: str
    by: str = ""
    revision: int = 0

    def message(self) -> Message:
        """The key includes the time, so that compaction never lets a smaller erasure replace a larger."""
        return Message(f"{self.subject}:{self.until}".encode(), orjson.dumps(self._asdict()), [])

    def covers(self, decision: Mapping[str, Any]) -> bool:
        """Whether it erases this decision, or this resolution."""
        return bool(decision["decided_at"] <= self.until or decision["revision"] <= self.revision)


def joined_erasure(subject: str, erasures: Iterable[Erasure]) -> Erasure:
    """One erasure that covers all that `erasures` erase of the subject."""
    own = [each for each in erasures if each.subject in (EVERYONE, subject)]
    revision = max((each.revision for each in own if each.subject != EVERYONE), default=0)
    return Erasure(subject, max((each.until for each in own), default=""), revision=revision)


def erasures_in(records: Iterable[ConsumerRecord]) -> list[Erasure]:
    """Skips an erasure that is dated in the future, as by a wrong clock: it would hide every new referral."""
    found = []
    for record in records:
        try:
            value = orjson.loads(record.value or b"")
            erasure = _ERASURE.validate_python([value[name] for name in Erasure._fields])
            is_valid = erasure.subject.isalnum() and 0 <= erasure.revision < 2**31 and len(erasure.until) == 24
            if not is_valid or time_ms(erasure.until) > min(record.timestamp, time() * 1000) + _CLOCKS_DIFFER_MS:
                raise ValueError
            found.append(erasure)
        except (ValueError, TypeError, LookupError):
            log.error("not an erasure, or dated in the future; skipped", topic=record.topic, offset=record.offset)
    return found


_ERASURE = TypeAdapter(Erasure)
