"""Reads YAML with exact decimals, without YAML 1.1's surprises, and remembers where each value stood."""

import re
import unicodedata
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from credit_worker.diagnostics import Location
from credit_worker.errors import PolicyError
from credit_worker.policy.places import Place, Places
from credit_worker.policy.problems import location_of, problem

_PACKAGE = Path(__file__).parents[1]
CONFIG = _PACKAGE / "config" if (_PACKAGE / "config").is_dir() else _PACKAGE.parents[1] / "config"

Model = TypeVar("Model", bound=BaseModel)

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_MAX_VALUES = 200_000
_MAX_LEVELS = 100
_TOO_DEEP = f"it is nested more than {_MAX_LEVELS} levels deep; flatten it"
_HOLD_FEEL = ("formulas", "tables", "include", "sources", "verified")
_HIDDEN_SPACE = re.compile(r"""(?:[^#"']*?[-:,{\[])??[ ]*([\xa0\u2000-\u200b\u202f\u3000]|^\t)""")
_INTEGER = re.compile(r"[-+]?\d+(_\d+)*")
_DECIMAL = re.compile(r"[-+]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d{1,3})?")


def scalar(text: str) -> Any:
    """What an unquoted word means."""
    if _INTEGER.fullmatch(text) and len(text) < 1000:
        return int(text)
    if _DECIMAL.fullmatch(text):
        return Decimal(text)
    return {"true": True, "false": False, "null": None, "~": None, "": None}.get(text.lower(), text)


class YamlSource(Places):
    def __init__(self, path: Path, *, allow_empty_values: bool = False) -> None:
        super().__init__(path)
        self._nodes: dict[Location, tuple[yaml.Node, yaml.Node]] = {}
        """Each value's key, or the value itself in a list; and the value."""
        self._allow_empty_values = allow_empty_values
        self._lines: list[str] = []
        try:
            content = path.read_bytes()
            text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
            self._lines = re.split("\r\n|[\n\r\x85\u2028\u2029]", text)
            self._refuse_deep_nesting(content)
            root = yaml.compose(content, _LOADER)
            if not isinstance(root, yaml.MappingNode):
                raise self.error((), "must hold a YAML mapping, with one `key: value` per line")
            self.data: dict[str, Any] = self._build(root, root, ())
        except PolicyError as error:
            raise self._root_cause(error) from None
        except OSError as error:
            raise PolicyError(f"{path}: {error.strerror}") from None
        except yaml.MarkedYAMLError as error:
            fix = "check the indentation, and put single quotes around a value that holds `: ` or starts with a sign"
            fix = _TOO_DEEP if "nesting" in str(error.problem) else fix
            invalid = PolicyError(f"{self._at(error.problem_mark)}: not valid YAML: {error.problem}; {fix}")
            raise self._root_cause(invalid) from None
        except yaml.YAMLError:
            raise PolicyError(f"{path}: not readable as text; save it as UTF-8") from None

    def _refuse_deep_nesting(self, content: bytes) -> None:
        """libyaml's composer recurses in C, where too many levels end the process."""
        depth = 0
        for event in yaml.parse(content, _LOADER):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > _MAX_LEVELS:
                raise PolicyError(f"{self._at(event.start_mark)}: {_TOO_DEEP}")

    def _build(self, key: yaml.Node, node: yaml.Node, location: Location) -> Any:
        self._nodes[location] = key, node
        if len(self._nodes) > _MAX_VALUES:
            raise self.error((), f"holds more than {_MAX_VALUES} values; keep large tables in CSV files")
        if len(location) > _MAX_LEVELS:
            raise self.error(location[:1], "an alias refers to itself, or lies too deep; write the value out")
        if isinstance(node, yaml.SequenceNode):
            return [self._build(item, item, (*location, index)) for index, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            mapping = {}
            for name, value in node.value:
                here = (*location, str(name.value))
                if here in self._nodes:
                    first, self._nodes[here] = self._nodes[here][0].start_mark.line + 1, (name, name)
                    raise self.error(here, f"duplicate key, first given on line {first}; keep one")
                mapping[here[-1]] = self._build(name, value, here)
            return mapping
        value = node.value if getattr(node, "style", None) else scalar(node.value)
        if location[0] in _HOLD_FEEL and self._is_cut_at_a_comma(node):
            raise self.error(location, "YAML ends this formula at its comma; put single quotes around all of it")
        if value is None and node.value == "null" and location[0] in _HOLD_FEEL:
            return "null"
        if value is None and not self._allow_empty_values:
            raise self.error(location, "has no value; give one, or remove the key")
        return value

    def _is_cut_at_a_comma(self, node: Any) -> bool:
        if node.style or node.value.count("(") <= node.value.count(")"):
            return False
        last_line: str = self._lines[min(node.end_mark.line, len(self._lines) - 1)]
        return last_line[node.end_mark.column :].lstrip().startswith(",")

    def _root_cause(self, error: PolicyError) -> PolicyError:
        """Blames an odd space on a line close to the error, if there is one. Pasted text often has them."""
        place = re.match(rf"{re.escape(str(self.path))}:([0-9]+)", str(error))
        for number, line in enumerate(self._lines, 1):
            if place and abs(number - int(place[1])) <= 3 and (found := _HIDDEN_SPACE.match(line)):
                name = "tab" if found[1] == "\t" else unicodedata.name(found[1]).lower()
                where = Place(str(self.path), number, found.end())
                return PolicyError(f"{where}: a {name} stands here; replace it with a plain space")
        return error

    def _at(self, mark: Any) -> Place:
        return Place(str(self.path), mark.line + 1 if mark else 1, mark.column + 1 if mark else 1)

    def _knows(self, location: Location) -> bool:
        return location in self._nodes

    def _own_place(self, known: Location, offset: int | None, of_key: bool) -> Place:
        key, node = self._nodes.get(known, (None, None))
        if of_key or not isinstance(node, yaml.ScalarNode) or not node.value:
            return self._at(key and key.start_mark)
        start = self._at(node.start_mark)
        if offset is None:
            return start
        raw = "\n".join(self._lines[start.line - 1 : node.end_mark.line + 1])[start.column - 1 :]
        return start._replace(raw=" " + raw[1:] if node.style else raw).within(node.value, offset)

    def parse(self, model: type[Model], at: Location = ()) -> Model:
        data: Any = self.data
        for step in at:
            data = data[step]
        try:
            return model.model_validate(data)
        except ValidationError as invalid:
            lines = []
            for details in invalid.errors():
                location, of_key = (*at, *location_of(details)), details["type"] == "extra_forbidden"
                error = self.error(location, problem(details, model, data), of_key=of_key)
                lines.append(str(self._root_cause(error)))
            raise PolicyError("\n".join(dict.fromkeys(lines))) from None
