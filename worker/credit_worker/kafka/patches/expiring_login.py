"""Replaces a connection before its token expires. aiokafka cannot log in again, so the broker would cut it off."""

from time import monotonic
from typing import Any

from aiokafka.client import AIOKafkaClient, ConnectionGroup
from aiokafka.conn import CloseReason

_get_connection = AIOKafkaClient._get_conn


async def _fresh_connection(self: Any, node_id: int, *, group: int = ConnectionGroup.DEFAULT, **options: Any) -> Any:
    tokens, old = self._sasl_oauth_token_provider, self._conns.get((node_id, group))
    if tokens and old and not old._requests and monotonic() > getattr(old, "replace_at", float("inf")):
        old.close(reason=CloseReason.IDLE_DROP)
    connection = await _get_connection(self, node_id, group=group, **options)
    if tokens and connection and connection is not old and tokens.replace_connections_at > monotonic():
        connection.replace_at = tokens.replace_connections_at
    return connection


def install() -> None:
    AIOKafkaClient._get_conn = _fresh_connection
