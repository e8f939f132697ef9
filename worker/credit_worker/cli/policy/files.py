"""`policy export`, `check`, `test` and `schema`, which need no servers."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from credit_worker.authoring.cases import cases_file, required_cases_file, run_cases
from credit_worker.authoring.load import is_dmn, load_model, load_policy, load_with_source, policy_files
from credit_worker.authoring.review import review_definitions, review_policy
from credit_worker.authoring.schema import policy_schema
from credit_worker.authoring.shipped import shipped_files
from credit_worker.cli.common import JsonFlag, check_each, copy_shipped, print_json, report, say, warn
from credit_worker.diagnostics import Diagnostic
from credit_worker.errors import CreditError

Paths = Annotated[list[Path] | None, typer.Argument(help="Policy files or folders; the shipped ones by default.")]


def export(
    product: Annotated[str, typer.Argument(help="A shipped product, such as household.")],
    folder: Annotated[Path, typer.Argument(help="Where to write the files.")] = Path(),
    as_json: JsonFlag = False,
) -> None:
    shipped = {file.stem: file for file in shipped_files()}
    if product not in shipped:
        raise CreditError(f"no shipped policy `{product}`; there are {', '.join(shipped)}")
    copies = {folder / file.name: file for file in (shipped[product], cases_file(shipped[product]))}
    copy_shipped(copies, folder, "choose another folder")
    report(as_json, f"Wrote {' and '.join(map(str, copies))}.", files=list(copies))


def check(paths: Paths = None, as_json: JsonFlag = False) -> None:
    def passes(file: Path) -> bool:
        identity, diagnostics = _review(file)
        errors = "\n".join(each.message for each in diagnostics if each.is_error)
        if as_json:
            findings = {"findings": list(map(_as_finding, diagnostics))} if diagnostics else {}
            print_json({"file": file, **({"error": errors} if errors else identity), **findings})
        else:
            for each in diagnostics:
                warn(each.message)
            if not errors:
                verdict = "`{product}` is sound, version {version}".format(**identity) if identity else "is sound"
                say(f"{file}: {verdict}")
        return not errors

    check_each(policy_files(*paths or shipped_files()), passes, as_json)


def _review(file: Path) -> tuple[dict[str, str], list[Diagnostic]]:
    """The product and version, which a DMN file does not have, and the diagnostics."""
    if is_dmn(file):
        definitions, _, places = load_model(file)
        return {}, list(review_definitions(definitions, places, {}))
    policy, source = load_with_source(file)
    return {"product": policy.product, "version": policy.version}, review_policy(policy, source)


def _as_finding(diagnostic: Diagnostic) -> dict[str, Any]:
    return {
        "kind": diagnostic.code,
        "table": diagnostic.subject,
        "message": diagnostic.message,
        "example": dict(diagnostic.example),
        "note": not diagnostic.is_error,
    }


def test(paths: Paths = None, as_json: JsonFlag = False) -> None:
    def passes(file: Path) -> bool:
        results = run_cases(load_policy(file), required_cases_file(file))
        for warning in results.warnings:
            warn(f"warning: {warning}")
        outcome = {"passed": results.passed, "failures": results.failures, "untested_edges": results.untested}
        report(as_json, results.summary(file, "no case on both sides of"), file=file, **outcome)
        return not results.failures

    check_each(policy_files(*paths or shipped_files()), passes, as_json)


def schema() -> None:
    say(json.dumps(policy_schema(), indent=1))
