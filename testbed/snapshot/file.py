"""A snapshot as JSON. A long text is written once, and is `{"same_as": ITS_DIGEST}` wherever it comes again."""

import json
from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import Any

Snapshot = dict[str, Any]

_LONG = 200


def _digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()[:12]


def _with_texts(value: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(value, list | tuple):
        return [_with_texts(item, change) for item in value]
    if isinstance(value, dict) and "same_as" not in value:
        return {key: _with_texts(item, change) for key, item in value.items()}
    return change(value) if isinstance(value, str | dict) else value


def _lines(value: Any, depth: int = 0) -> str:
    """A line for each record or row."""
    if isinstance(value, list) and value:
        return "[\n" + ",\n".join(map(json.dumps, value)) + "\n]"
    if isinstance(value, dict) and depth < 3:
        return (
            "{\n" + ",\n".join(f"{json.dumps(key)}: {_lines(item, depth + 1)}" for key, item in value.items()) + "\n}"
        )
    return json.dumps(value)


def save(snapshot: Snapshot, path: Path) -> None:
    seen: set[str] = set()

    def once(text: str) -> object:
        if len(text) > _LONG and text in seen:
            return {"same_as": _digest(text)}
        seen.add(text)
        return text

    path.write_text(_lines(_with_texts(snapshot, once)) + "\n")


def load(path: Path, group: str | None = None) -> Snapshot:
    """`group` takes the place of the stored deployment's name, with which its topics' names start."""
    stored, texts = json.loads(path.read_text()), dict[str, str]()

    def whole(value: str | dict[str, str]) -> str:
        text = texts[value["same_as"]] if isinstance(value, dict) else texts.setdefault(_digest(value), value)
        return text.replace(stored["group"], group) if group and "group" in stored else text

    return dict(_with_texts(stored, whole))
