"""The flags that say what a file does not show by itself."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, Literal

import typer

from credit_worker.files import ReadOptions

_FILE_FLAGS: dict[str, tuple[Any, str]] = {
    "encoding": (str | None, "Such as utf-8 or cp1252."),
    "separator": (str | None, "Between the columns of a CSV file."),
    "decimal": (Literal[".", ","] | None, "The decimal mark."),
    "date_order": (Literal["dmy", "mdy"] | None, "Of dates such as 01/02/2026."),
    "sheet": (str | None, "The sheet of a workbook."),
    "keep_text": (str | None, "Words such as NA that are values, and not marks for missing ones."),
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
        flag = Annotated[kind, typer.Option(help=text, rich_help_panel="Only where the file is ambiguous")]  # type: ignore[valid-type]
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag))
    with_options.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_options
