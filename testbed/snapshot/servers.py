"""Takes the content of a stack's topics and Redis, and puts it into another's."""

from typing import Any

from testbed.snapshot.file import Snapshot
from testbed.stack import Stack

# Each decision is in its audit record, byte for byte.
TOPICS = ("reference", "audit", "shadow", "dlq", "refusals", "resolutions", "erasures")


def dump_topics(stack: Stack) -> Snapshot:
    """A record is its key, its value, and its headers if it has any."""
    return {
        topic: [
            [each.key.decode(), each.value.decode(), *([name, value.decode()] for name, value in each.headers)]
            for each in stack.records(topic)
        ]
        for topic in TOPICS
    }


def fill_topics(stack: Stack, stored: Snapshot, *topics: str) -> None:
    for topic in topics:
        records = [
            (key.encode(), value.encode(), [(name, text.encode()) for name, text in headers])
            for key, value, *headers in stored[topic]
        ]
        stack.kafka.produce(stack.topic[topic], records)


def dump_redis(stack: Stack) -> Snapshot:
    def value(key: bytes) -> Any:
        if stack.redis.ask("TYPE", key) == b"hash":
            return {name.decode(): text.decode() for name, text in sorted(stack.redis.ask("HGETALL", key).items())}
        return stack.redis.ask("GET", key).decode()

    keys = [[key.decode(), value(key)] for key in sorted(stack.redis.ask("KEYS", "*"))]
    pins = [pair for pair in keys if pair[0].startswith("credit:pin:")]
    return {"pins": pins, "redis": [pair for pair in keys if pair not in pins]}


def fill_redis(stack: Stack, keys: list[list[Any]]) -> None:
    """Replaces all that the server holds."""
    redis = stack.redis.client()
    redis.flushall()
    for key, value in keys:
        redis.hset(key, mapping=value) if isinstance(value, dict) else redis.set(key, value)
