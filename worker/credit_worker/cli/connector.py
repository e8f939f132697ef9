"""`connector export`, `test` and `read`, which need no servers and no secrets."""

import json
import os
from importlib.metadata import entry_points
from pathlib import Path
from typing import Annotated, Any

import typer

from credit_worker.authoring.cases import cases_file, required_cases_file
from credit_worker.authoring.load import CASES_SUFFIX
from credit_worker.cli.common import JsonFlag, check_each, copy_shipped, report
from credit_worker.errors import CreditError
from credit_worker.fetch.connectors.cases import run_connector_cases
from credit_worker.fetch.connectors.connector import Connector
from credit_worker.fetch.connectors.file_adapter import FileAdapter
from credit_worker.fetch.connectors.load import (
    ENTRY_POINTS,
    SHIPPED,
    check_name,
    connector_files,
    load_file,
    load_installed,
)
from credit_worker.fetch.connectors.protocol import Failure, HttpResponse, Pending
from credit_worker.fetch.connectors.values import has_a_value

_NO_VALUES = "no field has a value, so this looks like an error response; have `status` give `failed` for it"
_NO_APPLICATION = "`connector read` has no application, so it is null in {}; try that in a case, with `connector test`"


def _own_folder() -> Path | None:
    """The setting is read alone, so that no server's setting has to be right."""
    folder = os.environ.get("CREDIT_CONNECTORS_DIR")
    return Path(folder) if folder else None


def _by_name(folder: Path | None) -> dict[str, Path]:
    return {file.stem: file for file in connector_files(folder)} if folder else {}


def _find(name: str) -> Path:
    """A connector's file. For a Python connector, it is where that would be, since its cases stand there."""
    folder, path = _own_folder(), Path(name)
    if own := _by_name(folder).get(name):
        return own
    if path.name.endswith(CASES_SUFFIX):
        path = path.with_name(path.name.removesuffix(CASES_SUFFIX))
    for file in (path, Path(f"{path}.yaml"), Path(f"{path}.yml")):
        if file.suffix.lower() in (".yaml", ".yml") and file.is_file():
            return file
    if path.name in entry_points(group=ENTRY_POINTS).names:
        return folder / name if folder and path.name == name else path
    known = _by_name(SHIPPED) | _by_name(folder)
    if name not in known:
        raise CreditError(f"no connector `{name}`; give its file, set CREDIT_CONNECTORS_DIR, or use {', '.join(known)}")
    return known[name]


def _load(file: Path) -> Connector:
    return load_file(file) if file.suffix else load_installed(entry_points(group=ENTRY_POINTS)[file.name], file.parent)


def _files(name: str) -> list[Path]:
    if not Path(name).is_dir():
        return [_find(name)]
    installed = [Path(name, each) for each in sorted(entry_points(group=ENTRY_POINTS).names)]
    files = connector_files(Path(name)) + [path for path in installed if cases_file(path).exists()]
    if not files:
        raise CreditError(f"{name}: holds no connector; copy one there with `connector export`")
    return files


def export(
    name: Annotated[str, typer.Argument(help="A shipped connector, such as mismo34.")],
    folder: Annotated[Path, typer.Argument(help="Where to write the files.")] = Path(),
    source: Annotated[str | None, typer.Option("--as", help="The source's name in your policies.")] = None,
    as_json: JsonFlag = False,
) -> None:
    shipped = _by_name(SHIPPED)
    if name not in shipped:
        raise CreditError(f"no shipped connector `{name}`; there are {', '.join(shipped)}")
    check_name(source or name, "--as")
    copy = folder / f"{source or name}.yaml"
    originals = {copy: shipped[name], cases_file(copy): cases_file(shipped[name])}
    copy_shipped(originals, folder, "choose another folder, or another name with --as")
    text = f"Wrote {copy} and {cases_file(copy)}. Set the URL and the login in the first."
    report(as_json, text, files=list(originals))


def test(
    names: Annotated[
        list[str] | None,
        typer.Argument(help="Names, files or folders. By default CREDIT_CONNECTORS_DIR, or else the shipped ones."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    def passes(file: Path) -> bool:
        connector = _load(file)
        results = run_connector_cases(connector, required_cases_file(file))
        outcome = {"version": connector.version, "passed": results.passed, "failures": results.failures}
        report(as_json, results.summary(file, ""), file=file, **outcome)
        return not results.failures

    check_each([file for name in names or [str(_own_folder() or SHIPPED)] for file in _files(name)], passes, as_json)


def read(
    name: Annotated[str, typer.Argument(help="A connector's name, or its file.")],
    file: Annotated[Path, typer.Argument(help="The saved body of a response.")],
    http_status: Annotated[int, typer.Option(min=100, max=599, help="The status that it came with.")] = 200,
    as_json: JsonFlag = False,
) -> None:
    connector = _load(_find(name))
    try:
        with file.open("rb") as saved:
            response = HttpResponse(http_status, "", saved.read(connector.settings.max_response_bytes + 1))
    except OSError as error:
        raise CreditError(f"{file}: {error.strerror}") from None
    result = _reading(connector, response)
    if isinstance(connector.adapter, FileAdapter) and (places := connector.adapter.application_readers):
        result["warning"] = _NO_APPLICATION.format(", ".join(f"`{place}`" for place in places))
    report(as_json, "\n".join(_lines(result)), **result)


def _reading(connector: Connector, response: HttpResponse) -> dict[str, Any]:
    try:
        answer = connector.read(response)
    except Failure as failure:
        return connector.failed(failure.cause).model_dump(exclude_none=True) | {"message": str(failure)}
    if isinstance(answer, Pending):
        return {"status": "pending", "every_seconds": answer.every_seconds}
    result = answer.model_dump(exclude_none=True)
    if answer.fields and isinstance(connector.adapter, FileAdapter):
        result["why_null"] = connector.adapter.why_null(response)
    if answer.fields and not has_a_value(answer.fields):
        result["warning"] = _NO_VALUES
    return result


def _lines(result: dict[str, Any]) -> list[str]:
    lines = [f"{key}: {result[key]}" for key in ("status", "cause", "message", "warning") if key in result]
    for name, value in result.get("fields", {}).items():
        if isinstance(value, list) and value:
            lines += [f"{name}:", *(f"  - {json.dumps(item, ensure_ascii=False)}" for item in value)]
        else:
            why = result.get("why_null", {}).get(name)
            lines.append(f"{name}: {json.dumps(value, ensure_ascii=False)}" + (f"  # {why}" if why else ""))
    return lines
