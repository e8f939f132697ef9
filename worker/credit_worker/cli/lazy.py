"""Commands that help can list without importing them."""

from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from importlib import import_module
from typing import Any, NamedTuple

import typer
from typer.core import TyperCommand, TyperGroup
from typer.main import get_command

TYPED: ContextVar[list[str]] = ContextVar("typed")
"""The command that is running, word by word."""


class Command(NamedTuple):
    function: str
    """MODULE:NAME under `credit_worker.cli`."""
    help: str
    """One line, which the list of commands shows too."""
    example: str = ""
    """What follows the command's name in its example. A newline marks where to break a long one."""
    details: str = ""
    panel: str | None = None
    context_settings: dict[str, Any] | None = None

    def load(self, name: str) -> Any:
        module, _, function = self.function.partition(":")
        app = typer.Typer(add_completion=False)
        text = f"{self.help} {self.details}"
        register = app.command(name, cls=_Command, help=text, context_settings=self.context_settings)
        register(getattr(import_module(f"credit_worker.cli.{module}"), function))
        command: Any = get_command(app)
        command.example = self.example
        return command


class Group(NamedTuple):
    help: str
    commands: Mapping[str, "Command | Group"]
    panel: str | None = None

    def load(self, name: str) -> Any:
        return lazy_group(self.commands)(name=name, help=self.help, no_args_is_help=True)


def under(heading: str, entries: Mapping[str, Command | Group]) -> dict[str, Command | Group]:
    """The same entries, which help lists under this heading."""
    return {name: entry._replace(panel=heading) for name, entry in entries.items()}


def _path(ctx: Any) -> list[str]:
    return [*_path(ctx.parent), ctx.info_name] if ctx.parent else ["credit-worker"]


def _example(*words: str) -> str:
    """Written outside Typer's panels, whose wrapping would break a pasted command."""
    return "   " + " ".join(words).strip().replace("\n", " \\\n     ") + "\n"


def _bare_flags(parameters: list[Any]) -> list[Any]:
    """Typer's rich help prints every option's metavar or else its type. Only its plain help leaves out a flag's."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


class _Command(TyperCommand):
    example: str

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        TYPED.set([*_path(ctx), *args])
        return super().parse_args(ctx, args)

    def get_params(self, ctx: Any) -> list[Any]:
        return _bare_flags(super().get_params(ctx))

    def format_help(self, ctx: Any, formatter: Any) -> None:
        super().format_help(ctx, formatter)
        formatter.write("\n Example:\n" + _example(*_path(ctx), self.example))


class _OnDemand(Mapping[str, Any]):
    def __init__(self, entries: Mapping[str, Command | Group]) -> None:
        self._entries = entries

    def __getitem__(self, name: str) -> Any:
        return self._entries[name].load(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)


def lazy_group(entries: Mapping[str, Command | Group]) -> type[TyperGroup]:
    class LazyGroup(TyperGroup):
        def __init__(self, **options: Any) -> None:
            super().__init__(**options | {"commands": _OnDemand(entries)})

        def get_command(self, ctx: Any, cmd_name: str) -> Any:
            return self.commands[cmd_name] if cmd_name in entries else None

        def get_help_option(self, ctx: Any) -> Any:
            if option := super().get_help_option(ctx):
                option.default = False  # Typer would import pydantic to convert its own default, None
            return option

        def format_help(self, ctx: Any, formatter: Any) -> None:
            listed = [TyperCommand(name, help=e.help, rich_help_panel=e.panel) for name, e in entries.items()]
            parameters = _bare_flags(self.get_params(ctx))
            page = TyperGroup(commands=listed, help=self.help, params=parameters, add_help_option=False)
            page.format_help(ctx, formatter)
            formatter.write("\n For a command's options and an example:\n" + _example(*_path(ctx), "COMMAND --help"))

    return LazyGroup
