"""`decide`: decides the applications in a file, without servers."""

import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import orjson
import typer

from credit_contracts.events import Cause
from credit_worker.authoring.load import load_policies
from credit_worker.authoring.shipped import shipped_files
from credit_worker.cli.common import JsonFlag, warn
from credit_worker.cli.data_flag import DataFile, DataFlag
from credit_worker.cli.file_flags import reads_files
from credit_worker.cli.inputs import ApplicationsFile, MappingFlag, applications, chunks
from credit_worker.cli.rate_flags import RateFlags, offline_rates
from credit_worker.cli.render import show_decision, show_invalid
from credit_worker.cli.time_flag import AtFlag, read_at
from credit_worker.errors import CreditError, InvalidApplication
from credit_worker.files import ReadOptions
from credit_worker.mappings.assemble import SourceRecord
from credit_worker.mappings.declared import declared_by
from credit_worker.runtime.garbage_collection import tune_garbage_collection
from credit_worker.stages.engine import Engine, When, map_valid, run_batch, settled
from credit_worker.stages.intake import Received, receive
from credit_worker.stages.pipeline import ALL_STEPS


@reads_files
def decide(
    file: ApplicationsFile,
    options: ReadOptions,
    policy: Annotated[
        list[Path] | None, typer.Option(metavar="PATH", help="Your own policy file or folder. May be repeated.")
    ] = None,
    rate: RateFlags = None,
    sample_rates: Annotated[bool, typer.Option(help="Use sample base rates where --rate gives none.")] = True,
    mapping: MappingFlag = None,
    explain: Annotated[bool, typer.Option("--explain", help="Add the trace: each value, table row and check.")] = False,
    as_json: JsonFlag = False,
    at: AtFlag = None,
    data: DataFlag = None,
) -> None:
    when = read_at(at)
    if str(file) == str(data) == "-":
        raise CreditError("the applications and --data cannot both be standard input; name a file for one")
    policies = load_policies(*shipped_files()) | (load_policies(*policy) if policy else {})
    engine = Engine(policies.values(), offline_rates(rate, samples=sample_rates, at=when))
    data_file = DataFile(data, policies)
    output, any_invalid, priced = sys.stdout.buffer, False, set()
    tune_garbage_collection()
    interactive = str(file) == "-"  # the sender may wait for each answer
    records = applications(file, mapping, options, declared_by(policies.values()))
    for result in _results(engine, records, data_file, settled(when), 1 if interactive else 64, explain):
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
            show_invalid(f"line {error['line']}", error["code"], error["message"])
        else:
            show_decision(result)
    output.flush()
    data_file.note_if_unused()
    raise typer.Exit(int(any_invalid))


def _results(
    engine: Engine, records: Iterator[SourceRecord], data_file: DataFile, when: When, chunk_size: int, explain: bool
) -> Iterator[Mapping[str, Any]]:
    def explained(received: Received) -> Mapping[str, Any]:
        decision, trace = engine.explain(received.application, when, received.data)
        return {**decision, "trace": trace.model_dump(mode="json")}

    def decided(inputs: list[Received | InvalidApplication]) -> list[Mapping[str, Any] | InvalidApplication]:
        opened = map_valid(lambda received: engine.open(received, when), inputs)
        return map_valid(lambda case: case.decision, run_batch(ALL_STEPS, opened))

    for chunk in chunks(records, chunk_size):
        inputs = map_valid(lambda record: data_file.add_to(receive(record.value)), chunk)
        results = map_valid(explained, inputs) if explain else decided(inputs)
        for record, result in zip(chunk, results, strict=True):
            if record.error:
                result = InvalidApplication(Cause.INVALID_APPLICATION, record.error, record.field)
            if isinstance(result, InvalidApplication):
                error = {
                    "code": result.code,
                    "message": record.told(result),
                    "field": result.field,
                    "line": record.line,
                }
                yield {"error": error}
            else:
                yield result


def _warn_of_sample(engine: Engine, product: str) -> None:
    base = engine.policies[product].document.pricing.base_rate
    if base and (quote := engine.rates.quotes[base.name]).sample:
        warn(f"note: `{product}` is priced on the sample {base.name} of {quote.rate}; give --rate {base.name}=RATE")
