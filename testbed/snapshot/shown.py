"""What a release shows of its stored data. A later one must show the same, and may show more."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from testbed.desk_process import DeskProcess
from testbed.snapshot.file import Snapshot
from testbed.stack import Stack
from testbed.worker_process import COMMAND

# These are computed when they are shown, or are already in the audit record.
_LEFT_OUT = ("age_seconds", "trace", "drivers", "application", "decision")


def _lasting(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _lasting(item) for key, item in value.items() if key not in _LEFT_OUT}
    return list(map(_lasting, value)) if isinstance(value, list) else value


def by_commands(stack: Stack, release: Sequence[str] = COMMAND) -> Snapshot:
    commands = (
        "policy list",
        "mapping list",
        "dlq list",
        *(f"show {name} --from-kafka" for name in ("A-1003", "A-1011")),
    )
    outputs = {name: stack.cli(*name.split(), "--json", release=release).stdout for name in commands}
    return {name: _lasting(list(map(json.loads, text.splitlines()))) for name, text in outputs.items()}


def by_desk(desk: DeskProcess, application_ids: Iterable[str]) -> Snapshot:
    routes = ["/api/referrals", *(f"/api/applications/{name}" for name in application_ids)]
    return {route: [_lasting(desk.http.get(route).raise_for_status().json())] for route in routes}


def differences(stored: Any, today: Any, path: str = "") -> Iterator[str]:
    """An object may have gained keys."""
    if isinstance(stored, dict) and isinstance(today, dict):
        for key, item in stored.items():
            yield from differences(item, today[key], f"{path}.{key}") if key in today else [f"{path}.{key} is gone"]
    elif isinstance(stored, list) and isinstance(today, list) and len(stored) == len(today):
        for number, (item, now) in enumerate(zip(stored, today, strict=True)):
            yield from differences(item, now, f"{path}[{number}]")
    elif stored != today:
        yield f"{path} was {stored!r}, and is {today!r}"


def differences_after_rebuild(stored: Any, today: Any) -> list[str]:
    """A refusal's time is its record's, which is new in a topic that a test has filled."""
    return [each for each in differences(stored, today) if not re.search(r"\.refusals\[\d+\]\.at was ", each)]
