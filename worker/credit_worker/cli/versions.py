"""What the `policy` and `mapping` commands share."""

from typing import Annotated, Any

import typer

from credit_worker.cli.common import print_json, print_records, say
from credit_worker.store.catalog.registry import PublishedVersion, VersionRegistry

Version = Annotated[str | None, typer.Argument(help="A version or its prefix; the latest published by default.")]
ActivateFlag = Annotated[bool, typer.Option("--activate", help="Also make it the active version.")]
HistoryFlag = Annotated[bool, typer.Option("--history", help="List every change, with who made it and when.")]
_HEADINGS = {"in_force_since": "activated_at", "put_in_force_by": "activated_by"}


def show_versions(registry: VersionRegistry, subject: str | None, history: bool, as_json: bool) -> None:
    list_key, subject_key = ("policies", "product") if registry.kind == "policy" else ("mappings", "name")
    changes = [
        change.model_dump() | {"share": change.share and float(change.share)}
        for change in registry.history()
        if subject in (None, change.subject)
    ]
    versions = [_row(each, subject_key) for each in registry.overview() if subject in (None, each.publication.subject)]
    if as_json:
        print_json({list_key: versions, "history": changes})
    else:
        _print_rows(changes if history else versions)


def _row(version: PublishedVersion, subject_key: str) -> dict[str, Any]:
    publication, activation = version.publication, version.activation
    return {
        subject_key: publication.subject,
        "version": publication.version,
        "state": version.state,
        **version.details,
        "published_at": publication.at,
        "published_by": publication.by,
        "in_force_since": activation and activation.at,
        "put_in_force_by": activation and activation.by,
    }


def _print_rows(rows: list[dict[str, Any]]) -> None:
    if not rows:
        return say("Nothing is published.")
    has_shares = any(row.get("share") not in (None, 1) for row in rows)
    print_records([{_HEADINGS.get(k, k): v for k, v in row.items() if has_shares or k != "share"} for row in rows])
