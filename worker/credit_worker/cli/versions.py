"""What the `policy` and `mapping` commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from credit_worker.authoring.cases import CaseResults, cases_file
from credit_worker.cli.common import print_json, print_records, say, warn
from credit_worker.errors import PolicyError
from credit_worker.store.catalog.change_log import Change
from credit_worker.store.catalog.registry import VersionRegistry

Version = Annotated[str | None, typer.Argument(help="A version or its prefix; the latest published by default.")]
ActivateFlag = Annotated[bool, typer.Option("--activate", help="Also make it the active version.")]
HistoryFlag = Annotated[bool, typer.Option("--history", help="List every change, with who made it and when.")]
_HEADINGS = {"in_force_since": "activated_at", "put_in_force_by": "activated_by"}


def passing_cases(file: Path, run: Callable[[Path], CaseResults]) -> int:
    """Run a file's cases before it is published, and return their number. Raises if one fails."""
    results = run(cases) if (cases := cases_file(file)).exists() else CaseResults()
    if results.failures:
        raise PolicyError("\n".join([f"{file} is not published, because cases fail:", *results.failures]))
    if not results.passed:
        warn(f"note: {file} has no cases; they belong in {cases}")
    return results.passed


def show_versions(registry: VersionRegistry, subject: str | None, history: bool, as_json: bool) -> None:
    list_key, subject_key = ("policies", "product") if registry.kind == "policy" else ("mappings", "name")
    changes = [each.model_dump() | {"share": each.share and float(each.share)} for each in registry.history(subject)]
    publications = sorted(registry.publications(subject), key=lambda change: change.subject)
    versions = [{subject_key: each.subject, **_describe(registry, each)} for each in publications]
    if as_json:
        print_json({list_key: versions, "history": changes})
    else:
        _print_rows(changes if history else versions)


def _describe(registry: VersionRegistry, publication: Change) -> dict[str, Any]:
    version = publication.version or ""
    state = registry.states().get(version)
    activation = [change for change in registry.history() if change.version == version][-1] if state else None
    return {
        "version": version,
        "state": state,
        **registry.details(publication.subject, version),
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
