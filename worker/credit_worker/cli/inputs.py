"""The file of applications that `decide` and `submit` take."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from credit_worker.cli.common import warn_of_mapping
from credit_worker.errors import InvalidApplication
from credit_worker.files import FileError, ReadOptions, open_table
from credit_worker.files.json_records import json_records
from credit_worker.files.source import open_source
from credit_worker.files.table import Table, read_grid
from credit_worker.mappings.applications import read_applications
from credit_worker.mappings.assemble import SourceRecord
from credit_worker.mappings.declared import TypesByProduct, no_types
from credit_worker.mappings.event_mapping import EventMapping
from credit_worker.mappings.mapping_file import MappingFile, read_mapping
from credit_worker.mappings.rows import read_mapped_applications
from credit_worker.stages.envelope import open_json
from credit_worker.stages.intake import receive_event

T = TypeVar("T")

ApplicationsFile = Annotated[Path, typer.Argument(help="JSON, JSON Lines, CSV or xlsx; - is standard input.")]
MappingFlag = Annotated[
    Path | None, typer.Option(help="A YAML file that maps a table's columns, or events, to applications.")
]


def applications(
    file: Path, mapping: Path | None, options: ReadOptions, types: TypesByProduct = no_types
) -> Iterator[SourceRecord]:
    rules = read_mapping(mapping) if mapping else None
    if rules and rules.events:
        yield from _events(file, rules, options, types)
    elif rules:
        with open_table(file, options) as table:
            yield from read_mapped_applications(table, rules, types)
    else:
        yield from read_applications(file, options, types)


def readings(
    file: Path, mapping: Path | None, options: ReadOptions, types: Sequence[TypesByProduct]
) -> Iterator[tuple[SourceRecord, ...]]:
    """Each application, as it is read by each of the types. A pipe is copied if it must be read more than once."""
    if len(types) == 1 or file.is_file():
        yield from zip(*(applications(file, mapping, options, each) for each in types), strict=True)
        return
    with open_source(file, options, live=False) as source:
        copy = str(source.content)
        try:
            for records in readings(Path(copy), mapping, options, types):
                yield tuple(r._replace(error=r.error.replace(copy, source.name)) if r.error else r for r in records)
        except FileError as error:
            raise FileError(str(error).replace(copy, source.name)) from None


def _events(file: Path, rules: MappingFile, options: ReadOptions, types: TypesByProduct) -> Iterator[SourceRecord]:
    """JSON is read as the worker would read each record. Anything else is a table."""
    with open_source(file, options) as source:
        if source.kind != "json":
            yield from read_mapped_applications(Table(read_grid(source, options), options, ""), rules, types)
            return
        mapping = EventMapping("", rules)
        warn_of_mapping(rules.place, mapping.warnings())
        for line, text in json_records(source):
            try:
                event = open_json(text.encode("utf-8", "surrogateescape"))
                received = receive_event(event, mapping)
                mapping.check_money(event.data, partial(types, received.application.product))
                as_sent = received.with_identity or received.application
                yield SourceRecord(line, as_sent.model_dump_json(exclude_none=True).encode())
            except InvalidApplication as error:
                yield SourceRecord(line, b"", str(error), error.field)


def chunks(records: Iterator[T], size: int) -> Iterator[list[T]]:
    """If reading fails, the records read so far are yielded before the error is raised."""
    chunk: list[T] = []
    try:
        for record in records:
            chunk.append(record)
            if len(chunk) == size:
                yield chunk
                chunk = []
    except FileError:
        yield chunk
        raise
    yield chunk
