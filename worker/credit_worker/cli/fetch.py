"""`fetch`, and the one place that builds it from its parts."""

import asyncio
import gc
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from credit_contracts.sources import HISTORY
from credit_worker.cli.servers import run_logged, stop_signal
from credit_worker.fetch.calls.log import CallLog
from credit_worker.fetch.calls.no_connector import NoConnector
from credit_worker.fetch.calls.provider import ConnectorProvider
from credit_worker.fetch.connectors.load import load_connectors
from credit_worker.fetch.decided import DecidedRevisions
from credit_worker.fetch.history.source import History
from credit_worker.fetch.member import Member, StartConsumer, start_consumer
from credit_worker.fetch.outbox import Outbox
from credit_worker.fetch.probes import keep_probing_kafka, keep_probing_redis, wait_for_redis
from credit_worker.fetch.provider import Provider
from credit_worker.fetch.responder import DecidedSince, IsServed, Responder, routes
from credit_worker.fetch.served import ServedSources
from credit_worker.fetch.service import PUBLISH_SECONDS, FetchService
from credit_worker.kafka.commits import COMMIT_EVERY_SECONDS
from credit_worker.kafka.dead_letter import dead_letter_sink
from credit_worker.kafka.sink import Sink
from credit_worker.runtime.dependency import Dependency
from credit_worker.runtime.health import Health
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings
from credit_worker.runtime.tasks import Job
from credit_worker.store.redis.connection import RedisConnection


@dataclass
class Adapters:
    """Everything that touches a server or the clock. Tests pass fakes."""

    providers: Mapping[str, Provider]
    """By source."""
    no_connector: Provider
    decided_since: DecidedSince
    is_served: IsServed
    start_consumer: StartConsumer
    sink: Sink
    dead_letter_sink: Sink
    probe_kafka: Callable[[Sequence[Member], Dependency], Awaitable[None]]
    dependencies: Sequence[Dependency] = ()
    before_joining: Sequence[Job] = ()
    background: Sequence[Job] = ()
    at_exit: Sequence[Job] = ()
    commit_every_seconds: float = COMMIT_EVERY_SECONDS
    publish_seconds: float = PUBLISH_SECONDS


def fetch() -> None:
    run_logged(lambda settings: build_fetch(settings, real_adapters(settings)).run(stop_signal()))


def real_adapters(settings: Settings) -> Adapters:
    """Raises CreditError for a bad connector, or a secret that cannot be read."""
    redis, redis_health = RedisConnection(settings), Dependency("redis")
    calls = CallLog(redis, redis_health, settings.fetch_keep_seconds)
    connectors = load_connectors(settings.connectors_dir)
    providers: dict[str, Provider] = {name: ConnectorProvider(each, calls) for name, each in connectors.items()}
    log.info("connectors", versions={name: each.version for name, each in connectors.items()})
    history, decided, served = History(settings, redis), DecidedRevisions(redis), ServedSources(settings)

    async def after_loading() -> None:
        gc.freeze()  # the worker's rare collections would not do: here, finished calls and reads leave cycles

    return Adapters(
        providers=providers | {HISTORY: history},
        no_connector=NoConnector(calls),
        decided_since=decided.decided_since,
        is_served=served.is_served,
        start_consumer=partial(start_consumer, settings),
        sink=Sink(settings),
        dead_letter_sink=dead_letter_sink(settings),
        probe_kafka=partial(keep_probing_kafka, settings),
        dependencies=[redis_health, decided.dependency, served.dependency, *history.dependencies],
        before_joining=[partial(wait_for_redis, redis, redis_health), after_loading],
        background=[partial(keep_probing_redis, redis, redis_health), history.run],
        at_exit=[redis.aclose],
    )


def build_fetch(settings: Settings, adapters: Adapters) -> FetchService:
    kafka = Dependency("kafka")
    results = Outbox(adapters.sink, settings.topic_data_results, Dependency("kafka_output"))
    dead_letters = Outbox(adapters.dead_letter_sink, settings.topic_dlq, Dependency("kafka_dead_letters"))
    responder = Responder(results, dead_letters, adapters.decided_since, adapters.is_served)
    members = [
        Member(settings, route, responder) for route in routes(settings, adapters.providers, adapters.no_connector)
    ]
    dependencies = [kafka, results.dependency, dead_letters.dependency, *(member.group for member in members)]

    async def disconnect() -> None:
        await asyncio.gather(results.close(), dead_letters.close(), *(member.close() for member in members))

    return FetchService(
        settings,
        members,
        health=Health(
            [*dependencies, *adapters.dependencies],
            lambda: min(member.last_progress for member in members),
            settings.stall_seconds,
        ),
        start_up=[
            *adapters.before_joining,
            results.connect,
            dead_letters.connect,
            *(partial(member.connect, adapters.start_consumer, kafka) for member in members),
        ],
        background=[
            results.keep_sending,
            dead_letters.keep_sending,
            *(partial(member.keep_committing, adapters.commit_every_seconds) for member in members),
            partial(adapters.probe_kafka, members, kafka),
            *adapters.background,
        ],
        shut_down=[disconnect, *adapters.at_exit],
        publish_seconds=adapters.publish_seconds,
    )
