"""Flags and output that the commands share. Results go to standard output, everything else to standard error."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import orjson
import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from credit_worker.errors import CreditError

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON.")]
_CONTROLS = {code: f"\\x{code:02x}" for code in (*range(0x0A), *range(0x0B, 0x20), *range(0x7F, 0xA0))}


def printable(text: object) -> str:
    """Escape control characters, so that users' text cannot control the terminal."""
    return str(text).translate(_CONTROLS)


def say(text: str) -> None:
    print(printable(text), flush=True)


def warn(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def warn_of_mapping(file: Path | str, warnings: list[str]) -> None:
    for text in warnings:
        warn(f"warning: {file}: {text}")


def print_json(value: Any) -> None:
    """One line of UTF-8, whatever the terminal's encoding. Decimals are written as strings."""
    sys.stdout.flush()
    sys.stdout.buffer.write(orjson.dumps(value, default=str, option=orjson.OPT_APPEND_NEWLINE))
    sys.stdout.buffer.flush()


def report(as_json: bool, text: str, **result: Any) -> None:
    print_json(result) if as_json else say(text)


def check_each(files: list[Path], passes: Callable[[Path], bool], as_json: bool) -> None:
    """Exits with 1 unless every file passes. After an error, it goes on to the next file."""
    failed = False
    for file in files:
        try:
            failed |= not passes(file)
        except CreditError as error:
            failed = True
            print_json({"file": file, "error": str(error)}) if as_json else warn(str(error))
    raise typer.Exit(int(failed))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD)
    for header in headers:
        table.add_column(Text(printable(header)), overflow="fold")
    for row in rows:
        table.add_row(*(Text("" if cell is None else printable(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def print_records(rows: Sequence[Mapping[str, object]]) -> None:
    """A table whose headers are the rows' keys."""
    print_table([key.replace("_", " ") for key in rows[0]], [list(row.values()) for row in rows])


def copy_shipped(originals: Mapping[Path, Path], folder: Path, advice: str) -> None:
    """`originals` gives the file that each copy in `folder` is made from. Nothing is overwritten."""
    if existing := [copy for copy in originals if copy.exists()]:
        raise CreditError(f"{existing[0]} exists already; {advice}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for copy, original in originals.items():
            copy.write_bytes(original.read_bytes())
    except OSError as error:
        raise CreditError(f"{folder}: {error.strerror}") from None
