"""Sets a field of an application by its path."""

import re
from typing import Any


def path_steps(path: str) -> list[Any]:
    return [int(step) if step.isdigit() else step for step in re.findall(r"[^.\[\]]+", path)]


def write_path(data: Any, path: str, value: Any) -> None:
    try:
        *parents, last = path_steps(path)
        for step in parents:
            data = data.setdefault(step, {}) if isinstance(data, dict) else data[step]
        data[last] = value
    except (LookupError, TypeError, ValueError):
        raise ValueError(f"there is no place for `{path}`") from None
