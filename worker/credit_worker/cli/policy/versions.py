"""`policy publish`, `activate`, `rollback`, `shadow` and `list`: the versions on the servers."""

from pathlib import Path
from typing import Annotated

import typer

from credit_worker.authoring.cases import CaseResults, cases_file, run_cases
from credit_worker.authoring.load import load_with_source
from credit_worker.authoring.review import policy_remarks
from credit_worker.cli.common import JsonFlag, print_json, print_records, report, say, warn
from credit_worker.cli.servers import ByFlag, change, on_servers
from credit_worker.errors import PolicyError
from credit_worker.store.changes import Ledger, read_ledger

Version = Annotated[str | None, typer.Argument(help="A version or its start; the latest published by default.")]


def publish(
    file: Path,
    activate: Annotated[bool, typer.Option("--activate", help="Put it in force at once.")] = False,
    by: ByFlag = None,
    as_json: JsonFlag = False,
) -> None:
    (policy, source), cases = load_with_source(file), cases_file(file)
    found = policy_remarks(policy, source)
    if overlaps := [remark.message for remark in found if remark.kind == "overlap"]:
        raise PolicyError("\n".join([f"{file} is not published, because rows overlap:", *overlaps]))
    for remark in found:
        warn(remark.message)
    results = run_cases(policy, cases) if cases.exists() else CaseResults()
    if results.failures:
        raise PolicyError("\n".join([f"{file} is not published, because cases fail:", *results.failures]))
    if not results.passed:
        warn(f"note: {file} has no cases; they belong in {cases}")

    def edit(ledger: Ledger) -> bool:
        ledger.publish(policy)
        if activate:
            ledger.activate(policy.product, policy.version)
        return ledger.catalog.active.get(policy.product) == policy.version

    active = change(by, edit)
    state = "It is active." if active else f"Next: credit-worker policy activate {policy.product} {policy.version}"
    text = f"Published `{policy.product}` {policy.version}; {results.passed} cases passed. {state}"
    report(as_json, text, product=policy.product, version=policy.version, active=active, cases=results.passed)


def activate(product: str, version: Version = None, by: ByFlag = None, as_json: JsonFlag = False) -> None:
    def edit(ledger: Ledger) -> str:
        ledger.activate(product, chosen := ledger.resolve(product, version))
        return chosen

    chosen = change(by, edit)
    report(as_json, f"`{product}` {chosen} is active.", product=product, version=chosen)


def rollback(product: str, by: ByFlag = None, as_json: JsonFlag = False) -> None:
    version = change(by, lambda ledger: ledger.rollback(product))
    report(as_json, f"`{product}` {version} is active again.", product=product, version=version)


def shadow(
    product: str,
    version: Version = None,
    off: Annotated[bool, typer.Option("--off", help="End the trial.")] = False,
    by: ByFlag = None,
    as_json: JsonFlag = False,
) -> None:
    def edit(ledger: Ledger) -> str | None:
        ledger.shadow(product, chosen := None if off else ledger.resolve(product, version))
        return chosen

    chosen = change(by, edit)
    report(as_json, f"The shadow of `{product}` is {chosen or 'off'}.", product=product, version=chosen)


def list_(
    product: Annotated[str | None, typer.Argument()] = None,
    history: Annotated[bool, typer.Option("--history", help="Every change, with who made it and when.")] = False,
    as_json: JsonFlag = False,
) -> None:
    ledger = on_servers(read_ledger)
    changes = [c for c in ledger.changes if c.action != "set_rate" and product in (None, c.subject)]
    versions = [row for row in ledger.overview() if product in (None, row["product"])]
    rows = [c.model_dump() for c in changes] if history else versions
    if as_json:
        print_json({"policies": versions, "history": [c.model_dump() for c in changes]})
    elif rows:
        print_records(rows)
    else:
        say("Nothing is published.")
