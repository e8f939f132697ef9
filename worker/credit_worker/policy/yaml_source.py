"""Reads YAML with exact decimals, without YAML 1.1's surprises, and remembers where each value stood."""

import re
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from credit_worker.errors import PolicyError
from credit_worker.policy.wiring import suggestion

_PACKAGE = Path(__file__).parents[1]
CONFIG = _PACKAGE / "config" if (_PACKAGE / "config").is_dir() else _PACKAGE.parents[1] / "config"

Location = tuple[str | int, ...]
Model = TypeVar("Model", bound=BaseModel)

_MAX_VALUES = 200_000
_INTEGER = re.compile(r"[-+]?\d+(_\d+)*")
_DECIMAL = re.compile(r"[-+]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d{1,3})?")


def scalar(text: str) -> Any:
    """What an unquoted word means."""
    if _INTEGER.fullmatch(text):
        return int(text)
    if _DECIMAL.fullmatch(text):
        return Decimal(text)
    return {"true": True, "false": False, "null": None, "~": None, "": None}.get(text.lower(), text)


def plain_message(error: ErrorDetails) -> str:
    if error["type"] == "decimal_parsing":
        return "must be a plain number, such as 0.05 for 5% or 2500"
    message = error["msg"].removeprefix("Value error, ")
    return message[0].lower() + message[1:] if message[1:2].islower() else message


def dotted(location: Sequence[str | int]) -> str:
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in location).removeprefix(".")


class YamlSource:
    def __init__(self, path: Path, *, allow_empty_values: bool = False) -> None:
        self.path = path
        self._lines: dict[Location, int] = {}
        self._allow_empty_values = allow_empty_values
        try:
            root = yaml.compose(path.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
            if not isinstance(root, yaml.MappingNode):
                raise self.error((), "must hold a YAML mapping, with one `key: value` per line")
            self.data: dict[str, Any] = self._build(root, ())
        except OSError as error:
            raise PolicyError(f"{path}: {error.strerror}") from None
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            raise PolicyError(f"{path}:{line}: not valid YAML: {error.problem}") from None
        except yaml.YAMLError:
            raise PolicyError(f"{path}: not readable as text; save it as UTF-8") from None
        except RecursionError:
            raise PolicyError(f"{path}: an alias refers to itself, or the nesting is too deep") from None

    def _build(self, node: yaml.Node, location: Location) -> Any:
        self._lines.setdefault(location, node.start_mark.line + 1)
        if len(self._lines) > _MAX_VALUES:
            raise self.error((), f"holds more than {_MAX_VALUES} values")
        if isinstance(node, yaml.SequenceNode):
            return [self._build(item, (*location, index)) for index, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            mapping = {}
            for key, value in node.value:
                here = (*location, str(key.value))
                first, self._lines[here] = self._lines.get(here), key.start_mark.line + 1
                if first:
                    raise self.error(here, f"duplicate key, first given on line {first}; keep one")
                mapping[here[-1]] = self._build(value, here)
            return mapping
        value = node.value if getattr(node, "style", None) else scalar(node.value)
        if value is None and not self._allow_empty_values:
            raise self.error(location, "has no value; give one, or remove the key")
        return value

    def error(self, location: Location, message: str) -> PolicyError:
        known = location
        while known and known not in self._lines:
            known = known[:-1]
        where = f" {dotted(location)}:" if location else ""
        return PolicyError(f"{self.path}:{self._lines.get(known, 1)}:{where} {message}")

    def parse(self, model: type[Model]) -> Model:
        try:
            return model.model_validate(self.data)
        except ValidationError as invalid:
            problems = [str(self.error(error["loc"], _problem(error, model))) for error in invalid.errors()]
            raise PolicyError("\n".join(problems)) from None


def _problem(error: ErrorDetails, model: type[BaseModel]) -> str:
    if error["type"] == "missing":
        return "is required; add it"
    if error["type"] != "extra_forbidden":
        return plain_message(error)
    schema = model.model_json_schema()
    keys = {key for part in (schema, *schema.get("$defs", {}).values()) for key in part.get("properties", ())}
    key = str(error["loc"][-1])
    return "unknown key" + (suggestion(key, keys - {key}) or "; remove it")
