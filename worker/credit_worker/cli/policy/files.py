"""`policy export`, `check` and `test`, which need no servers."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from credit_worker.authoring.cases import cases_file, run_cases
from credit_worker.cli.common import JsonFlag, print_json, report, warn
from credit_worker.errors import CreditError, PolicyError
from credit_worker.policy.load import load_policy, policy_files

Paths = Annotated[list[Path] | None, typer.Argument(help="Policy files or folders; the shipped ones by default.")]


def export(product: str, folder: Annotated[Path, typer.Argument()] = Path(), as_json: JsonFlag = False) -> None:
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
    report(as_json, f"Wrote {' and '.join(map(str, copies))}.", files=list(copies))


def check(paths: Paths = None, as_json: JsonFlag = False) -> None:
    faulty = False
    for file in policy_files(*paths or ()):
        try:
            policy = load_policy(file)
            text = f"{file}: `{policy.product}` is sound, version {policy.version}"
            report(as_json, text, file=file, product=policy.product, version=policy.version)
        except PolicyError as error:
            faulty = True
            print_json({"file": file, "error": str(error)}) if as_json else warn(str(error))
    raise typer.Exit(int(faulty))


def test(paths: Paths = None, as_json: JsonFlag = False) -> None:
    failed = False
    for file in policy_files(*paths or ()):
        results = run_cases(load_policy(file), cases_file(file))
        failed = failed or bool(results.failures)
        lines = [f"{file}: {results.passed} passed, {len(results.failures)} failed", *results.failures]
        lines += [f"  no case on both sides of {edge}" for edge in results.untested_edges]
        report(as_json, "\n".join(lines), file=file, **asdict(results))
    raise typer.Exit(int(failed))
