"""The real worker, agents and all, on an in-memory Kafka and Redis that note each effect in `effects`."""

import asyncio
import json
from collections import defaultdict
from datetime import UTC, datetime
from functools import partial
from types import SimpleNamespace

from aiokafka import ConsumerRecord, TopicPartition, errors

from credit_worker.api import shipped_policies
from credit_worker.cli.bootstrap import Adapters, build_worker
from credit_worker.kafka.clients import MissingTopics
from credit_worker.kafka.formats import Formats
from credit_worker.policy.rates import Rates
from credit_worker.runtime.dependency import Dependency
from credit_worker.runtime.settings import Settings
from credit_worker.stages.pipeline import STAGES
from credit_worker.store.catalog.active_policies import ActivePolicies
from credit_worker.store.catalog.versions import Versions
from credit_worker.store.pins.memory import RecentPins
from credit_worker.store.pins.read_offsets import ReadOffsets
from credit_worker.store.pins.store import now_ms
from credit_worker.store.supervisor import Claimed
from tests.helpers import RATES, household

TOPIC = "credit.applications"
COMPILED = {policy.version: policy for policy in shipped_policies() if not policy.sources}
STORED = {f"policy:{version}": policy.canonical for version, policy in COMPILED.items()}


async def nothing(*_):
    pass


async def for_ever(*_):
    await asyncio.Future()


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

    async def start(self):
        return self

    stop = nothing

    def subscribe(self, topics, listener):
        self.topics, self.listener = topics, listener

    async def rebalance(self, *numbers):
        self.rebalancing = True
        await self.listener.on_partitions_revoked(set(self.positions))
        self.effects.append(("revoked",))
        self.positions = {TopicPartition(TOPIC, n): self.commits.get(n, 0) for n in numbers}
        await self.listener.on_partitions_assigned(set(self.positions))
        for partition, position in self.positions.items():
            self.listener.reader.trackers[partition].restart(position)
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


class Supervisor:
    def __init__(self, effects):
        self.effects = effects
        self.catalog = catalog = ActivePolicies(redis=None, settings=None, kafka=None)
        catalog.rates = Rates().updated(RATES, datetime.now(UTC).date())
        catalog.active = {policy.product: policy for policy in COMPILED.values()}
        catalog.versions = Versions(STORED)
        catalog.versions._policies = dict(COMPILED)
        catalog.versions.entries[f"rates:{catalog.rates.version}"] = catalog.rates.canonical
        self.pins, self.dependencies, self.taken = RecentPins(), [], []
        self.read_offsets = ReadOffsets(redis=None)

    run = for_ever
    wait_until_usable = wait_until_fit_to_join = refresh_if_possible = close = nothing

    async def claim(self, claims):
        self.effects.append(("pin", len(claims)))
        return Claimed(self.pins.claim(claims), in_redis=True)

    def note_audit_ends(self, ends):
        pass

    def take(self, partitions, *, from_another):
        self.taken.append(([each.partition for each in partitions], from_another))

    def release(self):
        self.taken.append("released")


class Audit:
    """In place of `AuditTopic`. Each run of a search first does the next of `before_runs`."""

    def __init__(self):
        self.decisions, self.data, self.removed_until, self.before_runs = {}, {}, 0, []
        self.dependency = Dependency("kafka_audit", up=True)

    async def run(self, search):
        if self.before_runs:
            self.before_runs.pop(0)()
        search.decisions |= self.decisions
        search.data |= self.data
        search.removed_until = self.removed_until

    close = nothing


class Rig:
    """It is also the worker's sink."""

    close = nothing

    def __init__(self, lease_seconds):
        self.effects, self.written = [], defaultdict(list)
        self.consumer, self.supervisor = Consumer(self.effects), Supervisor(self.effects)
        self.held, self.refused, self.missing_topics = set(), {}, set()
        self.waiting = self.running = None
        self.stop, self.audit = asyncio.Event(), Audit()
        self.settings = Settings.model_construct(http_port=0, batch_size=2)
        adapters = Adapters(
            start_consumer=self.consumer.start,
            sink=self,
            dead_letter_sink=self,
            audit=self.audit,
            formats=Formats(self.settings),
            supervisor=self.supervisor,
            configuration_check=SimpleNamespace(look=nothing, keep_looking=for_ever),
            measure_lag=for_ever,
            lease_seconds=lease_seconds,
            commit_every_seconds=0.005,
        )
        self._hooks = {}
        stages = [stage._replace(steps=(partial(self._run_hook, stage.name), *stage.steps)) for stage in STAGES]
        self.worker = build_worker(self.settings, adapters, stages)

    def before_stage(self, name, hook):
        """It is called with each application's id. What it raises is that application's error."""
        self._hooks[name] = hook

    def _run_hook(self, name, cases):
        for case in cases if name in self._hooks else ():
            try:
                self._hooks[name](case.application.application_id)
            except Exception as error:
                case.error = error

    async def require_topic(self, topic):
        if topic in self.missing_topics:
            raise MissingTopics([topic])

    async def send(self, topic, messages):
        """It waits while its topic is `held`, and raises once what is in `refused`."""
        name = self.waiting = topic.rpartition(".")[2]
        await until(lambda: name not in self.held)
        self.waiting = None
        if name in self.refused:
            raise self.refused.pop(name)
        self.written[name] += messages
        self.effects.append((name, len(messages)))
        return {}

    def arrive(self, *ids, partition=0):
        """None is a record that is no application."""
        for each in ids:
            self.put(household(application_id=each) if each else b"junk", partition=partition)

    def put(self, value, key=None, headers=(), partition=0, topic=TOPIC):
        log, value = self.consumer.log[partition], value if type(value) is bytes else json.dumps(value).encode()
        log.append(ConsumerRecord(topic, partition, len(log), now_ms(), 0, key, value, None, -1, len(value), headers))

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
