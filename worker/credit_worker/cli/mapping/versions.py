"""`mapping publish`, `activate`, `rollback` and `list`: the versions on the servers."""

from pathlib import Path
from typing import Annotated

import typer

from credit_worker.authoring.cases import passing_cases
from credit_worker.authoring.mapping_cases import run_mapping_cases
from credit_worker.cli.common import JsonFlag, report, warn
from credit_worker.cli.servers import ByFlag, change, on_servers
from credit_worker.cli.shelves import ActivateFlag, HistoryFlag, Version, show_versions
from credit_worker.files.event_mapping import EventMapping
from credit_worker.runtime.environment import load_settings
from credit_worker.store.changes import read_ledger
from credit_worker.store.checks import unread_topic
from credit_worker.store.ledger import Ledger
from credit_worker.store.shelves import MappingShelf


def _activate(ledger: Ledger, name: str, version: str | None) -> None:
    MappingShelf(ledger).activate(name, version)
    if version:
        mapping, settings = ledger.versions.mapping(version), load_settings()
        if finding := unread_topic(settings, mapping):
            warn(str(finding))
        if (mapping.topic, mapping.type, mapping.takes_own_names) == (settings.topic_applications, None, False):
            warn(f"note: `{name}` reads all of {mapping.topic}, so plain applications are refused; give it a `type`")


def publish(file: Path, activate: ActivateFlag = False, by: ByFlag = None, as_json: JsonFlag = False) -> None:
    mapping = EventMapping.load(file)
    name, version = mapping.name, mapping.version
    passed = passing_cases(file, lambda cases: run_mapping_cases(mapping, cases)[0], warn)

    def edit(ledger: Ledger) -> bool:
        MappingShelf(ledger).publish(mapping)
        if activate:
            _activate(ledger, name, version)
        return ledger.catalog.mappings.active.get(name) == version

    active = change(by, edit)
    state = "It is active." if active else f"Next: credit-worker mapping activate {name} {version}"
    text = f"Published `{name}` {version}; {passed} cases passed. {state}"
    report(as_json, text, name=name, version=version, active=active, cases=passed)


def activate(
    name: str,
    version: Version = None,
    off: Annotated[bool, typer.Option("--off", help="Read its events strictly again.")] = False,
    by: ByFlag = None,
    as_json: JsonFlag = False,
) -> None:
    def edit(ledger: Ledger) -> str | None:
        chosen = MappingShelf(ledger).resolve(name, version)
        _activate(ledger, name, None if off else chosen)
        return None if off else chosen

    chosen = change(by, edit)
    report(as_json, f"`{name}` {chosen} is active." if chosen else f"`{name}` is off.", name=name, version=chosen)


def rollback(name: str, by: ByFlag = None, as_json: JsonFlag = False) -> None:
    version = change(by, lambda ledger: MappingShelf(ledger).rollback(name))
    report(as_json, f"`{name}` {version} is active again.", name=name, version=version)


def list_(
    name: Annotated[str | None, typer.Argument()] = None, history: HistoryFlag = False, as_json: JsonFlag = False
) -> None:
    show_versions(MappingShelf(on_servers(read_ledger)), "mappings", name, history, as_json)
