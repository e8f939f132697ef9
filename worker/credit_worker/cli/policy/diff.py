"""`policy diff`, which needs servers only for a published version."""

from pathlib import Path
from typing import Annotated, Any

import typer

from credit_worker.authoring.diff import differences
from credit_worker.authoring.load import load_policy
from credit_worker.authoring.swap_set import Comparison, compare
from credit_worker.authoring.trials import judged_today_warning, own_types, unasked_sources_warning
from credit_worker.cli.common import JsonFlag, print_json, print_table, say, warn
from credit_worker.cli.file_flags import reads_files
from credit_worker.cli.inputs import MappingFlag, readings
from credit_worker.cli.rate_flags import RateFlags, offline_rates
from credit_worker.cli.time_flag import TrialAtFlag, day_of_rates, read_trial_at
from credit_worker.files import ReadOptions
from credit_worker.policy.compiled import Policy

PolicyArgument = Annotated[
    str, typer.Argument(help="A policy file, PRODUCT for its active version, or PRODUCT@VERSION.")
]


@reads_files
def diff(
    before: PolicyArgument,
    after: PolicyArgument,
    options: ReadOptions,
    file: Annotated[
        Path | None,
        typer.Option("--applications", help="Decide these under both, and list those whose outcome changes."),
    ] = None,
    mapping: MappingFlag = None,
    rate: RateFlags = None,
    as_json: JsonFlag = False,
    at: TrialAtFlag = None,
) -> None:
    old, new, when = _load(before), _load(after), read_trial_at(at)
    changes = differences(old, new)
    found = None
    if file:
        rates = offline_rates(rate, at=day_of_rates(when))
        found = compare(old, new, readings(file, mapping, options, own_types([old, new])), rates, when)
    if as_json:
        rows = [dict(zip(("path", "before", "after"), row, strict=True)) for row in changes]
        print_json({"changes": rows} | ({"applications": _as_json(found)} if found else {}))
    elif changes:
        print_table(["setting", before, after], changes)
    else:
        say("They mean the same.")
    if found and not as_json:
        _show(found, before, after)
    if found and found.day_dependent and at is None:
        warn(f"warning: {judged_today_warning(found.day_dependent)}")
    if found and (unasked := unasked_sources_warning([old, new])):
        warn(f"warning: {unasked}")
    raise typer.Exit(int(bool(found and found.unreadable)))


def _as_json(found: Comparison) -> dict[str, Any]:
    return {key: value for key, value in vars(found).items() if key != "day_dependent"}


def _show(found: Comparison, before: str, after: str) -> None:
    def in_words(result: dict[str, Any]) -> str:
        return "approve" if result["outcome"] == "approve" else f"{result['outcome']}: {', '.join(result['reasons'])}"

    if found.changed:
        rows = [(r["line"], r["application_id"], in_words(r["before"]), in_words(r["after"])) for r in found.changed]
        print_table(["line", "application", before, after], rows)
    moves = ", ".join(f"{count} {move}" for move, count in found.moves.most_common())
    say(f"Swap set: {len(found.changed)} of {found.decided} get another outcome{f' ({moves})' if moves else ''}.")
    say(f"{found.other_terms} more keep their outcome, but get another offer.")
    if found.other_products:
        say(f"{found.other_products} are for other products, and were left out.")
    for row in found.unreadable:
        warn(f"line {row['line']}: {row['message']}")


def _load(name: str) -> Policy:
    if name.endswith((".yaml", ".yml")) or Path(name).is_file():
        return load_policy(name)
    from credit_worker.cli.servers import on_servers
    from credit_worker.store.catalog.changes import read_change_log
    from credit_worker.store.catalog.registry import PolicyRegistry

    change_log = on_servers(read_change_log)
    product, _, prefix = name.partition("@")
    active = None if prefix else change_log.catalog.active.get(product)
    return change_log.versions.policy(active or PolicyRegistry(change_log).resolve(product, prefix))
