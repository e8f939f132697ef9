"""A fact is one line, such as `init --by reads CREDIT_USER`. A release's facts must stay true.

`SUBJECT requires A or B` works the other way: it may go, but a released subject may not gain one.
"""

import json
from collections.abc import Iterable, Iterator

_REQUIRES = " requires "
_KINDS = {dict: "an object", list: "a list", str: "text", bool: "true or false", int: "a number", float: "a number"}


def requires(subject: str, *spellings: str) -> str:
    return subject + _REQUIRES + " or ".join(spellings)


def _requirements(facts: Iterable[str]) -> dict[str, tuple[str, set[str]]]:
    parts = {fact: fact.partition(_REQUIRES) for fact in facts if _REQUIRES in fact}
    return {fact: (subject, set(needed.split(" or "))) for fact, (subject, _, needed) in parts.items()}


def unshared(facts: Iterable[str], earlier: Iterable[str]) -> list[str]:
    """A release records the facts that no earlier one has, and all its requirements, which a later one may drop."""
    own = set(facts)
    return sorted(own.difference(earlier) | _requirements(own).keys())


def broken(released: Iterable[str], today: Iterable[str], earlier: Iterable[str] = ()) -> list[str]:
    """The subjects among the `earlier` releases' facts are this release's too."""
    before, now = set(released), set(today)
    subjects = before.union(earlier)
    old = _requirements(before)
    gone = [f"gone: {fact}" for fact in before - now - old.keys()]
    new = [
        f"new: {fact}"
        for fact, (subject, spellings) in _requirements(now).items()
        if subject in subjects and not any(subject == owner and given <= spellings for owner, given in old.values())
    ]
    return sorted(gone + new)


def json_keys(subject: str, output: str) -> Iterator[str]:
    """The path of every key in lines of JSON, and the kind of its value unless that is null."""
    for line in output.splitlines():
        yield from _keys(f"{subject} gives ", json.loads(line))


def _keys(path: str, value: object) -> Iterator[str]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            if item is not None:
                yield f"{path}.{key} as {_KINDS[type(item)]}"
            yield from _keys(f"{path}.{key}", item)
    elif isinstance(value, list):
        for item in value:
            yield from _keys(f"{path}[]", item)
