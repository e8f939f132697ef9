"""Writes the lab's files: whole or not at all, and as CSV that a spreadsheet will not run."""

import csv
import os
import shutil
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any, TextIO

from credit_worker.errors import CreditError
from credit_worker.files import Table
from credit_worker.files.words import needs_guard
from credit_worker.lab.loans import Loans, number
from credit_worker.mappings.fields import find_field, identity_root
from credit_worker.mappings.rule import Rule


def save(path: Path, text: str) -> None:
    with writing(path) as file:
        file.write(text)


@contextmanager
def writing(path: Path) -> Iterator[TextIO]:
    target = path.resolve()
    partial = target.with_name(f".{target.name}.{os.getpid()}")
    if target.exists() and not target.is_file():
        raise CreditError(f"{path}: is not a regular file; name a file to write")
    try:
        with partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            yield file
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        raise CreditError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        if partial.is_file():
            partial.unlink()


def cell(value: Any) -> Any:
    if isinstance(value, Decimal):
        return f"{value:f}"
    return f"'{value}" if isinstance(value, str) and needs_guard(value) and number(value) is None else value


def identity_columns(table: Table, rules: Sequence[Rule] = ()) -> set[str]:
    """Those that are named as part of an applicant's `identity`, or that a rule reads as one. No output has them."""
    named = {name for name in table.columns if (field := find_field(name)) and identity_root(field.path)}
    mapped = [column for rule in rules if identity_root(rule.field.path) for column in rule.columns]
    return named | {table.columns[table.position(column)] for column in mapped}


def own_columns(loans: Loans, without: Container[str]) -> dict[str, list[Any]]:
    """The chosen rows' cells as they are written. Numbers get a decimal point and no signs for thousands.

    Plain numbers such as 007 are unchanged. So is a word such as NA in a text column, since --keep-text may keep it.
    """
    names = [name for name in loans.table.columns if name not in without]
    numeric, columns = loans.table.numeric(names), {}
    for name in names:
        at, texts = loans.table.position(name), loans.text(name)
        if name in numeric:
            plain = {text: text and number(text) for text in set(texts)}
            pairs = zip(texts, loans.numbers(name), strict=True)
            columns[name] = [text if plain[text] == value else cell(value) for text, value in pairs]
        else:
            raws = (row.cells[at] for row in loans.chosen(loans.table.rows))
            columns[name] = [cell(text) or raw * raw.isalpha() for text, raw in zip(texts, raws, strict=True)]
    return columns


def save_rows(path: Path, loans: Loans, added: Mapping[str, Sequence[Any]]) -> None:
    """The chosen rows with further columns, which replace any of the same name."""
    own = own_columns(loans, {*added, *identity_columns(loans.table)})
    columns = own | {name: list(map(cell, values)) for name, values in added.items()}
    with writing(path) as file:
        csv.writer(file).writerows((map(cell, columns), *zip(*columns.values(), strict=True)))
