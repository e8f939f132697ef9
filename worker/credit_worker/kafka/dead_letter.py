"""A dead letter: the record as it came, with headers that say why it was refused and where it was read."""

from aiokafka import ConsumerRecord

from credit_contracts.events import DEAD_LETTER_PREFIX
from credit_worker.errors import InvalidApplication
from credit_worker.kafka.sink import Headers, Message, Sink
from credit_worker.runtime.settings import Settings

MAX_KEY_BYTES = 4096
"""A longer key is left out of a refusal, and of a dead letter without content."""
_SHORT_HEADER_BYTES = 1024
_DETAILS = ("cause", "message", "field", "topic", "partition", "offset", "timestamp")


def dead_letter_sink(settings: Settings) -> Sink:
    """A record that came compressed may fit the dead-letter topic only when it is compressed again."""
    return Sink(settings, "gzip", shorten=without_content)


def dead_letter(record: ConsumerRecord, error: InvalidApplication) -> Message:
    added = {
        "cause": error.code,
        "message": error,
        "field": error.field,
        "topic": record.topic,
        "partition": record.partition,
        "offset": record.offset,
        "timestamp": record.timestamp,
    }
    headers = [(DEAD_LETTER_PREFIX + name, str(value).encode()) for name, value in added.items() if value is not None]
    return Message(record.key, record.value, [*record.headers, *headers])


def without_content(letter: Message) -> Message:
    """For a dead letter that is over its topic's limit. Its headers still say why it was refused, and where it is."""
    last = dict(letter.headers)
    names = [DEAD_LETTER_PREFIX + name for name in _DETAILS]
    headers: Headers = [(name, value[:_SHORT_HEADER_BYTES]) for name in names if (value := last.get(name))]
    key = letter.key if len(letter.key or b"") <= MAX_KEY_BYTES else None
    return Message(key, None, [*headers, (DEAD_LETTER_PREFIX + "omitted", b"true")])
