"""Splits a cell that holds a list of single values into its items."""

import csv
import re

from credit_worker.files.conventions import CellError, QuotedCell
from credit_worker.files.numbers import Exact
from credit_worker.mappings.fields import Field

_SEPARATOR = re.compile("[;\uff1b|\n\t]")
_may_be_several = re.compile(r"""[\uff0c\u3001]|\D,\S|['"]\s+['"]""").search
"""A wide comma, a comma with no space after it, or quoted words side by side, as NumPy prints them."""
_has_stray_bracket = re.compile(r"^[\[{][^\]}]*$|^[^\[{]*[\]}]$|^[\[{].*[\]}]$").search


def split_items(cell: str, item: Field) -> list[str]:
    """A wrong guess could hide an item, so none is made."""
    if type(cell) is Exact:
        return [cell]
    if cell.lower() in ("none", "[]", "{}"):
        return []
    parts = _array_literal(cell) if cell.startswith("{") and cell.endswith("}") else _separated(cell, item)
    if not (items := [part.strip(" \r\"'") for part in parts if part.strip()]):
        raise QuotedCell(cell, "has no items; write `none` for an empty list, or leave it blank")
    if any(map(_has_stray_bracket, items)):
        raise QuotedCell(cell, "has an item in brackets; put `;` between plain items, or write it as JSON")
    if any(_may_be_several(each) and each not in item.choices for each in items):
        raise _ambiguous(cell)
    return items


def _array_literal(cell: str) -> list[str]:
    """PostgreSQL's form, such as `{pep,"Smith, J"}`."""
    if _SEPARATOR.search(cell):
        raise _ambiguous(cell)
    try:
        return next(csv.reader([cell[1:-1]], escapechar="\\", skipinitialspace=True, strict=True))
    except csv.Error:
        raise _ambiguous(cell) from None


def _separated(cell: str, item: Field) -> list[str]:
    """A comma may separate items or belong to one."""
    is_bracketed = cell.startswith("[") and cell.endswith("]")
    text = cell[1:-1] if is_bracketed else cell
    if _SEPARATOR.search(text):
        return _SEPARATOR.split(text)
    if "," not in text or text in item.choices or item.kind == "date":
        return [text]
    if item.choices or item.kind == "boolean" or (is_bracketed and item.kind == "string"):
        return text.split(",")
    raise _ambiguous(cell)


def _ambiguous(cell: str) -> CellError:
    return QuotedCell(cell, "can be one item or several; put `;` between items, or after a single one")
