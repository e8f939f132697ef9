"""Compares two policies, setting by setting."""

from collections.abc import Iterator
from hashlib import sha256
from typing import Any

import orjson

from credit_worker.diagnostics import Location
from credit_worker.policy.compiled import Policy
from credit_worker.policy.places import dotted


def differences(before: Policy, after: Policy) -> list[tuple[str, Any, Any]]:
    """Each setting that differs, with both values; None where a policy lacks it."""
    old, new = (dict(_leaves(orjson.loads(policy.canonical), ())) for policy in (before, after))
    return [(dotted(path), old.get(path), new.get(path)) for path in old | new if old.get(path) != new.get(path)]


def _leaves(value: Any, path: Location) -> Iterator[tuple[Location, Any]]:
    if isinstance(value, list) and path[-2:-1] == ("rules",):
        yield path, " | ".join(value)  # a table's row
    elif path == ("risk", "trees", "model"):
        yield path, f"{len(value):,} characters, SHA-256 {sha256(value.encode()).hexdigest():.12}"
    elif isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(item, (*path, key))
    else:
        yield path, value
