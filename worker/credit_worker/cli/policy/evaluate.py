"""`policy eval`: formulas, tables and DMN decisions on given inputs."""

from collections.abc import Callable, Mapping
from datetime import UTC, date
from pathlib import Path
from typing import Annotated, Any

import orjson
import typer

from credit_worker.authoring.evaluation import of_model, of_policy, of_service
from credit_worker.authoring.load import is_dmn, load_model, load_policy
from credit_worker.cli.common import JsonFlag, print_json, say, warn
from credit_worker.cli.rate_flags import RateFlags, offline_rates
from credit_worker.cli.render import in_words, why_unknown
from credit_worker.cli.time_flag import AtFlag, read_at
from credit_worker.diagnostics import suggestion
from credit_worker.errors import CreditError, InvalidApplication
from credit_worker.feel.basic_types import SCALAR_CLASSES, numeral
from credit_worker.feel.compiler import OVER_LIMIT
from credit_worker.feel.limits import FormulaError
from credit_worker.feel.notation import written
from credit_worker.feel.types import ANY
from credit_worker.feel.unknown import Unknown
from credit_worker.feel.values import NULL
from credit_worker.files import ReadOptions
from credit_worker.files.json_records import json_records
from credit_worker.files.source import open_source
from credit_worker.policy.graph import Facts
from credit_worker.stages.engine import moment_in
from credit_worker.stages.envelope import parse_json
from credit_worker.stages.outputs import as_json as plain
from credit_worker.stages.trace import unknown

Evaluate = Callable[[Mapping[str, Any]], Facts]


def evaluate(
    file: Annotated[Path, typer.Argument(help="A policy, or a .dmn file.")],
    given: Annotated[
        Path,
        typer.Option(help="JSON Lines of inputs: features and application fields, or DMN inputs. - is standard input."),
    ],
    rate: RateFlags = None,
    as_json: JsonFlag = False,
    service: Annotated[
        str | None, typer.Option(metavar="NAME", help="Call this decision service of a .dmn file.")
    ] = None,
    at: AtFlag = None,
) -> None:
    moment, failed = None if at is None else read_at(at), False
    evaluation = _load_model(file, service, moment) if is_dmn(file) else _load_policy(file, service, rate, moment)
    with open_source(given, ReadOptions()) as source:
        if source.kind != "json":
            raise CreditError(f'{source.name}: is not JSON; give a line such as {{"age": 30}} for each set of inputs')
        for line, text in json_records(source):
            where = f"{source.name}, line {line}"
            try:
                values = _values(evaluation, text)
            except (ValueError, InvalidApplication) as error:
                failed = True
                warn(f"{where}: {error}")
                if as_json:
                    print_json({"error": {"line": line, "message": str(error)}})
                continue
            _show(line, values, as_json)
            failed |= _explain_nulls(where, values, as_json)
            if as_json and is_dmn(file):
                _note_left_out(where, values)
    raise typer.Exit(int(failed))


def _note(text: str) -> None:
    warn(f"note: {text}")


def _load_policy(file: Path, service: str | None, rates: list[str] | None, at: date | None) -> Evaluate:
    if service is not None:
        raise CreditError(f"--service needs a .dmn file, but {file} is a policy; give the file that it includes")
    policy = load_policy(file)
    if not policy.own.shown:
        _note(f"{file} has no formulas or tables; `decide --explain` shows the values of its blocks")
    if policy.sources:
        _note(f"no source is asked; give the results of {', '.join(policy.sources)} by name, under `data` in each line")
    return of_policy(policy, offline_rates(rates, at=at), moment_in(policy.time_zone, at) if at else None)


def _load_model(file: Path, service: str | None, when: date | None) -> Evaluate:
    at = moment_in(UTC, when).astimezone(UTC) if when else None
    definitions, model, places = load_model(file)

    def located(error: FormulaError) -> CreditError:
        return places.error(error.location or (), str(error), error.at)

    for mistake in definitions.warnings:
        if mistake not in definitions.mistakes:
            _note(str(located(mistake)))
    if service is None:
        for name in definitions.shown:
            if error := model.refused.get(name):
                warn(f"`{name}` is left out, because it cannot be run: {located(error)}")
        return of_model(definitions, model, _note, at)
    if service not in model.services:
        if any(prefix and service.startswith(prefix) for prefix, _ in model.stored.get("imports", ())):
            raise CreditError(
                f"{file}: --service cannot call `{service}` in an imported file; evaluate that file itself"
            )
        fix = suggestion(service, model.services) or f"; it has {', '.join(model.services) or 'none'}"
        raise CreditError(f"{file}: has no decision service `{service}`{fix}")
    if error := model.refused.get(model.services[service].feature):
        raise located(error)
    return of_service(definitions, model, service, _note, at)


def _values(evaluation: Evaluate, text: str) -> Facts:
    if not isinstance(given := parse_json(text.encode(errors="surrogateescape")), dict):
        raise ValueError('must be a JSON object, such as {"age": 30}')
    return evaluation(given)


def _explain_nulls(where: str, values: Facts, as_json: bool) -> bool:
    """JSON's null cannot say why. Returns whether an evaluation went over a limit."""
    reasons = {name: value.why for name, value in values.items() if type(value) is Unknown and value.why}
    for name, why in reasons.items():
        if why.startswith(OVER_LIMIT):
            warn(f"{where}: `{name}` is {why}")
        elif as_json and why != NULL.why:
            _note(f"{where}: `{name}` is null: {why}")
    return any(why.startswith(OVER_LIMIT) for why in reasons.values())


def _note_left_out(where: str, values: Facts) -> None:
    """Other engines read an input that is left out as null, and may give a value here."""
    for name, value in values.items():
        if type(value) is Unknown and value.fields:
            inputs = ", ".join(f"`{field}`" for field in value.fields)
            _note(f"{where}: `{name}` is null: it needs {inputs}; give a value, or null if there is none")


def _spelt_out(value: Any) -> Any:
    """With FEEL's text in place of each range and function."""
    if type(value) is list:
        return list(map(_spelt_out, value))
    if type(value) is dict:
        return {key: _spelt_out(part) for key, part in value.items()}
    return value if type(value) in SCALAR_CLASSES or type(value) in (int, Unknown) else written(value)


def _show(line: int, values: Facts, as_json: bool) -> None:
    def exactly(number: Any) -> Any:
        return orjson.Fragment(numeral(number)) if as_json else numeral(number)

    shown = {name: plain(_spelt_out(value), ANY, exactly, exactly) for name, value in values.items()}
    if as_json:
        print_json(shown)
        return
    say(f"line {line}")
    width = max(map(len, values), default=0)
    for name, value in values.items():
        words = why_unknown(unknown(value).model_dump()) if type(value) is Unknown else in_words(shown[name])
        say(f"  {name:{width}}  {words}")
