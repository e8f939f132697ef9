"""`policy export`, `check`, `test` and `schema`, which need no servers."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from credit_worker.authoring.cases import cases_file, run_cases
from credit_worker.authoring.load import is_dmn, load_model, load_policy, load_with_source, policy_files
from credit_worker.authoring.review import Remark, policy_remarks, remarks
from credit_worker.authoring.schema import policy_schema
from credit_worker.cli.common import JsonFlag, print_json, report, say, warn
from credit_worker.errors import CreditError, PolicyError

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
            identity, found = _checked(file)
        except CreditError as error:
            identity, found = {}, [Remark("error", "", str(error), {}, False)]
        error_text = "\n".join(remark.message for remark in found if not remark.note)
        faulty = faulty or bool(error_text)
        if as_json:
            findings = [remark._asdict() for remark in found if remark.kind != "error"]
            result = {"error": error_text} if error_text else identity
            print_json({"file": file, **result, **({"findings": findings} if findings else {})})
            continue
        for remark in found:
            warn(remark.message)
        if not error_text:
            say(
                f"{file}: " + ("`{product}` is sound, version {version}".format(**identity) if identity else "is sound")
            )
    raise typer.Exit(int(faulty))


def _checked(file: Path) -> tuple[dict[str, str], list[Remark]]:
    if is_dmn(file):
        definitions, _, places = load_model(file)
        return {}, list(remarks(definitions, places, {}))
    policy, source = load_with_source(file)
    return {"product": policy.product, "version": policy.version}, policy_remarks(policy, source)


def test(paths: Paths = None, as_json: JsonFlag = False) -> None:
    failed = False
    for file in policy_files(*paths or ()):
        try:
            policy = load_policy(file)
            if not (cases := cases_file(file)).exists():
                raise PolicyError(f"{file}: has no cases; write them in {cases}")
            results = run_cases(policy, cases)
        except PolicyError as error:
            failed = True
            print_json({"file": file, "error": str(error)}) if as_json else warn(str(error))
            continue
        failed = failed or bool(results.failures)
        lines = [f"{file}: {results.passed} passed, {len(results.failures)} failed", *results.failures]
        lines += [f"  no case on both sides of {edge}" for edge in results.untested_edges]
        report(as_json, "\n".join(lines), file=file, **asdict(results))
    raise typer.Exit(int(failed))


def schema() -> None:
    say(json.dumps(policy_schema(), indent=1))
