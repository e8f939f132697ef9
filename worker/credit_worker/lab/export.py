"""Writes the lab's files: whole or not at all, and as CSV that a spreadsheet will not run."""

import csv
import io
import os
import shutil
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from credit_worker.errors import CreditError
from credit_worker.lab.loans import Loans, number

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def save(path: Path, text: str) -> None:
    target = path.resolve()
    partial = target.with_name(f".{target.name}.{os.getpid()}")
    if target.exists() and not target.is_file():
        raise CreditError(f"{path}: is not a regular file; name a file to write")
    try:
        partial.write_text(text, "utf-8", newline="")
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        if partial.is_file():
            partial.unlink()
        raise CreditError(f"{path}: cannot be written: {error.strerror}") from None


def _cell(value: Any) -> Any:
    if isinstance(value, Decimal):
        return f"{value:f}"
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) and number(value) is None
    return f"'{value}" if is_formula else value


def _column(loans: Loans, name: str) -> list[Any]:
    """Numbers get a decimal point and no signs for thousands. Plain ones, such as the code 007, stay as they are."""
    if not loans.table.is_numeric(name):
        return loans.text(name)
    pairs = zip(loans.text(name), loans.numbers(name), strict=True)
    return [text if text and number(text) == value else value for text, value in pairs]


def as_csv(loans: Loans, added: Mapping[str, Sequence[Any]]) -> str:
    """The chosen rows with further columns, which replace any of the same name."""
    columns = {name: _column(loans, name) for name in loans.table.columns if name not in added} | dict(added)
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in (columns, *zip(*columns.values(), strict=True)))
    return text.getvalue()
