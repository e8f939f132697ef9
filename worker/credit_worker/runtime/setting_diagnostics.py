"""Diagnostics about a deployment's settings: how a check states them, and how commands print them."""

from credit_worker.diagnostics import Diagnostic, Severity


def unsafe(subject: str, setting: str, problem: str, fix: str) -> Diagnostic:
    """A setting that breaks one of the worker's guarantees."""
    return Diagnostic(severity=Severity.ERROR, subject=subject, code=setting, message=problem, fix=fix)


def note(subject: str, setting: str, problem: str, fix: str) -> Diagnostic:
    return Diagnostic(severity=Severity.WARNING, subject=subject, code=setting, message=problem, fix=fix)


def as_text(found: Diagnostic) -> str:
    return f"{'unsafe' if found.is_error else 'note'}: {found.subject}: {found.code}: {found.message}. Fix: {found.fix}"


def as_json(found: Diagnostic) -> dict[str, object]:
    """Under the keys that `doctor` and `init` were released with."""
    where = {"subject": found.subject, "setting": found.code}
    return where | {"problem": found.message, "mend": found.fix, "unsafe": found.is_error}
