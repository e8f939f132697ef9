"""Puts blocks into a policy file. The rest of the file, comments included, stays as it was written."""

import os
from copy import deepcopy
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml

from credit_worker.authoring.imports import file_entries
from credit_worker.authoring.load import load_with_source
from credit_worker.diagnostics import Location
from credit_worker.errors import CreditError, PolicyError
from credit_worker.lab import export
from credit_worker.policy.compiled import Policy
from credit_worker.policy.places import dotted
from credit_worker.policy.yaml_source import YamlSource, scalar


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True

    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, indentless=False)


def _number(dumper: _Dumper, number: Decimal) -> yaml.Node:
    text = f"{number:f}"
    return dumper.represent_scalar(f"tag:yaml.org,2002:{'float' if '.' in text else 'int'}", text)


def _text(dumper: _Dumper, text: str) -> yaml.Node:
    is_plain = scalar(text) == text and text.isprintable()
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, None if is_plain else '"')


_Dumper.add_representer(Decimal, _number)
_Dumper.add_representer(str, _text)


def _dump(data: Any) -> str:
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)


class Draft:
    """A policy that is being edited. It starts empty, or from a file, which may be incomplete."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._folder = path.parent if path else Path()
        self.stock_reasons: list[str] = []  # reason codes that got the lab's default text
        self.beside: dict[str, str] = {}  # the names and texts of files that go beside the policy
        self._data: dict[str, Any] = YamlSource(path).data if path else {}
        self._text = path.read_text("utf-8-sig", errors="replace") if path else ""

    def get(self, *location: str | int) -> Any:
        """A copy of the value at that location, or None."""
        value: Any = self._data
        try:
            for step in location:
                value = value[step]
        except (LookupError, TypeError):
            return None
        return deepcopy(value)

    def put(self, location: Location, block: Any) -> None:
        parent: Any = self._data
        try:
            for step in location[:-1]:
                parent = parent[step] if isinstance(step, int) else parent.setdefault(step, {})
            parent[location[-1]] = block
        except (AttributeError, TypeError):
            raise PolicyError(f"{self._path}: has no place for `{dotted(location)}`") from None
        self._text = self._spliced(location)

    def drop(self, *location: str) -> None:
        """Remove an entry. Its parent must have another one."""
        rest = self.get(*location[:-1])
        if isinstance(rest, dict) and rest.pop(location[-1], None) is not None:
            shorter = self._without(location)
            self.put(location[:-1], rest)
            self._text = shorter or self._text

    def _without(self, location: Location) -> str | None:
        """The text without that entry's lines, if it has lines of its own."""
        key, node = None, yaml.compose(self._text, yaml.SafeLoader)
        for step in location:
            if not isinstance(node, yaml.MappingNode) or node.flow_style:
                return None
            key, node = next((pair for pair in node.value if pair[0].value == step), (None, None))
        if key is None:
            return None
        return self._text[: self._text.rfind("\n", 0, key.start_mark.index)] + self._text[self._end_of_line(node) :]

    def finished(self, out: Path | None = None) -> tuple[str, Policy | None]:
        """The text, and the policy that the worker loads from it; no policy when there are only blocks.

        The paths of the files that it names are made to start from `out`'s folder.
        """
        if self._path is None:
            return _dump(self._data), None
        folder = (out or self._path).parent
        for location, entry in list(file_entries(self._data)) if folder.resolve() != self._folder.resolve() else ():
            if not Path(file := str(entry["file"])).is_absolute() and file not in self.beside:
                self.put((*location, "file"), os.path.relpath(self._folder / file, folder))
        self._folder = folder
        with TemporaryDirectory() as scratch:
            trial = Path(scratch, "policy.yaml")
            trial.write_text(self._text, "utf-8")
            if not self._reads_back(trial):  # aliases, or JSON: the layout cannot be kept
                trial.write_text(_dump(self._data), "utf-8")
            try:
                return trial.read_text("utf-8"), load_with_source(trial, folder)[0]
            except PolicyError as error:
                raise PolicyError(str(error).replace(str(trial), f"{self._path} with the new blocks")) from None

    def save(self, out: Path) -> Policy | None:
        """Write the policy and the files beside it. If that fails, remove those that are new."""
        added = [out.with_name(name) for name in self.beside if not out.with_name(name).exists()]
        try:
            for name, content in self.beside.items():
                export.save(out.with_name(name), content)
            text, policy = self.finished(out)
            export.save(out, text)
        except CreditError:
            for path in added:
                path.unlink(missing_ok=True)
            raise
        return policy

    def _reads_back(self, path: Path) -> bool:
        try:
            return YamlSource(path).data == self._data
        except PolicyError:
            return False

    def _spliced(self, location: Location) -> str:
        """Rewrite the innermost entry on the way to `location` that stands on lines of its own."""
        try:
            node, parent, depth = yaml.compose(self._text, yaml.SafeLoader), None, 0
        except yaml.YAMLError:
            return ""
        for index, step in enumerate(location):
            if isinstance(node, yaml.MappingNode) and not node.flow_style:
                parent, depth = node, index
                node = next((value for key, value in node.value if key.value == step), None)
            elif isinstance(node, yaml.SequenceNode) and not node.flow_style:
                node = node.value[step]
        if parent is None:
            return ""
        name, indent = location[depth], "\n" + " " * parent.value[0][0].start_mark.column
        entry = _dump({name: self.get(*location[: depth + 1])}).rstrip().replace("\n", indent)
        old = next(((key, value) for key, value in parent.value if key.value == name), None)
        end = self._end_of_line(old[1] if old else parent)
        before = self._text[: old[0].start_mark.index] if old else self._text[:end] + ("" if depth else "\n") + indent
        return f"{before}{entry}{self._text[end:]}"

    def _end_of_line(self, node: Any) -> int:
        """Where a node's last line ends. The comments below it belong to what follows."""
        while isinstance(node, yaml.CollectionNode) and not node.flow_style:
            node = node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1]
        return (self._text + "\n").index("\n", len(self._text[: node.end_mark.index].rstrip()))
