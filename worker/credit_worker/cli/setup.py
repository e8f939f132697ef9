"""`init` and `doctor`."""

from typing import Annotated, Any

import typer

from credit_worker.admin.initialise import initialise
from credit_worker.cli.common import JsonFlag, print_json, say, warn
from credit_worker.cli.servers import ByFlag, author, on_servers
from credit_worker.runtime import setting_diagnostics
from credit_worker.runtime.settings import Settings
from credit_worker.store.configuration_check import examine


def _retention(topic: str) -> Any:
    text = f"How long {topic} keeps its records, or `unlimited`, as a new topic does. Changes an existing topic too."
    return typer.Option(metavar="DAYS", help=text, rich_help_panel="Maintenance")


def init(
    sample_rates: Annotated[bool, typer.Option("--sample-rates", help="Set illustrative base rates.")] = False,
    policies: Annotated[
        bool | None,
        typer.Option(help="Publish the shipped policies; activate them where none is active. Off for maintenance."),
    ] = None,
    partitions: Annotated[
        int, typer.Option(min=1, help="Partitions of new topics: the most workers that can share them.")
    ] = 6,
    replicas: Annotated[int | None, typer.Option(min=1, help="Replicas of new topics; by default up to 3.")] = None,
    audit_retention_days: Annotated[str | None, _retention("the audit topic")] = None,
    dlq_retention_days: Annotated[str | None, _retention("the dead-letter topic")] = None,
    accept_lost_pins: Annotated[
        bool,
        typer.Option(
            "--accept-lost-pins",
            help="Let waiting workers go on without the pins that Kafka no longer has.",
            rich_help_panel="Maintenance",
        ),
    ] = False,
    by: ByFlag = None,
    as_json: JsonFlag = False,
) -> None:
    async def job(settings: Settings) -> dict[str, Any]:
        result = await initialise(
            settings,
            author(by),
            sample_rates=sample_rates,
            partitions=partitions,
            replicas=replicas,
            policies=policies,
            retention_days={settings.topic_audit: audit_retention_days, settings.topic_dlq: dlq_retention_days},
            accept_lost=accept_lost_pins,
        )
        unsafe = [found for found in await examine(settings) if found.is_error]
        for found in unsafe:
            warn(setting_diagnostics.as_text(found))
        return result | {"findings": [setting_diagnostics.as_json(found) for found in unsafe]}

    result = on_servers(job)
    if as_json:
        return print_json(result)
    say(f"Topics created: {', '.join(result['created_topics']) or 'none, all exist'}")
    if result["registered_subjects"]:
        say(f"Schemas registered: {', '.join(result['registered_subjects'])}")
    say(f"Active policies: {', '.join(result['active']) or 'none'}")
    for topic, days in (("audit", audit_retention_days), ("dead-letter", dlq_retention_days)):
        if days:
            say(f"Days that the {topic} topic keeps its records: {days}")
    if accept_lost_pins:
        say("A rebuild of the pins that ends within ten minutes may go without those that Kafka no longer has.")
    for name in result["missing_rates"]:
        say(f"Loans priced on {name} are referred until you run `credit-worker rates set {name} RATE`.")


def doctor(as_json: JsonFlag = False) -> None:
    diagnostics = on_servers(examine)
    unsafe = sum(found.is_error for found in diagnostics)
    if as_json:
        print_json({"safe": not unsafe, "findings": [setting_diagnostics.as_json(found) for found in diagnostics]})
    else:
        for found in diagnostics:
            say(setting_diagnostics.as_text(found))
        all_safe = "Kafka, Redis and this login's rights are as the worker needs."
        say(f"Unsafe settings: {unsafe}." if unsafe else all_safe)
    raise typer.Exit(int(unsafe > 0))
