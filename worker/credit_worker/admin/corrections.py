"""How a decision of another release may differ from today's engine's without being wrong."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from credit_worker.version import SAME_RESULTS, __version__


class Correction(NamedTuple):
    """A fixed error of the `releases`. It explains changes under `fields`, in audit records where it `applies`."""

    name: str
    releases: tuple[str, ...]
    fields: tuple[str, ...]
    applies: Callable[[Mapping[str, Any]], bool]


KNOWN = [
    Correction(
        "minor units from ISO 4217",
        ("0.1.0",),
        ("outcome", "reasons", "offer", "counter_offer", "affordability", "risk", "pricing", "business"),
        lambda audit: audit["application"]["loan"]["currency"] in ("CLF", "UYI", "UYW"),
    )
]


def must_be_identical(release: str) -> bool:
    """Whether this engine gives all of that release's decisions byte for byte."""
    was_corrected = any(release in correction.releases for correction in KNOWN)
    return release == __version__ or (release in SAME_RESULTS and not was_corrected)


def changed_fields(before: Any, now: Any, path: str = "") -> Iterator[str]:
    """The dotted paths at which `now` lacks or alters what `before` has. What it adds is no change."""
    if isinstance(before, dict) and isinstance(now, dict):
        for key, value in before.items():
            inner = f"{path}.{key}" if path else key
            yield from changed_fields(value, now[key], inner) if key in now else [inner]
    elif isinstance(before, list) and isinstance(now, list) and len(before) == len(now):
        for old, new in zip(before, now, strict=True):
            yield from changed_fields(old, new, path)
    elif before != now or isinstance(before, bool) != isinstance(now, bool):
        yield path


def explain(audit: Mapping[str, Any], changed: Sequence[str]) -> tuple[list[str], list[str]]:
    """The corrections that explain some of the changed fields, and the fields that none explains."""
    release, names, unexplained = audit["decision"]["provenance"]["engine_version"], [], list(changed)
    for correction in KNOWN:
        below = tuple(f"{field}." for field in correction.fields)
        covered = {path for path in changed if f"{path}.".startswith(below)}
        if covered and release in correction.releases and correction.applies(audit):
            names.append(correction.name)
            unexplained = [path for path in unexplained if path not in covered]
    return names, unexplained
