"""`policy`: the life of a policy."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from credit_worker.authoring.cases import CaseResults, cases_file, run_cases
from credit_worker.authoring.diff import differences
from credit_worker.cli.common import JsonFlag, print_json, print_records, print_table, say, warn
from credit_worker.cli.servers import ByFlag, change, on_servers
from credit_worker.errors import CreditError, PolicyError
from credit_worker.policy.compiled import Policy
from credit_worker.policy.load import load_policy, policy_files
from credit_worker.store.changes import Ledger, read_ledger

app = typer.Typer(no_args_is_help=True, help="Check, test, publish and switch policies.")

Paths = Annotated[list[Path] | None, typer.Argument(help="Policy files or folders; the shipped ones by default.")]
Version = Annotated[str | None, typer.Argument(help="A version or its start; the latest published by default.")]


def _report(as_json: bool, text: str, **result: Any) -> None:
    print_json(result) if as_json else say(text)


@app.command()
def export(product: str, folder: Annotated[Path, typer.Argument()] = Path(), as_json: JsonFlag = False) -> None:
    """Copy a shipped policy and its cases into a folder, to start your own from."""
    shipped = {file.stem: file for file in policy_files()}
    if product not in shipped:
        raise CreditError(f"no shipped policy `{product}`; there are {', '.join(shipped)}")
    copies = {folder / file.name: file for file in (shipped[product], cases_file(shipped[product]))}
    if existing := [str(copy) for copy in copies if copy.exists()]:
        raise CreditError(f"{existing[0]} exists already; choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for copy, original in copies.items():
            copy.write_bytes(original.read_bytes())
    except OSError as error:
        raise CreditError(f"{folder}: {error.strerror}") from None
    _report(as_json, f"Wrote {' and '.join(map(str, copies))}.", files=list(copies))


@app.command()
def check(paths: Paths = None, as_json: JsonFlag = False) -> None:
    """Load policies, and name each fault with its file and line."""
    faulty = False
    for file in policy_files(*paths or ()):
        try:
            policy = load_policy(file)
            text = f"{file}: `{policy.product}` is sound, version {policy.version}"
            _report(as_json, text, file=file, product=policy.product, version=policy.version)
        except PolicyError as error:
            faulty = True
            print_json({"file": file, "error": str(error)}) if as_json else warn(str(error))
    raise typer.Exit(int(faulty))


@app.command()
def test(paths: Paths = None, as_json: JsonFlag = False) -> None:
    """Run the cases in NAME.cases.yaml beside each policy, and list the edges that they leave untested."""
    failed = False
    for file in policy_files(*paths or ()):
        results = run_cases(load_policy(file), cases_file(file))
        failed = failed or bool(results.failures)
        lines = [f"{file}: {results.passed} passed, {len(results.failures)} failed", *results.failures]
        lines += [f"  no case on both sides of {edge}" for edge in results.untested_edges]
        _report(as_json, "\n".join(lines), file=file, **asdict(results))
    raise typer.Exit(int(failed))


@app.command()
def publish(
    file: Path,
    activate: Annotated[bool, typer.Option("--activate", help="Put it in force at once.")] = False,
    by: ByFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Check a policy, run its cases, and store it as a new version."""
    policy, cases = load_policy(file), cases_file(file)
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
    _report(as_json, text, product=policy.product, version=policy.version, active=active, cases=results.passed)


@app.command()
def activate(product: str, version: Version = None, by: ByFlag = None, as_json: JsonFlag = False) -> None:
    """Put a published version in force. Running workers follow within a second."""

    def edit(ledger: Ledger) -> str:
        ledger.activate(product, chosen := ledger.resolve(product, version))
        return chosen

    chosen = change(by, edit)
    _report(as_json, f"`{product}` {chosen} is active.", product=product, version=chosen)


@app.command()
def rollback(product: str, by: ByFlag = None, as_json: JsonFlag = False) -> None:
    """Return to the version that was active before. Repeat to go further back."""
    version = change(by, lambda ledger: ledger.rollback(product))
    _report(as_json, f"`{product}` {version} is active again.", product=product, version=version)


@app.command()
def shadow(
    product: str,
    version: Version = None,
    off: Annotated[bool, typer.Option("--off", help="End the trial.")] = False,
    by: ByFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Try a published version beside the active one. It writes to the shadow topic only."""

    def edit(ledger: Ledger) -> str | None:
        ledger.shadow(product, chosen := None if off else ledger.resolve(product, version))
        return chosen

    chosen = change(by, edit)
    _report(as_json, f"The shadow of `{product}` is {chosen or 'off'}.", product=product, version=chosen)


@app.command("list")
def list_(
    product: Annotated[str | None, typer.Argument()] = None,
    history: Annotated[bool, typer.Option("--history", help="Every change, with who made it and when.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """The published versions, and which are in force."""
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


Side = Annotated[str, typer.Argument(help="A policy file, PRODUCT for its active version, or PRODUCT@VERSION.")]


@app.command()
def diff(before: Side, after: Side, as_json: JsonFlag = False) -> None:
    """Compare what two policies mean; comments, order of keys and spelling of numbers do not count."""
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
    ledger = on_servers(read_ledger)
    product, _, prefix = name.partition("@")
    active = None if prefix else ledger.catalog.active.get(product)
    return ledger.versions.policy(active or ledger.resolve(product, prefix))
