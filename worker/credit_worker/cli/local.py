"""`demo` and `dev`: the real worker on a throw-away broker and Redis."""

import asyncio
import os
import signal
import sys
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import AsyncExitStack, aclosing, asynccontextmanager, contextmanager
from dataclasses import replace
from functools import partial
from tempfile import TemporaryDirectory
from typing import Annotated, Any, Literal

import orjson
import typer
from aiokafka import ConsumerRecord
from pydantic import SecretStr

from credit_worker.admin import submit_and_tail
from credit_worker.admin.dead_letters import DeadLetter
from credit_worker.admin.initialise import initialise
from credit_worker.admin.local.apache_kafka import kafka_command
from credit_worker.admin.local.java import Unavailable
from credit_worker.admin.local.servers import LOOPBACK, local_stack
from credit_worker.admin.look_up import look_up
from credit_worker.cli.common import JsonFlag, print_json, say, warn
from credit_worker.cli.render import beside_stated, show_decision, show_invalid
from credit_worker.cli.servers import on_servers, stop_signal
from credit_worker.errors import CreditError, install_extra
from credit_worker.kafka import clients
from credit_worker.policy.yaml_source import CONFIG
from credit_worker.runtime.dependency import Dependency
from credit_worker.runtime.environment import load_settings
from credit_worker.runtime.settings import Settings
from credit_worker.store.case_history import CaseHistory
from credit_worker.store.catalog.changes import read_change_log
from credit_worker.store.configuration_check import ConfigurationCheck

_AUTHOR = "embedded"
_DEMO_SECONDS = 60
_EMBEDDED_SERVES = (
    "The embedded broker serves this command line, aiokafka and confluent-kafka, whose consumer groups are slow "
    "to start. Java's 4.x client cannot send to it, and kcat 1.7 cannot talk to it."
)
Broker = Literal["auto", "apache", "embedded"]
_port = partial(typer.Option, min=0, max=65_535, help="A free one by default.")


@contextmanager
def _embedded(
    kafka_port: int = 0, redis_port: int = 0, apache: Sequence[str] = (), **overrides: Any
) -> Iterator[tuple[Settings, dict[str, str]]]:
    """Settings that ignore the environment, so that nothing here can reach a real cluster."""
    for number in (signal.SIGTERM, signal.SIGHUP):  # until the worker listens for them: the servers must end too
        if signal.getsignal(number) is signal.SIG_DFL:
            signal.signal(number, lambda number, _: sys.exit(128 + number))
    with local_stack(kafka_port, redis_port, apache) as environment:
        defaults = {name: field.default for name, field in Settings.model_fields.items()}
        servers = {name.removeprefix("CREDIT_").lower(): value for name, value in environment.items()}
        yield load_settings(**defaults | servers | {"log_format": "console", **overrides}), environment


class _NoCheck(ConfigurationCheck):
    async def look(self) -> None:
        """Throw-away servers promise nothing, and the embedded broker shows few of its settings."""


async def _find_broker(settings: Settings) -> None:
    async with clients.running(clients.new_admin(settings), settings) as admin:
        if not (await admin.describe_cluster())["brokers"]:
            raise ConnectionError("the broker is starting")


async def _set_up(settings: Settings) -> None:
    async with asyncio.timeout(_DEMO_SECONDS):  # Apache Kafka listens before it answers
        await Dependency("kafka", up=True).retry(lambda: _find_broker(settings), clients.kafka_is_unavailable)
    await initialise(settings, _AUTHOR, sample_rates=True, partitions=1)


@asynccontextmanager
async def _worker(settings: Settings, stop: asyncio.Event) -> AsyncIterator[tuple[int, asyncio.Task[None]]]:
    from credit_worker.cli.bootstrap import build_worker, real_adapters  # Faust takes a while to import

    worker = build_worker(settings, replace(real_adapters(settings), configuration_check=_NoCheck(settings)))
    running = asyncio.create_task(worker.run(stop))
    try:
        while worker.health.waiting_for() and not running.done():
            await asyncio.sleep(0.05)
        yield worker.http_port, running
    finally:
        stop.set()
        await running


async def _answers(settings: Settings, samples: list[bytes]) -> list[ConsumerRecord]:
    """Sends the samples, and waits for a decision or a dead letter for each."""
    answers: asyncio.Queue[ConsumerRecord] = asyncio.Queue()

    async def collect(topic: str) -> None:
        async with aclosing(submit_and_tail.follow(settings, topic, None)) as records:
            async for record in records:
                answers.put_nowait(record)

    readers = [asyncio.create_task(collect(topic)) for topic in (settings.topic_decisions, settings.topic_dlq)]
    try:
        await submit_and_tail.submit(settings, [samples])
        return [await answers.get() for _ in samples]
    finally:
        for task in readers:
            task.cancel()
        await asyncio.wait(readers)


async def _run_demo(settings: Settings, servers: dict[str, str], samples: list[bytes]) -> list[ConsumerRecord]:
    from credit_worker.admin.local.sample_sources import activate_policy_with_sources, sample_fetch  # aiohttp is slow

    stop = stop_signal()
    await _set_up(settings)
    await activate_policy_with_sources(settings, _AUTHOR)
    async with sample_fetch(servers) as fetching, _worker(settings, stop) as (_, running):
        answered = asyncio.create_task(_answers(settings, samples))
        await asyncio.wait([answered, running, fetching], timeout=_DEMO_SECONDS, return_when=asyncio.FIRST_COMPLETED)
        answered.cancel()
        await asyncio.wait([answered])
        if fetching.done():
            fetching.result()
    if answered.cancelled():
        raise CreditError("the demo ended before every sample was answered")
    return answered.result()


def _show_answer(settings: Settings, record: ConsumerRecord, as_json: bool) -> None:
    if record.topic != settings.topic_dlq:
        (print_json if as_json else show_decision)(orjson.loads(record.value))
        return
    letter = DeadLetter(record, {}).summary()
    if as_json:
        print_json({"error": letter})
    else:
        show_invalid(letter["key"], letter["cause"], letter["message"])


def demo(as_json: JsonFlag = False) -> None:
    verified = (CONFIG / "sample-verified-application.json").read_bytes()
    samples = [*(CONFIG / "sample-applications.jsonl").read_bytes().splitlines(), verified]

    async def job(settings: Settings) -> tuple[list[ConsumerRecord], CaseHistory]:
        records = await _run_demo(settings, servers, samples)
        return records, await look_up(settings, orjson.loads(verified)["application_id"])

    warn(f"Sending {len(samples)} sample applications through Kafka, Redis and the worker, at sample rates.")
    warn("For the last, `fetch` gets a credit report from a sample bureau on this machine.\n")
    with _embedded(http_port=0, log_level="ERROR") as (settings, servers):
        records, history = on_servers(job, settings)
    for record in sorted(records, key=lambda record: record.key):
        _show_answer(settings, record, as_json)
    if not as_json:
        for trace in (entry.trace for entry in history.revisions if entry.trace):
            say("\n".join(f"       {beside_stated(fact)}" for fact in trace.model_dump()["verified"]))


async def _start_desk(stack: AsyncExitStack, settings: Settings) -> tuple[str, str, asyncio.Task[None]] | None:
    """The desk's URL, its database's URL, and a task that ends only by failing. None without the extra."""
    try:
        from credit_worker.desk.people import local_person
        from credit_worker.desk.samples import add_samples
        from credit_worker.desk.server import serving
    except ImportError:
        warn(f"No review desk is started; for one, {install_extra('desk')}.")
        return None
    url = f"sqlite:///{stack.enter_context(TemporaryDirectory(prefix='credit-worker-'))}/desk.db"
    settings = settings.model_copy(update={"desk_database_url": SecretStr(url)})
    port, database, relay = await stack.enter_async_context(serving(settings, local_person("developer")))
    await asyncio.to_thread(add_samples, database, await read_change_log(settings))
    return f"http://{LOOPBACK}:{port}", url, relay


def _apache_kafka(broker: Broker) -> list[str]:
    """The command that starts Apache Kafka, or an empty one for the embedded broker."""
    if broker != "embedded":
        try:
            command = kafka_command(announce=lambda folder: warn(f"Fetching Apache Kafka with Maven, into {folder}."))
        except Unavailable as error:
            if broker == "apache":
                raise CreditError(f"Apache Kafka cannot run: {error}") from None
            warn(f"Apache Kafka cannot run: {error}.")
        else:
            warn("Starting Apache Kafka, which serves any Kafka client.")
            return command
    warn(_EMBEDDED_SERVES)
    return []


def dev(
    kafka_port: Annotated[int, _port()] = 0,
    redis_port: Annotated[int, _port()] = 0,
    http_port: Annotated[int, _port(envvar="CREDIT_HTTP_PORT", help="A free one by default.")] = 0,
    desk: Annotated[bool, typer.Option(help="Start the review desk, where its extra is installed.")] = True,
    desk_port: Annotated[int, _port(envvar="CREDIT_DESK_PORT")] = 0,
    broker: Annotated[Broker, typer.Option(help="`auto` takes Apache Kafka where it can run.")] = "auto",
    sender_topics: Annotated[str | None, typer.Option(help="Sets CREDIT_SENDER_TOPICS.")] = None,
    schema_registry_url: Annotated[str | None, typer.Option(help="Sets CREDIT_SCHEMA_REGISTRY_URL.")] = None,
    output_format: Annotated[str | None, typer.Option(help="Sets CREDIT_OUTPUT_FORMAT.")] = None,
    as_json: JsonFlag = False,
) -> None:
    async def job(settings: Settings) -> None:
        stop = stop_signal()
        await _set_up(settings)
        async with _worker(settings, stop) as (port, running), AsyncExitStack() as stack:
            url, tasks, more = f"http://{LOOPBACK}:{port}", [running], {"broker": "apache" if apache else "embedded"}
            if started := desk and await _start_desk(stack, settings):
                more["desk"], environment["CREDIT_DESK_DATABASE_URL"], relay = started
                tasks.append(relay)
            if as_json:
                print_json({"environment": environment, "http": url, "pid": os.getpid(), **more})
            else:
                if started:
                    say(f"# The review desk is at {more['desk']}, with sample referrals waiting.")
                say(f"# Ready; metrics are at {url}/metrics. For `submit` and `tail`, in another terminal:")
                say("\n".join(f"export {name}={value}" for name, value in environment.items()))
            for ended in (await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED))[0]:
                ended.result()

    flags = {"sender_topics": sender_topics, "schema_registry_url": schema_registry_url, "output_format": output_format}
    given, apache = {name: value for name, value in flags.items() if value}, _apache_kafka(broker)
    ports = {"http_port": http_port, "desk_port": desk_port}
    with _embedded(kafka_port, redis_port, apache, **ports, **given) as (settings, servers):
        environment = servers | {f"CREDIT_{name.upper()}": value for name, value in given.items()}
        on_servers(job, settings)
