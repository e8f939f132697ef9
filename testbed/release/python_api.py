"""The public Python names, with their parameters and documented attributes."""

import inspect
import pkgutil
from collections.abc import Iterator
from enum import Enum
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel

import credit_contracts
import credit_worker
from credit_worker.lab.frontier import frontier
from testbed.release.facts import requires


def python_api(policies: Path) -> Iterator[str]:
    for package in (credit_worker, credit_contracts):
        for name in package.__all__:
            yield from _facts(f"{package.__name__}.{name}", getattr(package, name))
    for found in pkgutil.iter_modules(credit_contracts.__path__, "credit_contracts."):
        for name, value in vars(import_module(found.name)).items():
            if name.isupper() and isinstance(value, str) and name[0] != "_":
                yield f"{found.name}.{name} is {value}"
            elif inspect.isclass(value) and value.__module__ == found.name and name[0] != "_":
                yield from _facts(f"{found.name}.{name}", value)
    yield from _facts("credit_worker.lab.frontier.frontier", frontier)
    yield from _attributes(policies)


def _facts(name: str, value: Any) -> Iterator[str]:
    yield name
    if inspect.isfunction(value):
        yield from _parameters(name, value)
    elif not inspect.isclass(value):
        yield from (f"{name} includes {choice}" for choice in get_args(value))
    elif issubclass(value, BaseModel):
        yield from (f"{name} has {field}" for field in value.model_fields)
        yield from (requires(name, field) for field, about in value.model_fields.items() if about.is_required())
    elif issubclass(value, Enum):
        yield from (f"{name}.{member.name} is {member.value}" for member in value)
    elif issubclass(value, Exception):
        yield from (f"{name} is a kind of {base.__name__}" for base in value.__mro__[1:-1])
        if inspect.isfunction(value.__init__):
            yield from _parameters(name, value)


def _parameters(name: str, function: Any) -> Iterator[str]:
    for place, parameter in enumerate(inspect.signature(function).parameters.values(), 1):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{name} takes {parameter.name} in place {place}"
        if parameter.kind != parameter.POSITIONAL_ONLY:
            yield f"{name} takes {parameter.name} by name"
        if parameter.default is parameter.empty:
            yield requires(name, parameter.name)


def _attributes(policies: Path) -> Iterator[str]:
    """The attributes that only an instance has."""
    policy = credit_worker.load_policy(policies / "household.yaml")
    error = credit_worker.InvalidApplication("invalid_json", "a message")
    for instance, paths in ((policy, ("product", "version", "document.risk.logit")), (error, ("code", "field"))):
        for path in paths:
            attrgetter(path)(instance)
            yield f"credit_worker.{type(instance).__name__} has {path}"
    for row in frontier(attrgetter("document.risk.logit")(policy), 0.1, {}):
        yield from (f"credit_worker.lab.frontier.frontier gives {key}" for key in row)
