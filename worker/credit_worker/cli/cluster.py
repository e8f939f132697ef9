"""`run`, `submit` and `tail`."""

import asyncio
from collections.abc import Iterator
from contextlib import aclosing
from typing import Annotated

import orjson
import typer

from credit_worker.admin import submit_and_tail
from credit_worker.cli.common import JsonFlag, print_json, say, warn
from credit_worker.cli.file_flags import reads_files
from credit_worker.cli.inputs import ApplicationsFile, MappingFlag, applications, chunks
from credit_worker.cli.render import show_decision
from credit_worker.cli.servers import on_servers, stop_signal
from credit_worker.errors import CreditError, where
from credit_worker.files import ReadOptions
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings, load_settings


def run() -> None:
    from credit_worker.stream.worker import Worker  # Faust takes a while to import

    settings = load_settings()
    try:
        on_servers(lambda _: Worker(settings).run(stop_signal()), settings)
    except Exception as error:
        log.error("failed", error=str(error) if isinstance(error, CreditError) else where(error))
        raise typer.Exit(1) from None


@reads_files
def submit(
    file: ApplicationsFile, options: ReadOptions, mapping: MappingFlag = None, as_json: JsonFlag = False
) -> None:
    unreadable = []

    def readable() -> Iterator[bytes]:
        for record in applications(file, mapping, options):
            if record.error:
                unreadable.append(record.line)
                warn(f"line {record.line} is not sent: {record.error}")
            else:
                yield record.value

    count = on_servers(lambda settings: submit_and_tail.submit(settings, chunks(readable(), 1000)))
    print_json({"submitted": count, "unreadable_lines": unreadable}) if as_json else say(f"Submitted {count}.")
    raise typer.Exit(int(bool(unreadable)))


def tail(
    last: Annotated[int, typer.Option(min=0, help="Begin with this many from the end of each partition.")] = 10,
    from_start: Annotated[bool, typer.Option("--from-start", help="Begin with the oldest.")] = False,
    count: Annotated[int | None, typer.Option(min=1, help="Stop after this many.")] = None,
    timeout: Annotated[float | None, typer.Option(min=0, help="Stop after this many seconds without one.")] = None,
    shadow: Annotated[bool, typer.Option("--shadow", help="Watch the shadow decisions.")] = False,
    as_json: JsonFlag = False,
) -> None:
    async def watch(settings: Settings) -> int:
        topic, seen = settings.topic_shadow if shadow else settings.topic_decisions, 0
        async with aclosing(submit_and_tail.follow(settings, topic, None if from_start else last)) as records:
            while seen != count:
                try:
                    record = await asyncio.wait_for(anext(records), timeout)
                except TimeoutError:
                    break
                try:
                    value = orjson.loads(record.value)
                    print_json(value) if as_json else show_decision(value["shadow"] if shadow else value)
                    seen += 1
                except (ValueError, LookupError, TypeError):
                    warn(f"{record.partition}:{record.offset} is not a decision")
        return seen

    raise typer.Exit(int(on_servers(watch) < (count or 0)))
