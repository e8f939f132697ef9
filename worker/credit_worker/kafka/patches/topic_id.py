"""Asks for a topic's id, which tells it from an earlier topic of that name. aiokafka lacks version 10 of Metadata."""

from typing import Any

from aiokafka import AIOKafkaConsumer
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.metadata import MetadataRequest_v4
from aiokafka.protocol.types import Boolean, CompactArray, CompactString, Int16, Int32, Int64, Schema, TaggedFields

_TEXT, _ID, _TAGS = CompactString("utf-8"), Schema(("high", Int64), ("low", Int64)), ("tags", TaggedFields)


class _Response(Response):  # type: ignore[misc]
    """Read only as far as the id of the one topic that was asked for."""

    API_KEY, API_VERSION = 3, 10
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", CompactArray(("node_id", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT), _TAGS)),
        ("cluster_id", _TEXT),
        ("controller_id", Int32),
        ("topics", CompactArray(("error_code", Int16), ("topic", _TEXT), ("id", _ID))),
    )


class _Struct(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, RESPONSE_TYPE, FLEXIBLE_VERSION = 3, 10, _Response, True
    SCHEMA = Schema(
        ("topics", CompactArray(("id", _ID), ("topic", _TEXT), _TAGS)),
        *[(flag, Boolean) for flag in ("create", "cluster_rights", "topic_rights")],
        _TAGS,
    )


class _Request(Request[MetadataRequest_v4 | _Struct]):  # type: ignore[misc]
    API_KEY = 3

    def __init__(self, topic: str) -> None:
        self._topic = topic

    def build(self, struct: Any) -> Any:
        if struct is _Struct:
            return struct([((0, 0), self._topic, {})], False, False, False, {})
        return struct([self._topic], False)


async def topic_id(consumer: AIOKafkaConsumer, topic: str) -> tuple[int, int] | None:
    """None while the topic is absent, and from a broker that is older than ids."""
    response = await consumer._client.send(consumer._client.get_random_node(), _Request(topic))
    if not isinstance(response, _Response):
        return None
    code, _, identity = response.topics[0]
    return identity if not code and any(identity) else None
