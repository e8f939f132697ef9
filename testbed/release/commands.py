"""Commands with their flags and arguments, and the settings that they read."""

from collections.abc import Iterator
from typing import Any

from pydantic_settings import BaseSettings
from typer.main import get_command

from credit_worker.cli.main import app
from testbed.release.facts import requires


def every_command() -> dict[str, Any]:
    def below(name: str, command: Any) -> Iterator[tuple[str, Any]]:
        yield name, command
        for word, child in getattr(command, "commands", {}).items():
            yield from below(f"{name} {word}", child)

    return dict(below("credit-worker", get_command(app)))


def commands() -> Iterator[str]:
    for name, command in every_command().items():
        yield name
        arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
        for parameter in command.params:
            if parameter in arguments:
                spellings = [f"argument {arguments.index(parameter) + 1}"]
                yield f"{name} {spellings[0]} is {parameter.name}"
            else:
                spellings = [*parameter.opts, *parameter.secondary_opts]
            yield from (f"{name} {spelling} {trait}" for spelling in spellings for trait in _traits(parameter))
            if parameter.required:
                yield requires(name, *spellings)


def _traits(parameter: Any) -> Iterator[str]:
    choices = parameter.type_descriptor.choices
    if getattr(parameter, "is_flag", False):
        yield "takes no value"
    elif choices:
        yield from (f"takes {getattr(choice, 'value', choice)}" for choice in choices)
    else:
        yield "takes a value"
    if parameter.multiple or parameter.nargs == -1:
        yield "may be repeated"
    variables = [parameter.envvar] if isinstance(parameter.envvar, str) else parameter.envvar or ()
    yield from (f"reads {variable}" for variable in variables)


def settings() -> Iterator[str]:
    """Found through the commands, which import them. Defaults are not promised."""
    every_command()
    yield "the environment"
    for model in BaseSettings.__subclasses__():
        if model.__module__.startswith("credit_worker."):
            schema, prefix = model.model_json_schema(), model.model_config.get("env_prefix", "")
            for name, field in schema["properties"].items():
                yield (variable := (prefix + name).upper())
                for kind in field.get("anyOf", [field]):
                    yield from (f"{variable} takes {choice}" for choice in kind.get("enum", ()))
                if name in schema.get("required", ()):
                    yield requires("the environment", variable)
