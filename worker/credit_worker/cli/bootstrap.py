"""The one place that builds a worker from its parts."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from functools import partial

from aiokafka import AIOKafkaConsumer

from credit_worker.kafka.commits import COMMIT_EVERY_SECONDS, Commits
from credit_worker.kafka.dead_letter import dead_letter_sink
from credit_worker.kafka.formats import Formats, registry_is_unavailable
from credit_worker.kafka.sink import Sink
from credit_worker.runtime.dependency import Dependency
from credit_worker.runtime.garbage_collection import tune_garbage_collection
from credit_worker.runtime.health import Health
from credit_worker.runtime.settings import Settings
from credit_worker.runtime.tasks import Job
from credit_worker.stages.pipeline import STAGES, Stage
from credit_worker.store.audit.search import AuditTopic
from credit_worker.store.configuration_check import ConfigurationCheck
from credit_worker.store.pins.store import LEASE_SECONDS
from credit_worker.store.redis.connection import RedisConnection
from credit_worker.store.supervisor import RedisSupervisor
from credit_worker.stream.data_topics import DataTopics
from credit_worker.stream.deciding import stage_steps
from credit_worker.stream.earlier_answers import EarlierAnswers
from credit_worker.stream.enrich import Enricher
from credit_worker.stream.intake import Intake
from credit_worker.stream.lag import keep_measuring_lag
from credit_worker.stream.old_records import OldRecords
from credit_worker.stream.pinning import Pinner
from credit_worker.stream.publish import Publisher
from credit_worker.stream.source import Source, start_group_consumer
from credit_worker.stream.worker import Worker


@dataclass
class Adapters:
    """Everything that touches a server, the process or the clock. Tests pass fakes."""

    start_consumer: Callable[[], Awaitable[AIOKafkaConsumer]]
    sink: Sink
    dead_letter_sink: Sink
    audit: AuditTopic
    formats: Formats
    supervisor: RedisSupervisor
    configuration_check: ConfigurationCheck
    measure_lag: Callable[[Source], Awaitable[None]]
    once_started: Sequence[Job] = ()
    at_exit: Sequence[Job] = ()
    lease_seconds: float = LEASE_SECONDS
    commit_every_seconds: float = COMMIT_EVERY_SECONDS


def real_adapters(settings: Settings) -> Adapters:
    async def after_start_up() -> None:
        tune_garbage_collection()

    redis = RedisConnection(settings)
    return Adapters(
        start_consumer=partial(start_group_consumer, settings),
        sink=Sink(settings),
        dead_letter_sink=dead_letter_sink(settings),
        audit=AuditTopic(settings),
        formats=Formats(settings),
        supervisor=RedisSupervisor(redis, settings),
        configuration_check=ConfigurationCheck(settings),
        measure_lag=partial(keep_measuring_lag, settings),
        once_started=[after_start_up],
        at_exit=[redis.aclose],
    )


def build_worker(settings: Settings, adapters: Adapters | None = None, stages: Sequence[Stage] = STAGES) -> Worker:
    adapters = adapters or real_adapters(settings)
    supervisor, formats, registry = adapters.supervisor, adapters.formats, Dependency("registry", up=True)

    commits = Commits(settings, supervisor.read_offsets.note_committed)
    data_topics = DataTopics(settings, supervisor.catalog, adapters.sink)
    source = Source(settings, adapters.start_consumer, commits, supervisor, data_topics.topics_to_read)
    intake = Intake(settings, supervisor, formats, registry)
    pinner = Pinner(supervisor, settings.redis_prefix, adapters.lease_seconds)
    earlier_answers = EarlierAnswers(settings, pinner, adapters.audit, supervisor.catalog)
    old_records = OldRecords(settings, supervisor, commits, pinner, adapters.audit)
    enricher = Enricher(supervisor, intake, commits, pinner, earlier_answers, old_records, data_topics)
    publisher = Publisher(settings, formats, adapters.sink, adapters.dead_letter_sink, source, pinner, supervisor)

    dependencies = [source.dependency, source.group, commits.dependency, publisher.dependency, data_topics.dependency]
    dependencies += [adapters.audit.dependency, old_records.dependency, registry, *supervisor.dependencies]

    async def register_schemas() -> None:
        await registry.retry(formats.register, registry_is_unavailable)

    return Worker(
        settings,
        supervisor,
        source,
        steps={"intake": intake.take, "enrich": enricher.enrich, **stage_steps(stages), "publish": publisher.publish},
        health=Health(dependencies, lambda: source.last_progress, settings.stall_seconds),
        start_up=[
            supervisor.wait_until_fit_to_join,
            register_schemas,
            adapters.configuration_check.look,
            data_topics.look,
            source.connect,
            publisher.connect,
            *adapters.once_started,
        ],
        background=[
            partial(commits.keep_committing, adapters.commit_every_seconds),
            partial(adapters.measure_lag, source),
            adapters.configuration_check.keep_looking,
            data_topics.keep_looking,
        ],
        shut_down=[
            supervisor.close,
            source.close,
            publisher.close,
            old_records.close,
            adapters.audit.close,
            formats.aclose,
            *adapters.at_exit,
        ],
    )
