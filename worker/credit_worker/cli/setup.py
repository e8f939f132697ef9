"""`init` and `doctor`."""

from typing import Annotated, Any

import typer

from credit_worker.admin.initialise import initialise
from credit_worker.cli.common import JsonFlag, print_json, say, warn
from credit_worker.cli.servers import ByFlag, author, on_servers
from credit_worker.errors import CreditError
from credit_worker.runtime import setting_diagnostics
from credit_worker.runtime.settings import Settings
from credit_worker.store.catalog.redis_copy import Repair
from credit_worker.store.configuration_check import examine

_ADOPT = "Make the catalog in Redis official, with its versions. Only for a reference topic that has lost records."
_RESET = "Put the catalog in Redis, and its versions, back to what the reference topic says."
_DATA_RETENTION = "How long the two topics of `fetch` keep their records; new ones 3 days. Changes existing ones too."
_REPAIRED = {
    Repair.ADOPT: "The reference topic has adopted what only Redis had. Check it with `credit-worker policy list`.",
    Repair.RESET: "Redis holds the reference topic's catalog again.",
}


def _retention(topic: str, default: str) -> Any:
    text = f"How long {topic} keeps its records, or `unlimited`; a new one {default}. Changes an existing topic too."
    return typer.Option(metavar="DAYS", help=text, rich_help_panel="Maintenance")


def _repair(adopt: bool, reset: bool) -> Repair | None:
    if adopt and reset:
        raise CreditError("give --adopt-redis-catalog or --reset-redis-catalog, not both")
    return Repair.ADOPT if adopt else Repair.RESET if reset else None


def _say_what_is_active(result: dict[str, Any], repair: Repair | None) -> None:
    if repair:
        say(_REPAIRED[repair] if result["repaired_catalog"] else "Redis and the reference topic agree already.")
    say(f"Active policies: {', '.join(result['active']) or 'none'}")
    if result["awaiting_signatures"]:
        say(f"Published, but not active for lack of signatures: {', '.join(result['awaiting_signatures'])}")
        say("For each product that you offer, the signers run `credit-worker policy sign PRODUCT --key FILE`.")
        say("Then run `credit-worker policy activate PRODUCT`.")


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
    audit_retention_days: Annotated[str | None, _retention("the audit topic", "keeps them all")] = None,
    dlq_retention_days: Annotated[str | None, _retention("the dead-letter topic", "keeps 30 days")] = None,
    data_retention_days: Annotated[
        str | None, typer.Option(metavar="DAYS", help=_DATA_RETENTION, rich_help_panel="Maintenance")
    ] = None,
    accept_lost_pins: Annotated[
        bool,
        typer.Option(
            "--accept-lost-pins",
            help="Let waiting workers go on without the decisions that Kafka no longer has.",
            rich_help_panel="Maintenance",
        ),
    ] = False,
    adopt: Annotated[bool, typer.Option("--adopt-redis-catalog", help=_ADOPT, rich_help_panel="Maintenance")] = False,
    reset: Annotated[bool, typer.Option("--reset-redis-catalog", help=_RESET, rich_help_panel="Maintenance")] = False,
    by: ByFlag = None,
    as_json: JsonFlag = False,
) -> None:
    repair = _repair(adopt, reset)

    async def job(settings: Settings) -> dict[str, Any]:
        retention_days = {settings.topic_audit: audit_retention_days, settings.topic_dlq: dlq_retention_days}
        result = await initialise(
            settings,
            author(by),
            sample_rates=sample_rates,
            partitions=partitions,
            replicas=replicas,
            policies=policies,
            retention_days=retention_days | dict.fromkeys(settings.data_topics, data_retention_days),
            accept_lost=accept_lost_pins,
            repair=repair,
        )
        findings = result.pop("notes") + [found for found in await examine(settings) if found.is_error]
        for found in findings:
            warn(setting_diagnostics.as_text(found))
        return result | {"findings": [setting_diagnostics.as_json(found) for found in findings]}

    result = on_servers(job)
    if as_json:
        return print_json(result)
    say(f"Topics created: {', '.join(result['created_topics']) or 'none, all exist'}")
    if result["registered_subjects"]:
        say(f"Schemas registered: {', '.join(result['registered_subjects'])}")
    _say_what_is_active(result, repair)
    for topic, days in (("audit", audit_retention_days), ("dead-letter", dlq_retention_days)):
        if days:
            say(f"Days that the {topic} topic keeps its records: {days}")
    if data_retention_days:
        say(f"Days that the topics of data requests and results keep their records: {data_retention_days}")
    if accept_lost_pins:
        say("For ten minutes, workers may go on without the decisions that Kafka no longer has.")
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
