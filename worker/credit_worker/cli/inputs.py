"""The file of applications that `decide` and `submit` take."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from credit_worker.files import (
    FileError,
    ReadOptions,
    SourceRecord,
    open_table,
    read_applications,
    read_mapped_applications,
)

T = TypeVar("T")

ApplicationsFile = Annotated[Path, typer.Argument(help="JSON, JSON Lines, CSV or xlsx; - is standard input.")]
MappingFlag = Annotated[Path | None, typer.Option(help="A YAML file that maps a table's columns to applications.")]


def applications(file: Path, mapping: Path | None, options: ReadOptions) -> Iterator[SourceRecord]:
    if mapping:
        with open_table(file, options) as table:
            yield from read_mapped_applications(table, mapping)
    else:
        yield from read_applications(file, options)


def chunks(records: Iterator[T], size: int) -> Iterator[list[T]]:
    """Where a file breaks off, what was read before still comes first."""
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
