"""What has been erased from the desk. `credit.erasures` is the record, so that a rebuild leaves it out too."""

from collections.abc import Iterable, Mapping
from hashlib import sha256
from typing import Any, NamedTuple

import orjson
from aiokafka import ConsumerRecord
from pydantic import TypeAdapter

from credit_worker.kafka.sink import Message
from credit_worker.runtime.logs import log
from credit_worker.store.audit.record import time_ms
from credit_worker.store.pins.store import now_ms

EVERYONE = "all"

_CLOCKS_DIFFER_MS = 60_000


def subject_of(application_id: str) -> str:
    """Stands for an id where that must not be kept."""
    return sha256(application_id.encode(errors="replace")).hexdigest()


class Erasure(NamedTuple):
    """All that was decided or refused `until` then, of one `subject` or of EVERYONE.

    And whenever they come, the subject's decisions up to `revision`: a repeat is decided afresh once its pin is gone.
    """

    subject: str
    until: str
    by: str = ""
    revision: int = 0

    def message(self) -> Message:
        """With the time in its key, so that compaction never lets a smaller erasure replace a larger."""
        return Message(f"{self.subject}:{self.until}".encode(), orjson.dumps(self._asdict()), [])

    def covers(self, decision: Mapping[str, Any]) -> bool:
        """Or the decision's resolution."""
        return bool(decision["decided_at"] <= self.until or decision["revision"] <= self.revision)


def joined_erasure(subject: str, erasures: Iterable[Erasure]) -> Erasure:
    """All that they erase of one subject."""
    own = [each for each in erasures if each.subject in (EVERYONE, subject)]
    revision = max((each.revision for each in own if each.subject != EVERYONE), default=0)
    return Erasure(subject, max((each.until for each in own), default=""), revision=revision)


def erasures_in(records: Iterable[ConsumerRecord]) -> list[Erasure]:
    """One that reaches into the future, as from a wrong clock, would hide every new referral."""
    found = []
    for record in records:
        try:
            value = orjson.loads(record.value or b"")
            erasure = _ERASURE.validate_python([value[name] for name in Erasure._fields])
            is_sound = erasure.subject.isalnum() and 0 <= erasure.revision < 2**31 and len(erasure.until) == 24
            if not is_sound or time_ms(erasure.until) > min(record.timestamp, now_ms()) + _CLOCKS_DIFFER_MS:
                raise ValueError
            found.append(erasure)
        except (ValueError, TypeError, LookupError):
            log.error("not an erasure, or dated in the future; passed over", topic=record.topic, offset=record.offset)
    return found


_ERASURE = TypeAdapter(Erasure)
