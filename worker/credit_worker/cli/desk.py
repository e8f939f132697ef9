"""`desk`, `erase` and `show`."""

import asyncio
import os
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Timer
from typing import Annotated

import typer

from credit_worker.admin.look_up import look_up
from credit_worker.cli.common import JsonFlag, print_json, report, say
from credit_worker.cli.render import show_decision, show_invalid, show_resolution
from credit_worker.cli.servers import ByFlag, author, on_servers, run_logged, stop_signal
from credit_worker.errors import CreditError, install_extra
from credit_worker.runtime.settings import Settings
from credit_worker.store.case_history import CaseHistory, Entry

_STOP_SECONDS = 20


@contextmanager
def _needs_desk_extra() -> Iterator[None]:
    try:
        yield
    except ImportError:
        raise CreditError(f"the desk is not installed; {install_extra('desk')}") from None


def desk(
    local_user: Annotated[
        str | None, typer.Option(metavar="NAME", help="Skip the login and act as this senior; loopback only.")
    ] = None,
) -> None:
    with _needs_desk_extra():
        from credit_worker.desk.people import local_person
        from credit_worker.desk.server import serving

    async def job(settings: Settings) -> None:
        stopping = asyncio.ensure_future(stop_signal().wait())
        async with serving(settings, None if local_user is None else local_person(local_user)) as (_, _, relay):
            await asyncio.wait([stopping, relay], return_when=asyncio.FIRST_COMPLETED)
            # A thread that waits for a frozen database cannot be ended, and all that was answered is stored.
            last_resort = Timer(_STOP_SECONDS, os._exit, [1])
            last_resort.daemon = True
            last_resort.start()
            if relay.done():
                relay.result()

    run_logged(job)


def erase(
    application_id: Annotated[str | None, typer.Argument(help="The application's id.")] = None,
    older_than: Annotated[
        int | None,
        typer.Option(metavar="DAYS", min=0, max=36_500, help="In place of an id, erase all that is older than this."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Also erase what waits for a person.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only count.")] = False,
    by: ByFlag = None,
    as_json: JsonFlag = False,
) -> None:
    if (application_id is None) == (older_than is None):
        raise CreditError("give an application's id, or --older-than DAYS")
    with _needs_desk_extra():
        from credit_worker.desk import erasing
        from credit_worker.desk.database.connection import opened
        from credit_worker.desk.follower import catch_up
        from credit_worker.desk.people import local_person

    async def job(settings: Settings) -> dict[str, int]:
        erasure = erasing.erasure_of(person := local_person(author(by)), application_id, older_than or 0)
        with opened(settings, create=False) as database:
            await catch_up(settings, database)
            if dry_run:
                return erasing.count_covered(database, erasure)
            return await erasing.erase(settings, database, person, erasure, force=force)

    counts = on_servers(job)
    text = "{decisions} decisions, of which {waiting} were waiting, and {refusals} refusals.".format(**counts)
    report(as_json, f"{'Would erase' if dry_run else 'Erased'} {text}", dry_run=dry_run, **counts)


def _from_the_desk(settings: Settings, application_id: str, by: str) -> CaseHistory:
    with _needs_desk_extra():
        from credit_worker.desk import looking_up
        from credit_worker.desk.database.connection import opened
        from credit_worker.desk.people import local_person
        from credit_worker.desk.pinned import Pinned

    with opened(settings, create=False) as database:
        return looking_up.look_up(database, Pinned(database), local_person(by), application_id)


def show(
    application_id: Annotated[str, typer.Argument(help="The application's id.")],
    explain: Annotated[bool, typer.Option("--explain", help="Add the trace; --json always has it.")] = False,
    from_kafka: Annotated[bool, typer.Option("--from-kafka", help="Read Kafka, not the desk's database.")] = False,
    everywhere: Annotated[
        bool, typer.Option("--all-partitions", help="Also find records from before partitions were added.")
    ] = False,
    by: ByFlag = None,
    as_json: JsonFlag = False,
) -> None:
    async def job(settings: Settings) -> CaseHistory:
        if "desk_database_url" in settings.model_fields_set and not (from_kafka or everywhere):
            return _from_the_desk(settings, application_id, author(by))
        return await look_up(settings, application_id, everywhere=everywhere)

    found = on_servers(job)
    if not (found.revisions or found.refusals):
        hint = "" if everywhere else "; if partitions have been added since, give --all-partitions"
        raise CreditError(f"Kafka has no decision or refusal for `{application_id}`{hint}")
    if as_json:
        return print_json(found.model_dump(mode="json"))
    for entry in found.revisions:
        _show_entry(entry, explain)
    for refusal in found.refusals:
        heading = f"revision {refusal.get('revision', 'unknown')}, refused {refusal['at']}"
        show_invalid(heading, refusal["cause"], refusal["message"])


def _show_entry(entry: Entry, explain: bool) -> None:
    status = entry.status.replace("_", " ")
    if entry.is_replaced and entry.status != "replaced":
        status += ", then replaced"
    say(f"Revision {entry.revision}, decided {entry.decision['decided_at']}: {status}")
    show_decision(entry.decision | ({"trace": entry.trace.model_dump(mode="json")} if explain and entry.trace else {}))
    for result, drivers in entry.drivers.items():
        if worst := [f"{each.feature} {each.harm:.3g}" for each in drivers if each.harm > 0][:5]:
            say(f"         weighed on {result}: {', '.join(worst)}")
    if entry.trace_problem:
        say(f"         no trace: {entry.trace_problem}")
    for note in entry.notes:
        say("         {at} {by}: {action}. {text}".format(**note))
    if entry.resolution:
        show_resolution(entry.resolution)
