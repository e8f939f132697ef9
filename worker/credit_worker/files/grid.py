"""Finds the table among a file's rows: its header, and its body without titles, blank rows and notes."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from credit_worker.files.dates import date_readings
from credit_worker.files.numbers import CURRENCY, number_readings
from credit_worker.files.options import FileError
from credit_worker.files.words import is_missing

SAMPLE_ROWS = 60

_is_year = re.compile(r"(19|20)\d\d").fullmatch
_is_total = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|合计):?", re.IGNORECASE).fullmatch
_is_unit = re.compile(rf"[(\[]?(in )?(%|percent|{CURRENCY}|-|months|years)( p\.a\.)?[)\]]?", re.IGNORECASE).fullmatch
_is_note = re.compile(r"#|\*|\S*:|\S+ \S+ \S|end of", re.IGNORECASE).match


class Row(NamedTuple):
    line: int
    cells: list[str]
    fault: str | None = None


class Sheet(NamedTuple):
    """A file's rows that are not empty, before any is taken for the header."""

    name: str
    rows: Callable[[], Iterator[Row]]
    line_word: str
    usual_decimal: str | None
    title: str = ""
    first_column: int = 1
    merged: Sequence[tuple[tuple[int, int], tuple[int, int]]] = ()
    """The first and last cell of each merged area, as row and column from 0."""


@dataclass(frozen=True)
class Grid:
    name: str
    columns: list[str]
    rows: Callable[[], Iterable[Row]]
    """Every call starts again at the top. A row has a cell for each column."""
    line_word: str = "line"
    usual_decimal: str | None = None
    """The decimal mark to assume when no cell shows it."""
    title: str = ""
    """The text around the header, which may state a unit."""

    def error(self, line: int, message: str) -> FileError:
        return FileError(f"{self.name}, {self.line_word} {line}: {message}")


def find_grid(sheet: Sheet) -> Grid:
    name, rows, line_word, usual_decimal, *_ = sheet
    sample = list(islice(rows(), SAMPLE_ROWS))
    if not sample:
        raise FileError(f"{name}: holds no rows")
    header, start = _header_and_start(sample)
    width = max((index + 1 for index, cell in enumerate(header) if cell), default=len(header))
    columns = [" ".join(cell.split()) or f"column {number}" for number, cell in enumerate(header[:width], 1)]
    title = " ".join(cell for row in sample[:start] if row.cells is not header for cell in row.cells if cell)
    return Grid(
        name, columns, lambda: _body(islice(rows(), start, None), header, width), line_word, usual_decimal, title
    )


def _header_and_start(sample: list[Row]) -> tuple[list[str], int]:
    """The header's cells, and the position of the first row of data. A file without a header gets a blank one."""
    at = header_position(sample)
    header, below = sample[at].cells, sample[at + 1 :]
    if _is_data(header, below[0].cells if below else header):
        return [""] * len(header), next(index for index, row in enumerate(sample) if any(map(is_value, row.cells)))
    has_units = len(header) > 1 and below and all(_is_unit(cell) for cell in below[0].cells if cell)
    return header, at + (2 if has_units else 1)


def _is_data(cells: list[str], below: list[str]) -> bool:
    """Whether a row has values other than years, and has them in the same columns as the row below it."""
    has_values = any(is_value(cell) and not _is_year(cell) for cell in cells)
    return has_values and list(map(is_value, cells)) == list(map(is_value, below))


def is_value(cell: str) -> bool:
    return bool(number_readings(cell) or date_readings(cell))


def is_label(cell: str) -> bool:
    return not is_missing(cell) and not is_value(cell)


def header_position(sample: list[Row]) -> int:
    """The first row with the most labels, unless it is a title as wide as the header under it."""
    scores = [0 if row.cells[0].startswith("# ") else len(set(filter(is_label, row.cells))) for row in sample]
    has_values = [any(map(is_value, row.cells)) for row in sample]
    first, *others = [index for index, score in enumerate(scores) if score == max(scores)]
    header = first
    for index in others:
        set_apart = not has_values[index - 1] or sample[index].line > sample[index - 1].line + 1
        heads_values = not has_values[index] and sum(has_values[index:]) > sum(has_values[:index]) and index < 20
        if set_apart and heads_values and has_values[index + 1] and sample[index].cells != sample[first].cells:
            header = index
    return header


def _body(rows: Iterator[Row], header: list[str], width: int) -> Iterator[Row]:
    """Notes and totals at the end are dropped. They are held back, and count as data if more data follows."""
    held: list[Row] = []
    for row in rows:
        cells = row.cells
        if cells == header or (cells[0].startswith(("# ", "```")) and (len(cells) < width or not any(cells[1:]))):
            continue
        first = cells[0] or next(filter(None, cells))
        closing = width > 1 and (_is_total(first) or (_is_note(first) and _only_words(cells, width)))
        if len(cells) < width:
            cells += [""] * (width - len(cells))
        elif len(cells) > width:
            fault = f"has a value beyond the {width} named columns; name or quote it"
            row = Row(row.line, cells[:width], fault if any(cells[width:]) else row.fault)
        if closing and len(held) < SAMPLE_ROWS:
            held.append(row)
            continue
        if held:
            yield from held
            held.clear()
        yield row


def _only_words(cells: list[str], width: int) -> bool:
    filled = list(filter(None, cells))
    return (len(filled) == 1 and is_label(filled[0])) or (len(filled) == 2 < width and filled[0].endswith(":"))
