"""Flags and output that the commands share. Results go to standard output, everything else to standard error."""

import inspect
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC, datetime
from functools import wraps
from typing import Annotated, Any, Literal

import orjson
import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from credit_worker.errors import CreditError
from credit_worker.files import ReadOptions
from credit_worker.policy.rates import Rates, sample_rates

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON.")]
RateFlags = Annotated[
    list[str] | None, typer.Option("--rate", metavar="NAME=0.02", help="A base rate, as a fraction. May be repeated.")
]

_FILE_FLAGS: dict[str, tuple[Any, str]] = {
    "encoding": (str | None, "Such as utf-8 or cp1252."),
    "separator": (str | None, "Between the columns of a CSV file."),
    "decimal": (Literal[".", ","] | None, "The decimal mark."),
    "date_order": (Literal["dmy", "mdy"] | None, "Of dates such as 01/02/2026."),
    "sheet": (str | None, "The sheet of a workbook."),
}
_CONTROLS = {code: f"\\x{code:02x}" for code in (*range(0x0A), *range(0x0B, 0x20), *range(0x7F, 0xA0))}


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Replace the command's parameter `options: ReadOptions` by the flags that fill it."""

    @wraps(command)
    def with_options(**flags: Any) -> None:
        options = ReadOptions(**{name: flags.pop(name) for name in _FILE_FLAGS})
        command(**flags, options=options)

    signature = inspect.signature(command)
    parameters = [parameter for parameter in signature.parameters.values() if parameter.name != "options"]
    for name, (kind, text) in _FILE_FLAGS.items():
        flag = Annotated[kind, typer.Option(help=text, rich_help_panel="Only where the file is ambiguous")]  # type: ignore[valid-type]
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag))
    with_options.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_options


def offline_rates(flags: list[str] | None, *, samples: bool = True) -> Rates:
    """The rates of --rate, dated today, over the sample rates."""
    given = {}
    for flag in flags or ():
        name, equals, rate = flag.partition("=")
        if not equals:
            raise CreditError(f"--rate {flag}: write NAME=RATE, such as EURIBOR3M=0.02")
        given[name.strip()] = rate.strip()
    today = datetime.now(UTC).date()
    return Rates().updated(sample_rates() if samples else {}, today, sample=True).updated(given, today)


def printable(text: object) -> str:
    """Users' text cannot steer the terminal."""
    return str(text).translate(_CONTROLS)


def say(text: str) -> None:
    print(printable(text), flush=True)


def warn(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def print_json(value: Any) -> None:
    """One line. Decimals are written as strings."""
    print(orjson.dumps(value, default=str).decode(), flush=True)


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
