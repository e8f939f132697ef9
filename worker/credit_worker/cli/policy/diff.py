"""`policy diff`, which needs servers only for a published version."""

from pathlib import Path
from typing import Annotated, Any

import typer

from credit_worker.authoring.diff import differences
from credit_worker.authoring.load import load_policy
from credit_worker.authoring.swap_set import Impact, impact
from credit_worker.cli.common import JsonFlag, print_json, print_table, say, warn
from credit_worker.cli.file_flags import reads_files
from credit_worker.cli.inputs import MappingFlag, applications
from credit_worker.cli.rate_flags import RateFlags, offline_rates
from credit_worker.files import ReadOptions
from credit_worker.policy.compiled import Policy

Side = Annotated[str, typer.Argument(help="A policy file, PRODUCT for its active version, or PRODUCT@VERSION.")]


@reads_files
def diff(
    before: Side,
    after: Side,
    options: ReadOptions,
    file: Annotated[
        Path | None, typer.Option("--applications", help="Decide this file under both, and list who changes sides.")
    ] = None,
    mapping: MappingFlag = None,
    rate: RateFlags = None,
    as_json: JsonFlag = False,
) -> None:
    old, new = _side(before), _side(after)
    changes = differences(old, new)
    found = file and impact(old, new, applications(file, mapping, options), offline_rates(rate))
    if as_json:
        rows = [dict(zip(("path", "before", "after"), row, strict=True)) for row in changes]
        print_json({"changes": rows} | ({"applications": vars(found)} if found else {}))
    elif changes:
        print_table(["setting", before, after], changes)
    else:
        say("They mean the same.")
    if found and not as_json:
        _show(found, before, after)
    raise typer.Exit(int(bool(found and found.unreadable)))


def _show(found: Impact, before: str, after: str) -> None:
    def side(of: dict[str, Any]) -> str:
        return of["outcome"] if of["outcome"] == "approve" else f"{of['outcome']}: {', '.join(of['reasons'])}"

    if found.changed:
        rows = [(row["line"], row["application_id"], side(row["before"]), side(row["after"])) for row in found.changed]
        print_table(["line", "application", before, after], rows)
    moves = ", ".join(f"{count} {move}" for move, count in found.moves.most_common())
    say(f"{len(found.changed)} of {found.decided} change sides{f' ({moves})' * bool(moves)}.")
    say(f"{found.other_terms} more keep their outcome on other terms.")
    if found.other_products:
        say(f"{found.other_products} are for other products, and were left out.")
    for row in found.unreadable:
        warn(f"line {row['line']}: {row['message']}")


def _side(name: str) -> Policy:
    if name.endswith((".yaml", ".yml")) or Path(name).is_file():
        return load_policy(name)
    from credit_worker.cli.servers import on_servers
    from credit_worker.store.catalog.changes import read_change_log
    from credit_worker.store.catalog.registry import PolicyRegistry

    change_log = on_servers(read_change_log)
    product, _, prefix = name.partition("@")
    active = None if prefix else change_log.catalog.active.get(product)
    return change_log.versions.policy(active or PolicyRegistry(change_log).resolve(product, prefix))
