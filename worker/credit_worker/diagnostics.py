"""What a check has to report about a policy, a model or a deployment, and helpers to word it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from enum import StrEnum
from typing import Any

Location = tuple[str | int, ...]
"""The keys and positions that lead to a value in a file."""


class Severity(StrEnum):
    ERROR = "error"
    """The check fails."""
    WARNING = "warning"
    """The check passes, but someone should read it."""


@dataclass(frozen=True, kw_only=True)
class Diagnostic:
    """One result of a check. Each command prints these under the JSON keys that it was released with."""

    severity: Severity
    code: str
    """What was checked, such as `overlap`, `calibration` or the name of a setting."""
    message: str
    subject: str = ""
    """What it is about, such as a table, a column or a topic."""
    fix: str = ""
    """What to do about it, unless the message says so."""
    example: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """Inputs that show the problem."""

    @property
    def is_error(self) -> bool:
        return self.severity is Severity.ERROR


def suggestion(word: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """The end of a message about an unknown word: the closest known one, or nothing."""
    close = get_close_matches(word, list(known), n=1, cutoff=cutoff)
    return f"; did you mean `{close[0]}`?" if close else ""
