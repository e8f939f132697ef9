"""Connections to Kafka, and which of their errors are transient."""

import asyncio
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient

from credit_worker.errors import CreditError, install_extra
from credit_worker.kafka import patches
from credit_worker.kafka.patches.reconnecting import lacking_token, raise_if_refused
from credit_worker.kafka.tokens.given import GivenToken
from credit_worker.kafka.tokens.provider import TokenProvider, TokenSource
from credit_worker.runtime.settings import Settings, listed

patches.install()

Client = TypeVar("Client", bound=Any)

REQUEST_SECONDS = 15
RESPONSE_SECONDS = 5
"""For a small request that is soon made again."""
_IDLE_SECONDS = 180  # Azure drops a connection after 240 idle seconds

_TOKENS: dict[asyncio.AbstractEventLoop, TokenProvider] = {}


class MissingTopics(CreditError):
    def __init__(self, topics: list[str]) -> None:
        super().__init__(f"Kafka has no topic {', '.join(topics)}; run `credit-worker init`")


_TRANSIENT = (TimeoutError, ConnectionError, MissingTopics, errors.KafkaTimeoutError, errors.BrokerNotAvailableError)


def kafka_is_unavailable(error: Exception) -> bool:
    """Whether the error is known to be transient. aiokafka's bare `KafkaError` and `UnknownError` can mean anything."""
    return isinstance(error, _TRANSIENT) or (isinstance(error, errors.KafkaError) and bool(error.retriable))


def connection(settings: Settings) -> dict[str, Any]:
    """The arguments that every aiokafka client takes."""
    password = settings.kafka_sasl_password
    return {
        "bootstrap_servers": settings.kafka_bootstrap,
        "client_id": "credit-worker",
        "request_timeout_ms": REQUEST_SECONDS * 1000,
        "connections_max_idle_ms": _IDLE_SECONDS * 1000,
        "security_protocol": settings.kafka_security_protocol,
        "ssl_context": _tls(settings) if "SSL" in settings.kafka_security_protocol else None,
        "sasl_mechanism": settings.kafka_sasl_mechanism,
        "sasl_plain_username": settings.kafka_sasl_username,
        "sasl_plain_password": password.get_secret_value() if password else None,
        "sasl_oauth_token_provider": _tokens(settings) if settings.oauth else None,
    }


def _tokens(settings: Settings) -> TokenProvider:
    if (loop := asyncio.get_running_loop()) not in _TOKENS:
        extensions = dict(pair.split("=", 1) for pair in listed(settings.kafka_oauth_extensions))
        _TOKENS[loop] = TokenProvider(_token_source(settings), extensions)
    return _TOKENS[loop]


def _token_source(settings: Settings) -> TokenSource:
    if settings.kafka_oauth_token:
        return GivenToken(settings.kafka_oauth_token)
    if settings.kafka_msk_region:
        try:
            from credit_worker.kafka.tokens.msk import MskSigner
        except ImportError:
            raise CreditError(f"CREDIT_KAFKA_MSK_REGION needs AWS's signer; {install_extra('msk')}") from None
        return MskSigner(settings.kafka_msk_region)
    from credit_worker.kafka.tokens.client_credentials import ClientCredentials  # aiohttp takes a while to import

    return ClientCredentials(settings)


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
    usual = {
        "auto_offset_reset": "earliest",
        "isolation_level": "read_committed",
        "fetch_max_wait_ms": settings.kafka_fetch_wait_ms,
    }
    return AIOKafkaConsumer(**connection(settings), enable_auto_commit=False, **usual | options)


def new_producer(settings: Settings, compression: str | None, batch_bytes: int) -> AIOKafkaProducer:
    return AIOKafkaProducer(
        **connection(settings),
        acks="all",
        enable_idempotence=settings.kafka_idempotence,
        compression_type=compression,
        max_batch_size=batch_bytes,
    )


def new_admin(settings: Settings) -> AIOKafkaAdminClient:
    return AIOKafkaAdminClient(**connection(settings))


async def start(client: Client, settings: Settings) -> Client:
    try:
        async with asyncio.timeout(2 * REQUEST_SECONDS):
            await client.start()
    except BaseException as error:
        await stop(client)
        if isinstance(error, errors.KafkaConnectionError):
            raise_if_refused()
            fix = "check CREDIT_KAFKA_BOOTSTRAP and CREDIT_KAFKA_SECURITY_PROTOCOL"
            raise ConnectionError(lacking_token() or f"no Kafka at {settings.kafka_bootstrap}; {fix}") from None
        raise
    return client


async def stop(client: Any) -> None:
    """Waits only briefly, because a client that is cut off would wait for ever to say goodbye."""
    closing = asyncio.ensure_future(client.stop() if hasattr(client, "stop") else client.close())
    closing.add_done_callback(lambda done: done.cancelled() or done.exception())
    await asyncio.wait([closing], timeout=2)
    if not isinstance(client, AIOKafkaProducer):  # a producer ends its background task only if `stop` can finish
        closing.cancel()


@asynccontextmanager
async def running(client: Client, settings: Settings) -> AsyncIterator[Client]:
    await start(client, settings)
    try:
        yield client
    finally:
        await stop(client)


async def partitions_of(client: Any, *topics: str) -> list[TopicPartition]:
    """Asks for all topics, since asking for one by name may make the broker create it."""
    try:
        cluster = await (client._client if isinstance(client, AIOKafkaConsumer) else client.client).fetch_all_metadata()
    except errors.KafkaError:  # raised only when every known broker has failed to answer
        raise_if_refused()
        raise ConnectionError(lacking_token() or "no broker answers") from None
    if absent := [topic for topic in topics if not cluster.partitions_for_topic(topic)]:
        raise MissingTopics(absent)
    return [TopicPartition(topic, n) for topic in topics for n in sorted(cluster.partitions_for_topic(topic))]
