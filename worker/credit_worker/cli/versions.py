"""What the commands of policies and of mappings share."""

from typing import Annotated

import typer

from credit_worker.cli.common import print_json, print_records, say
from credit_worker.store.catalog.registry import MappingRegistry, PolicyRegistry

Version = Annotated[str | None, typer.Argument(help="A version or its start; the latest published by default.")]
ActivateFlag = Annotated[bool, typer.Option("--activate", help="Put it in force at once.")]
HistoryFlag = Annotated[bool, typer.Option("--history", help="Every change, with who made it and when.")]


def show_versions(
    shelf: PolicyRegistry | MappingRegistry, plural: str, subject: str | None, history: bool, as_json: bool
) -> None:
    changes = [
        change.model_dump() | {"share": change.share and float(change.share)}
        for change in shelf.history()
        if subject in (None, change.subject)
    ]
    versions = [row for row in shelf.overview() if subject in (None, row[shelf.subject])]
    if as_json:
        print_json({plural: versions, "history": changes})
    elif rows := changes if history else versions:
        split = any(row.get("share") not in (None, 1) for row in rows)
        print_records([{key: value for key, value in row.items() if split or key != "share"} for row in rows])
    else:
        say("Nothing is published.")
