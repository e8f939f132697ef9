"""`decide`: the engine on a file, with no servers."""

import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

import orjson
import typer

from credit_contracts.events import Cause
from credit_worker.cli.common import JsonFlag, RateFlags, offline_rates, reads_files, warn
from credit_worker.cli.inputs import ApplicationsFile, MappingFlag, applications
from credit_worker.cli.render import show_decision, show_invalid
from credit_worker.errors import InvalidApplication
from credit_worker.files import ReadOptions, SourceRecord
from credit_worker.policy.load import load_policies
from credit_worker.stages.engine import Engine, timestamp
from credit_worker.stages.intake import receive


@reads_files
def decide(
    file: ApplicationsFile,
    options: ReadOptions,
    policy: Annotated[
        list[Path] | None, typer.Option(help="A policy file or folder, over the shipped ones. May be repeated.")
    ] = None,
    rate: RateFlags = None,
    sample_rates: Annotated[bool, typer.Option(help="Use a sample for a base rate that --rate does not give.")] = True,
    mapping: MappingFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Decide the applications in a file, without servers. Exits with 1 if any was invalid."""
    policies = load_policies() | (load_policies(*policy) if policy else {})
    engine = Engine(policies.values(), offline_rates(rate, samples=sample_rates))
    now, output = timestamp(datetime.now(UTC)), sys.stdout.buffer
    any_invalid, priced, interactive = False, set(), str(file) == "-"
    for record in applications(file, mapping, options):
        result = _result(engine, record, now)
        error = result.get("error")
        any_invalid = any_invalid or bool(error)
        if "base_rate" in result.get("pricing", ()) and result["product"] not in priced:
            priced.add(result["product"])
            _warn_of_sample(engine, result["product"])
        if as_json:
            output.write(orjson.dumps(result, option=orjson.OPT_APPEND_NEWLINE))
            if interactive:
                output.flush()
        elif error:
            show_invalid(f"line {record.line}", error["code"], error["message"])
        else:
            show_decision(result)
    output.flush()
    raise typer.Exit(int(any_invalid))


def _result(engine: Engine, record: SourceRecord, now: str) -> dict[str, Any]:
    try:
        if record.error:
            raise InvalidApplication(Cause.INVALID_APPLICATION, record.error)
        return engine.assess(receive(record.value), now)
    except Exception as error:
        invalid = InvalidApplication.from_error(error)
        return {"error": {"code": invalid.code, "message": str(invalid), "field": invalid.field, "line": record.line}}


def _warn_of_sample(engine: Engine, product: str) -> None:
    base = engine.policies[product].document.pricing.base_rate
    if base and (quote := engine.rates.quotes[base.name]).sample:
        warn(f"note: `{product}` is priced on the sample {base.name} of {quote.rate}; give --rate {base.name}=RATE")
