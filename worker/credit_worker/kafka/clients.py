"""Connections to Kafka, and reading a topic from start to end."""

import asyncio
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition, errors
from aiokafka.conn import collect_hosts, create_conn

from credit_worker.errors import CreditError
from credit_worker.kafka import aiokafka_mends
from credit_worker.runtime.settings import Settings

aiokafka_mends.install()

Client = TypeVar("Client", bound=Any)

REQUEST_SECONDS = 15


class MissingTopics(CreditError):
    def __init__(self, topics: list[str]) -> None:
        super().__init__(f"Kafka has no topic {', '.join(topics)}; run `credit-worker init`")


_PASSING = (
    TimeoutError,
    ConnectionError,
    MissingTopics,
    errors.KafkaTimeoutError,
    errors.KafkaUnavailableError,
    errors.BrokerNotAvailableError,
    errors.ReplicaNotAvailableError,
    errors.UnknownError,  # aiokafka's name for the newer codes that follow a leader election
)
_BAD_CREDENTIALS = (errors.SaslAuthenticationFailed, errors.UnsupportedSaslMechanismError, errors.IllegalSaslStateError)


def kafka_is_away(error: Exception) -> bool:
    """Whether waiting may mend the error."""
    if isinstance(error, _PASSING) or type(error) is errors.KafkaError:  # bare: no broker gave metadata
        return True
    return isinstance(error, errors.KafkaError) and bool(error.retriable)


def connection(settings: Settings) -> dict[str, Any]:
    """The arguments that every aiokafka client takes."""
    password = settings.kafka_sasl_password
    return {
        "bootstrap_servers": settings.kafka_bootstrap,
        "client_id": "credit-worker",
        "request_timeout_ms": REQUEST_SECONDS * 1000,
        "security_protocol": settings.kafka_security_protocol,
        "ssl_context": _tls(settings) if "SSL" in settings.kafka_security_protocol else None,
        "sasl_mechanism": settings.kafka_sasl_mechanism,
        "sasl_plain_username": settings.kafka_sasl_username,
        "sasl_plain_password": password.get_secret_value() if password else None,
    }


def _tls(settings: Settings) -> ssl.SSLContext:
    password = settings.kafka_ssl_key_password
    try:
        context = ssl.create_default_context(cafile=settings.kafka_ssl_ca_file)
        if settings.kafka_ssl_cert_file:
            secret = password.get_secret_value() if password else ""
            context.load_cert_chain(settings.kafka_ssl_cert_file, settings.kafka_ssl_key_file, secret)
    except OSError as error:
        raise CreditError(f"CREDIT_KAFKA_SSL_*: cannot load the certificates or the key: {error}") from None
    return context


def new_consumer(settings: Settings, **options: Any) -> AIOKafkaConsumer:
    return AIOKafkaConsumer(
        **connection(settings),
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        isolation_level="read_committed",
        fetch_max_wait_ms=settings.kafka_fetch_wait_ms,
        **options,
    )


async def start(client: Client, settings: Settings) -> Client:
    try:
        async with asyncio.timeout(2 * REQUEST_SECONDS):
            await client.start()
    except BaseException as error:
        await stop(client)
        if isinstance(error, errors.KafkaConnectionError):
            await _raise_the_cause(settings)
        raise
    return client


async def _raise_the_cause(settings: Settings) -> None:
    """aiokafka reports a wrong password or certificate as a broker that is down. One more connection tells which."""
    options = connection(settings) | {"request_timeout_ms": 3000}
    host, port, _ = collect_hosts(options.pop("bootstrap_servers"))[0]
    try:
        (await create_conn(host, port, **options)).close()
    except _BAD_CREDENTIALS as error:
        raise CreditError(f"Kafka refused the login ({type(error).__name__}); check CREDIT_KAFKA_SASL_*") from None
    except ssl.SSLCertVerificationError as error:
        mend = "check CREDIT_KAFKA_SSL_CA_FILE"
        raise CreditError(f"Kafka's certificate is not trusted ({error.verify_message}); {mend}") from None
    except (OSError, errors.KafkaError) as error:
        mend = "check CREDIT_KAFKA_BOOTSTRAP and CREDIT_KAFKA_SECURITY_PROTOCOL"
        raise ConnectionError(f"no Kafka at {host}:{port} ({type(error).__name__}); {mend}") from None


async def stop(client: Any) -> None:
    """A client that is cut off would wait for ever to say goodbye."""
    with suppress(Exception):
        closing = asyncio.ensure_future(client.stop() if hasattr(client, "stop") else client.close())
        await asyncio.wait([closing], timeout=2)
        closing.cancel()
        closing.add_done_callback(lambda done: done.cancelled() or done.exception())


@asynccontextmanager
async def running(client: Client, settings: Settings) -> AsyncIterator[Client]:
    await start(client, settings)
    try:
        yield client
    finally:
        await stop(client)


async def partitions_of(consumer: AIOKafkaConsumer, *topics: str) -> list[TopicPartition]:
    """Asks for all topics, since asking for one by name may make the broker create it."""
    cluster = await consumer._client.fetch_all_metadata()
    if absent := [topic for topic in topics if not cluster.partitions_for_topic(topic)]:
        raise MissingTopics(absent)
    return [TopicPartition(topic, n) for topic in topics for n in sorted(cluster.partitions_for_topic(topic))]


async def scan(settings: Settings, topic: str, since_ms: int = 0) -> AsyncIterator[list[ConsumerRecord]]:
    """The records that the topic holds now, and perhaps a few newer, from the first stamped `since_ms` or later."""
    async with running(new_consumer(settings), settings) as consumer:
        partitions = await partitions_of(consumer, topic)
        consumer.assign(partitions)
        ends = await consumer.end_offsets(partitions)
        starts = await consumer.beginning_offsets(partitions)
        if since_ms > 0:
            found = await consumer.offsets_for_times(dict.fromkeys(partitions, since_ms))
            starts = {tp: found[tp].offset if found[tp] else ends[tp] for tp in partitions}
        for partition in partitions:
            consumer.seek(partition, starts[partition])
        clock = asyncio.get_running_loop().time
        positions, moved = starts, clock()
        while unread := [tp for tp in partitions if positions[tp] < ends[tp]]:
            consumer.pause(*set(partitions).difference(unread))
            # Whole fetches, since the embedded broker gives the start of its last record batch as the end.
            for records in (await consumer.getmany(*unread, timeout_ms=200)).values():
                yield records
            now = {tp: await consumer.position(tp) for tp in partitions}
            if now != positions:
                positions, moved = now, clock()
            elif clock() - moved > REQUEST_SECONDS:
                raise TimeoutError(f"no answer from Kafka while reading {topic}")
