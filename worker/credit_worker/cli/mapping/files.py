"""`mapping test`, which needs no servers."""

from pathlib import Path
from typing import Annotated

import typer

from credit_worker.authoring.cases import cases_file
from credit_worker.authoring.load import CASES_SUFFIX
from credit_worker.authoring.mapping_cases import run_mapping_cases
from credit_worker.cli.common import JsonFlag, report, report_failure
from credit_worker.errors import CreditError
from credit_worker.mappings.event_mapping import EventMapping


def _mapping_files(paths: list[Path]) -> list[Path]:
    files = [file for path in paths for file in (sorted(path.glob("*.y*ml")) if path.is_dir() else [path])]
    files = [file for file in files if not file.name.endswith(CASES_SUFFIX)]
    if not files:
        raise CreditError(f"{paths[0]}: there is no mapping; name its file, and its cases are found beside it")
    return files


def test(
    paths: Annotated[list[Path], typer.Argument(help="Mapping files or folders.")], as_json: JsonFlag = False
) -> None:
    failed = False
    for file in _mapping_files(paths):
        try:
            mapping = EventMapping.load(file)
            if not (cases := cases_file(file)).exists():
                raise CreditError(f"{file}: has no cases; write them in {cases}")
            results, unseen = run_mapping_cases(mapping, cases)
        except CreditError as error:
            failed = True
            report_failure(as_json, file, error)
            continue
        failed = failed or bool(results.failures)
        lines = [f"{file}: {results.passed} passed, {len(results.failures)} failed", *results.failures]
        lines += [f"  no case has a value for {column}" for column in unseen]
        outcome = {"passed": results.passed, "failures": results.failures, "untested_columns": unseen}
        report(as_json, "\n".join(lines), file=file, version=mapping.version, **outcome)
    raise typer.Exit(int(failed))
