"""Records what is needed to reproduce a report: the command, the data, the seed and the versions."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from credit_worker.lab.report.section import Section
from credit_worker.version import __version__


def _text(word: str) -> str:
    """An argument as it was typed, also where the locale is not UTF-8."""
    return word.encode(errors="surrogateescape").decode(errors="replace")


def run_record(
    command: Sequence[str],
    files: Mapping[Any, str],
    filters: Iterable[str],
    seed: int | None,
    policies: Mapping[str, str | None],
) -> dict[str, Any]:
    """`files` are paths with their SHA-256."""
    return {
        "command": shlex.join(map(_text, command)),
        "date": datetime.now(UTC).date().isoformat(),
        "data": [{"file": _text(str(path)), "sha256": digest} for path, digest in files.items()],
        "filters": list(map(_text, filters)),
        "seed": seed,
        "policy_versions": {role: version for role, version in policies.items() if version},
        "engine_version": __version__,
    }


def section(run: Mapping[str, Any]) -> Section:
    items = [
        ("command", run["command"]),
        ("date", f"{run['date']} (UTC)"),
        *(("input", f"{data['file']}, SHA-256 {data['sha256']}") for data in run["data"]),
        ("filters", "; ".join(run["filters"]) or "none"),
        ("seed", "nothing is random" if run["seed"] is None else str(run["seed"])),
        *((f"{role} version", version) for role, version in (run["policy_versions"] or {"policy": "none"}).items()),
        ("credit-worker", run["engine_version"]),
    ]
    return Section("This run", [{"item": item, "value": value} for item, value in items])
