"""A whole table in memory, read by column."""

from dataclasses import replace
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import TypeVar

from credit_worker.files.conventions import CellError, Convention, date_convention, number_convention
from credit_worker.files.delimited import delimited_sheet
from credit_worker.files.grid import Grid, Sheet, find_grid
from credit_worker.files.json_grid import json_grid
from credit_worker.files.numbers import number_readings
from credit_worker.files.options import DETECT, FileError, ReadOptions
from credit_worker.files.source import Source, open_source
from credit_worker.files.words import closest, folded, is_missing, listed
from credit_worker.files.workbook import workbook_sheet

T = TypeVar("T")


class Table:
    """Columns are named in any letter case, with spaces, hyphens or underscores. A missing value is None."""

    def __init__(self, grid: Grid, options: ReadOptions) -> None:
        self.rows = rows = list(grid.rows())
        if not rows:
            raise FileError(f"{grid.name}: has no rows under its header, {listed(grid.columns):.200}")
        if faulty := next((row for row in rows if row.fault), None):
            raise grid.error(faulty.line, str(faulty.fault))
        self.grid = replace(grid, rows=lambda: rows)
        self.columns = grid.columns
        self.as_number = number_convention(self.grid, range(len(self.columns)), options)
        self.as_date = date_convention(self.grid, range(len(self.columns)), options)

    def __len__(self) -> int:
        return len(self.rows)

    def has(self, name: str) -> bool:
        return folded(name) in map(folded, self.columns)

    def line(self, index: int) -> int:
        """The line of the file, or row of the sheet, that a row came from."""
        return self.rows[index].line

    def position(self, name: str) -> int:
        if self.columns.count(name) == 1:
            return self.columns.index(name)
        found = [at for at, column in enumerate(self.columns) if folded(column) == folded(name)]
        if len(found) > 1:
            raise FileError(f"{self.grid.name}: {len(found)} columns are called {name!r}; rename all but one")
        if not found:
            hint = closest(name, self.columns)
            raise FileError(f"{self.grid.name}: has no column {name!r}{hint}; its columns are {listed(self.columns)}")
        return found[0]

    def text(self, name: str) -> list[str | None]:
        return [cell and str(cell) for cell in self._cells(name)]

    def numbers(self, name: str) -> list[Decimal | None]:
        """5% is 0.05."""
        return self._read(name, self.as_number)

    def dates(self, name: str) -> list[date | None]:
        return self._read(name, self.as_date)

    def is_numeric(self, name: str) -> bool:
        """Whether the column has values, and all are numbers."""
        cells = set(filter(None, self._cells(name)))
        return bool(cells) and all(map(number_readings, cells))

    def _cells(self, name: str) -> list[str | None]:
        at = self.position(name)
        return [None if is_missing(row.cells[at]) else row.cells[at] for row in self.rows]

    def _read(self, name: str, convention: Convention[T]) -> list[T | None]:
        at = self.position(name)
        known: dict[tuple[type, str], T] = {}
        values: list[T | None] = []
        for row, cell in zip(self.rows, self._cells(name), strict=True):
            if cell is None:
                values.append(None)
                continue
            if (key := (type(cell), cell)) not in known:
                try:
                    known[key] = convention.read(cell, at)
                except CellError as error:
                    raise self.grid.error(row.line, f"{self.columns[at]}: {error}") from None
            values.append(known[key])
        return values


def read_table(path: Path, options: ReadOptions = DETECT) -> Table:
    with open_source(path, options) as source:
        return Table(read_grid(source, options), options)


def read_grid(source: Source, options: ReadOptions) -> Grid:
    return json_grid(source) if source.kind == "json" else find_grid(read_sheet(source, options))


def read_sheet(source: Source, options: ReadOptions) -> Sheet:
    if source.kind == "workbook" and isinstance(source.content, Path):
        return workbook_sheet(source.content, source.name, options)
    return delimited_sheet(source, options)
