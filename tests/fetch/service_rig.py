"""The real `fetch` on an in-memory Kafka, with providers that answer when they are told to."""

import asyncio
import json
from collections import defaultdict
from time import time

from aiokafka import ConsumerRecord, TopicPartition, errors

from credit_contracts import SourceResult
from credit_worker.cli.fetch import Adapters, build_fetch
from credit_worker.runtime.settings import Settings
from testbed.data_requests import application_of, data_request
from tests.stream.rig import for_ever, nothing, until

TOPIC = "credit.data.requests"


class Provider:
    """An application in `slow` has a call that has begun, and one in `queued` has none yet."""

    def __init__(self, capacity, answer):
        self.capacity, self.answer = capacity, answer
        self.slow, self.queued = set(), set()
        self.asked, self.cancelled = [], []
        self.is_closing = self.is_closed = False

    async def ask(self, request, applicant):
        name = request.application.application_id
        self.asked.append((name, applicant))
        try:
            await until(lambda: name not in self.slow | self.queued)
        except asyncio.CancelledError:
            self.cancelled.append(name)
            raise
        return self.answer(name, applicant)

    async def close(self):
        self.is_closing = True
        await until(lambda: not self.slow)
        self.is_closed = True


class Consumer:
    """As aiokafka's, it moves its position before it returns, and returns nothing during a rebalance."""

    stop = nothing

    def __init__(self, rig):
        self._rig, self._paused, self._rebalancing = rig, set(), False
        self.commits, self.positions, self.reads = {}, {}, 0
        self.listener = self.next_fetch = None

    def subscribe(self, topics, listener):
        self.listener = listener

    async def rebalance(self, *numbers):
        self._rebalancing = True
        await self.listener.on_partitions_revoked(self.assignment())
        self.positions = {TopicPartition(TOPIC, n): self.commits.get(n, 0) for n in numbers}
        self._paused = set()
        await self.listener.on_partitions_assigned(self.assignment())
        for partition, position in self.positions.items():
            self.listener.reader.trackers[partition].restart(position)
        self._rebalancing = False

    async def getmany(self, timeout_ms, max_records):
        await asyncio.sleep(0.002)
        self.reads += 1
        fetched = {}
        for partition in () if self._rebalancing else sorted(self.assignment() - self._paused):
            position = self.positions[partition]
            if position < self._rig.starts[partition.partition] and not fetched:
                raise errors.OffsetOutOfRangeError({partition: position})
            if records := self._rig.log[partition.partition][position : position + max_records]:
                fetched[partition], self.positions[partition] = records, records[-1].offset + 1
                max_records -= len(records)
        if fetched and self.next_fetch:
            fault, self.next_fetch = self.next_fetch, None
            return fault(fetched)
        return fetched

    def assignment(self):
        return set(self.positions)

    def paused(self):
        return set(self._paused)

    def pause(self, *partitions):
        self._paused.update(partitions)

    def resume(self, *partitions):
        self._paused.difference_update(partitions)

    def seek(self, partition, offset):
        self.positions[partition] = offset

    async def beginning_offsets(self, partitions):
        return {partition: self._rig.starts[partition.partition] for partition in partitions}

    async def commit(self, offsets):
        self.commits |= {partition.partition: offset for partition, offset in offsets.items()}


class Rig:
    """It has the sources `bureau` and `bank`, and is also the sink."""

    require_topic = close = nothing

    def __init__(self):
        self.log, self.starts, self.written = defaultdict(list), defaultdict(int), defaultdict(list)
        self.sends, self.is_holding_sends, self.send_error = [], False, None
        self.bureau, self.bank = (Provider(3, self._found) for _ in range(2))
        self.no_connector = Provider(3, lambda *_: SourceResult(status="failed", cause="no_connector"))
        self.groups = {name: Consumer(self) for name in ("g-fetch-bureau", "g-fetch-bank", "g-fetch")}
        self.decided = set()
        self.consumer = self.groups["g-fetch-bureau"]
        self.settings = Settings.model_construct(http_port=0, kafka_group="g")
        adapters = Adapters(
            providers={"bureau": self.bureau, "bank": self.bank},
            no_connector=self.no_connector,
            decided_since=self._decided_since,
            is_served=lambda source: asyncio.sleep(0, result=False),
            start_consumer=self._start_consumer,
            sink=self,
            dead_letter_sink=self,
            probe_kafka=for_ever,
            commit_every_seconds=0.005,
            publish_seconds=0.2,
        )
        self.service, self.stop, self.running = build_fetch(self.settings, adapters), asyncio.Event(), None

    @staticmethod
    def _found(name, applicant):
        return SourceResult(status="found", fields={"about": f"{name}/{applicant}"})

    async def _decided_since(self, request, written_ms):
        return request.application.application_id in self.decided

    async def _start_consumer(self, group):
        return self.groups[group]

    async def start(self):
        self.running = asyncio.create_task(self.service.run(self.stop))
        await until(lambda: all(consumer.listener for consumer in self.groups.values()))
        for consumer in self.groups.values():
            await consumer.rebalance(0, 1)

    async def send(self, topic, messages):
        self.sends.append(len(messages))
        await until(lambda: not self.is_holding_sends)
        if error := self.send_error:
            self.send_error = None
            raise error
        self.written[topic.rpartition(".")[2]] += messages

    def ask(self, *names, source="bureau", partition=0):
        for name in names:
            self.put(data_request(application_of(name), source), partition)

    def put(self, message, partition=0):
        log, (key, value, headers) = self.log[partition], message
        log.append(ConsumerRecord(TOPIC, partition, len(log), time() * 1000, 0, key, value, None, -1, -1, headers))

    def answered(self):
        return [message.key.decode() for message in self.written["results"]]

    def data(self):
        return [json.loads(message.value)["data"] for message in self.written["results"]]

    async def all_committed(self):
        ends = {number: len(records) for number, records in self.log.items() if records}
        await until(lambda: self.running.done() or all(ends.items() <= c.commits.items() for c in self.groups.values()))
        assert not self.running.done(), self.running.exception()

    async def settle(self):
        """Long enough for several reads and commits."""
        await asyncio.sleep(0.05)

    async def failure(self):
        await until(self.running.done)
        return self.running.exception()
