"""`demo` and `dev`: the real worker on an embedded broker and Redis."""

import asyncio
import os
from collections.abc import AsyncIterator, Iterator
from contextlib import aclosing, asynccontextmanager, contextmanager
from typing import Annotated, Any

import orjson
import typer

from credit_worker.admin import submit_and_tail
from credit_worker.admin.dead_letters import DeadLetter
from credit_worker.admin.embedded_servers import LOOPBACK, embedded_stack
from credit_worker.admin.initialise import initialise
from credit_worker.cli.common import JsonFlag, print_json, say, warn
from credit_worker.cli.render import show_decision, show_invalid
from credit_worker.cli.servers import on_servers, stop_signal
from credit_worker.errors import CreditError
from credit_worker.policy.yaml_source import CONFIG
from credit_worker.runtime.settings import Settings

_DEMO_SECONDS = 60


@contextmanager
def _embedded(kafka_port: int = 0, redis_port: int = 0, **overrides: Any) -> Iterator[tuple[Settings, dict[str, str]]]:
    """Settings that ignore the environment, so that nothing here can reach a real cluster."""
    with embedded_stack(kafka_port, redis_port) as environment:
        defaults = {name: field.default for name, field in Settings.model_fields.items()}
        servers = {name.removeprefix("CREDIT_").lower(): value for name, value in environment.items()}
        yield Settings(**defaults | servers | {"log_format": "console", **overrides}), environment


@asynccontextmanager
async def _worker(settings: Settings, stop: asyncio.Event) -> AsyncIterator[tuple[int, asyncio.Task[None]]]:
    from credit_worker.stream.worker import Worker  # Faust takes a while to import

    await initialise(settings, "embedded", sample_rates=True, partitions=1)
    worker = Worker(settings)
    running = asyncio.create_task(worker.run(stop))
    try:
        while worker.health.waiting_for() and not running.done():
            await asyncio.sleep(0.05)
        yield worker.http_port, running
    finally:
        stop.set()
        await running


def demo(as_json: JsonFlag = False) -> None:
    samples = (CONFIG / "sample-applications.jsonl").read_bytes().splitlines()

    async def job(settings: Settings) -> list[Any]:
        answers: asyncio.Queue[Any] = asyncio.Queue()

        async def collect(topic: str) -> None:
            async with aclosing(submit_and_tail.follow(settings, topic, None)) as records:
                async for record in records:
                    answers.put_nowait(record)

        async def all_answers() -> list[Any]:
            await submit_and_tail.submit(settings, [samples])
            return [await answers.get() for _ in samples]

        async with _worker(settings, stop_signal()) as (_, running):
            readers = [asyncio.create_task(collect(t)) for t in (settings.topic_decisions, settings.topic_dlq)]
            answered = asyncio.create_task(all_answers())
            await asyncio.wait([answered, running], timeout=_DEMO_SECONDS, return_when=asyncio.FIRST_COMPLETED)
            for task in (answered, *readers):
                task.cancel()
            await asyncio.wait([answered, *readers])
        if answered.cancelled():
            raise CreditError("the demo ended before every sample was answered")
        return sorted(answered.result(), key=lambda record: record.topic == settings.topic_dlq)

    warn(f"Sending {len(samples)} sample applications through Kafka, Redis and the worker, at sample rates.\n")
    with _embedded(http_port=0, log_level="ERROR") as (settings, _):
        records = on_servers(job, settings)
    for record in records:
        if record.topic == settings.topic_dlq:
            letter = DeadLetter(record, {}).summary()
            print_json({"error": letter}) if as_json else show_invalid(
                letter["key"], letter["cause"], letter["message"]
            )
        else:
            (print_json if as_json else show_decision)(orjson.loads(record.value))


def dev(
    kafka_port: Annotated[int, typer.Option(min=0, max=65_535, help="A free one by default.")] = 0,
    redis_port: Annotated[int, typer.Option(min=0, max=65_535, help="A free one by default.")] = 0,
    http_port: Annotated[int, typer.Option(min=0, max=65_535, envvar="CREDIT_HTTP_PORT", help="Likewise.")] = 0,
    as_json: JsonFlag = False,
) -> None:
    async def job(settings: Settings) -> None:
        async with _worker(settings, stop_signal()) as (port, running):
            url = f"http://{LOOPBACK}:{port}"
            if as_json:
                print_json({"environment": environment, "http": url, "pid": os.getpid()})
            else:
                say(f"# Ready; metrics are at {url}/metrics. For `submit` and `tail`, in another terminal:")
                say("\n".join(f"export {name}={value}" for name, value in environment.items()))
            await running

    with _embedded(kafka_port, redis_port, http_port=http_port) as (settings, environment):
        on_servers(job, settings)
