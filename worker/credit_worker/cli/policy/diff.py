"""`policy diff`, which needs servers only for a published version."""

from pathlib import Path
from typing import Annotated

import typer

from credit_worker.authoring.diff import differences
from credit_worker.cli.common import JsonFlag, print_json, print_table, say
from credit_worker.policy.compiled import Policy
from credit_worker.policy.load import load_policy

Side = Annotated[str, typer.Argument(help="A policy file, PRODUCT for its active version, or PRODUCT@VERSION.")]


def diff(before: Side, after: Side, as_json: JsonFlag = False) -> None:
    changes = differences(_side(before), _side(after))
    if as_json:
        print_json({"changes": [dict(zip(("path", "before", "after"), row, strict=True)) for row in changes]})
    elif changes:
        print_table(["setting", before, after], changes)
    else:
        say("They mean the same.")


def _side(name: str) -> Policy:
    if name.endswith((".yaml", ".yml")) or Path(name).is_file():
        return load_policy(name)
    from credit_worker.cli.servers import on_servers
    from credit_worker.store.changes import read_ledger

    ledger = on_servers(read_ledger)
    product, _, prefix = name.partition("@")
    active = None if prefix else ledger.catalog.active.get(product)
    return ledger.versions.policy(active or ledger.resolve(product, prefix))
