"""The real worker, agents and all, on an in-memory Kafka and Redis that note each effect in `effects`."""

import asyncio
import json
from collections import defaultdict
from datetime import UTC, datetime
from functools import partial
from types import SimpleNamespace

from aiokafka import ConsumerRecord, TopicPartition, errors

from credit_worker.api import shipped_policies
from credit_worker.kafka.patches.offset_tracker import TRACKERS
from credit_worker.policy.rates import Rates
from credit_worker.store.catalog.active_mappings import ActiveMappings
from credit_worker.store.catalog.active_policies import ActivePolicies
from credit_worker.store.catalog.versions import Versions
from credit_worker.store.pins.memory import RecentPins
from tests.helpers import RATES, household

TOPIC = "credit.applications"


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.005)


class Consumer:
    """As aiokafka's, it moves its position before it returns, and returns nothing during a rebalance."""

    def __init__(self, effects):
        self.effects = effects
        self.log = defaultdict(list)
        self.commits, self.positions, self.starts = {}, {}, defaultdict(int)
        self.listener = self.next_fetch = self.commit_error = None
        self.rebalancing = False
        self._fetcher = SimpleNamespace()

    async def start(self):
        pass

    stop = start

    def subscribe(self, topics, listener):
        self.listener = listener

    async def rebalance(self, *numbers):
        self.rebalancing = True
        await self.listener.on_partitions_revoked(set(self.positions))
        self.effects.append(("revoked",))
        self.positions = {TopicPartition(TOPIC, n): self.commits.get(n, 0) for n in numbers}
        await self.listener.on_partitions_assigned(set(self.positions))
        for partition, position in self.positions.items():
            TRACKERS[partition].restart(position)
        self.rebalancing = False

    async def getmany(self, timeout_ms, max_records):
        await asyncio.sleep(0.005)
        fetched = {}
        if self.rebalancing:
            return fetched
        for partition, position in self.positions.items():
            if not self.starts[partition.partition] <= position <= len(self.log[partition.partition]):
                raise errors.OffsetOutOfRangeError({partition: position})
        for partition, position in self.positions.items():
            if records := self.log[partition.partition][position : position + max_records]:
                fetched[partition], self.positions[partition] = records, records[-1].offset + 1
        if fetched and self.next_fetch:
            fault, self.next_fetch = self.next_fetch, None
            return fault(fetched)
        return fetched

    def seek(self, partition, offset):
        self.positions[partition] = offset

    async def beginning_offsets(self, partitions):
        return {partition: self.starts[partition.partition] for partition in partitions}

    async def commit(self, offsets):
        if self.commit_error:
            raise self.commit_error
        numbered = {partition.partition: offset for partition, offset in offsets.items()}
        if any(self.commits.get(number, 0) != offset for number, offset in numbered.items()):
            self.effects.append(("commit", numbered))
        self.commits |= numbered


class Keeper:
    def __init__(self, effects):
        self.effects = effects
        rates = Rates().updated(RATES, datetime.now(UTC).date())
        entries = {f"policy:{policy.version}": policy.canonical for policy in shipped_policies()}
        self.in_force = SimpleNamespace(
            active={policy.product: policy for policy in shipped_policies()},
            shadow={},
            challengers={},
            mappings=ActiveMappings(),
            obstacle=None,
            unrunnable_shadows=set(),
            rates=rates,
            versions=Versions(entries | {f"rates:{rates.version}": rates.canonical}),
            fetch=self.usable,
            update_metrics=lambda: None,
        )
        self.in_force.deciding = partial(ActivePolicies.deciding, self.in_force)
        self.pins, self.dependencies, self.taken = RecentPins(), [], []

    async def run(self):
        await asyncio.Future()

    async def usable(self, *_):
        pass

    refresh_if_possible = fit_to_join = usable

    async def claim(self, claims):
        self.effects.append(("pin", len(claims)))
        return self.pins.claim(claims), True

    def audited(self, ends):
        pass

    def take(self, partitions, *, from_another):
        self.taken.append(([each.partition for each in partitions], from_another))

    def release(self):
        self.taken.append("released")


class Rig:
    def __init__(self):
        self.effects, self.written = [], defaultdict(list)
        self.consumer, self.supervisor = Consumer(self.effects), Keeper(self.effects)
        self.held, self.refused = set(), {}
        self.waiting = self.running = None
        self.stop = asyncio.Event()

    async def send(self, topic, messages):
        """In place of `Sink.send`. It waits while its topic is `held`, and raises once what is in `refused`."""
        name = self.waiting = topic.rpartition(".")[2]
        await until(lambda: name not in self.held)
        self.waiting = None
        if name in self.refused:
            raise self.refused.pop(name)
        self.written[name] += messages
        self.effects.append((name, len(messages)))

    def arrive(self, *ids, partition=0):
        """None is a record that is no application."""
        for each in ids:
            self.put(household(application_id=each) if each else b"junk", partition=partition)

    def put(self, value, key=None, headers=(), partition=0):
        log, value = self.consumer.log[partition], value if type(value) is bytes else json.dumps(value).encode()
        log.append(ConsumerRecord(TOPIC, partition, len(log), 0, 0, key, value, None, -1, len(value), headers))

    async def answer(self, value, key=None, headers=()):
        """The record's decision or refusal."""
        before = len(self.written["decisions"])
        self.put(value, key, headers)
        await self.committed({0: len(self.consumer.log[0])})
        return self.written["decisions" if len(self.written["decisions"]) > before else "refusals"][-1]

    def decided(self):
        return [message.key.decode() for message in self.written["decisions"]]

    async def committed(self, offsets):
        await until(lambda: self.running.done() or offsets.items() <= self.consumer.commits.items())
        assert not self.running.done(), self.running.exception()

    async def failure(self):
        await until(self.running.done)
        return self.running.exception()
