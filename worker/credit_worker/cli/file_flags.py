"""The flags that say how to read a file, where that cannot be detected."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, Literal

import typer

from credit_worker.files import ReadOptions

_FILE_FLAGS: dict[str, tuple[Any, str]] = {
    "encoding": (str | None, "The text encoding, such as utf-8 or cp1252."),
    "separator": (str | None, "The column separator of a CSV file."),
    "decimal": (Literal[".", ","] | None, "The decimal separator."),
    "date_order": (Literal["dmy", "mdy"] | None, "How to read a date such as 01/02/2026."),
    "sheet": (str | None, "Which sheet of a workbook to read."),
    "keep_text": (str | None, "Words such as NA to keep as text, not read as missing."),
}


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Replace the command's parameter `options: ReadOptions` by the flags that fill it."""

    @wraps(command)
    def with_options(**flags: Any) -> None:
        options = ReadOptions(**{name: flags.pop(name) for name in _FILE_FLAGS})
        command(**flags, options=options)

    signature = inspect.signature(command)
    parameters = [parameter for parameter in signature.parameters.values() if parameter.name != "options"]
    for name, (kind, text) in _FILE_FLAGS.items():
        flag = Annotated[kind, typer.Option(help=text, rich_help_panel="Reading the file (detected by default)")]  # type: ignore[valid-type]
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag))
    with_options.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_options
