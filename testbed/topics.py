"""An outside view of Kafka, through aiokafka's plain API and none of the worker's code."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from contextlib import asynccontextmanager
from operator import methodcaller
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.protocol.admin import CreateAclsRequest, DeleteGroupsRequest

from testbed.process import wait_until

_RETENTION = ("cleanup.policy", "retention.ms", "retention.bytes")

Record = tuple[bytes | None, bytes | None] | tuple[bytes | None, bytes | None, Sequence[tuple[str, bytes | None]]]


class Topics:
    def __init__(self, bootstrap: str) -> None:
        self.bootstrap = bootstrap

    def produce(self, topic: str, records: Iterable[Record], **options: Any) -> None:
        async def job() -> None:
            settings = {"enable_idempotence": True, "max_batch_size": 200_000, "linger_ms": 5, **options}
            async with AIOKafkaProducer(bootstrap_servers=self.bootstrap, **settings) as producer:
                pending = []
                for key, value, *headers in records:
                    pending.append(await producer.send(topic, value, key, headers=[*headers[0]] if headers else None))
                    if len(pending) == 5000:
                        await asyncio.gather(*pending)
                        pending.clear()
                await asyncio.gather(*pending)

        asyncio.run(job())

    @asynccontextmanager
    async def _reader(self, topic: str) -> AsyncIterator[tuple[AIOKafkaConsumer, dict[TopicPartition, int]]]:
        options = {"isolation_level": "read_committed", "auto_offset_reset": "earliest", "fetch_max_wait_ms": 20}
        async with AIOKafkaConsumer(topic, bootstrap_servers=self.bootstrap, **options) as consumer:
            partitions = [TopicPartition(topic, n) for n in consumer.partitions_for_topic(topic)]
            yield consumer, await consumer.end_offsets(partitions)

    def each(self, topic: str, visit: Callable[[ConsumerRecord], None]) -> None:
        """Visit every committed record that the topic holds now."""

        async def job() -> None:
            async with asyncio.timeout(600), self._reader(topic) as (consumer, ends):
                while any([await consumer.position(tp) < end for tp, end in ends.items()]):
                    for records in (await consumer.getmany(timeout_ms=50)).values():
                        for record in records:
                            visit(record)

        asyncio.run(job())

    def read(self, topic: str) -> list[ConsumerRecord]:
        records: list[ConsumerRecord] = []
        self.each(topic, records.append)
        return records

    def size(self, topic: str) -> int:
        async def job() -> int:
            async with self._reader(topic) as (_, ends):
                return sum(ends.values())

        return asyncio.run(job())

    def _admin(self, ask: Callable[[AIOKafkaAdminClient], Any]) -> Any:
        async def job() -> Any:
            admin = AIOKafkaAdminClient(bootstrap_servers=self.bootstrap, request_timeout_ms=10_000)
            try:
                await admin.start()
                return await ask(admin)
            finally:
                await admin.close()

        return asyncio.run(job())

    def committed(self, group: str, topic: str | None = None) -> int:
        offsets = self._admin(lambda admin: admin.list_consumer_group_offsets(group))
        return sum(max(int(entry.offset), 0) for each, entry in offsets.items() if topic in (None, each.topic))

    def delete_group(self, group: str) -> None:
        """As Kafka does to a group that has been empty for `offsets.retention.minutes`. It needs a single broker."""
        response = self._admin(methodcaller("_send_request", DeleteGroupsRequest([group])))
        assert response.results[0][1] == 0, response

    def partitions(self, topic: str) -> list[dict[str, Any]]:
        """With their `leader` and `isr`."""
        return list(self._admin(lambda admin: admin.describe_topics([topic]))[0]["partitions"])

    def configure(self, topic: str, config: dict[str, str]) -> None:
        """Replaces all of the topic's own settings."""
        self._admin(lambda admin: admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, topic, config)]))

    def create(self, topic: str, partitions: int = 1, replicas: int = 1) -> None:
        """With the broker's default settings."""
        self._admin(lambda admin: admin.create_topics([NewTopic(topic, partitions, replicas)]))
        wait_until(lambda: topic in self._admin(lambda admin: admin.list_topics()), "the topic")

    def add_partitions(self, topic: str, total: int) -> None:
        self._admin(lambda admin: admin.create_partitions({topic: NewPartitions(total)}))
        wait_until(lambda: len(self.partitions(topic)) == total, "the new partitions")

    def config(self, topic: str) -> dict[str, str]:
        (response,) = self._admin(
            lambda admin: admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)])
        )
        return {name: value for name, value, *_ in response.resources[0][4]}

    def expire(self, topic: str) -> None:
        """Let retention remove every record, and then put the topic's retention back."""
        before = {name: value for name, value in self.config(topic).items() if name in _RETENTION}
        self.configure(topic, {"retention.ms": "1"})
        wait_until(lambda: not self.read(topic), f"retention to empty {topic}")
        self.configure(topic, before)
        wait_until(lambda: self.config(topic)["retention.ms"] != "1", "the retention to be as before")

    def grant(
        self, user: str, operation: str, names: Iterable[str], kind: str = "TOPIC", match: str = "LITERAL"
    ) -> None:
        codes = {"TOPIC": 2, "GROUP": 3, "LITERAL": 3, "PREFIXED": 4, "ALLOW": 3}
        codes |= {"READ": 3, "WRITE": 4, "CREATE": 5, "DESCRIBE": 8, "DESCRIBE_CONFIGS": 10}
        for name in names:
            entry = codes[kind], name, codes[match], f"User:{user}", "*", codes[operation], codes["ALLOW"]
            self._admin(methodcaller("_send_request", CreateAclsRequest(*entry)))

    def delete(self, topics: list[str]) -> None:
        self._admin(lambda admin: admin.delete_topics(topics))

    def delete_with_prefix(self, prefix: str) -> None:
        if topics := [name for name in self._admin(lambda admin: admin.list_topics()) if name.startswith(prefix)]:
            self.delete(topics)
