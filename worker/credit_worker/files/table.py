"""A table, read by column: whole, or a part at a time."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import lru_cache
from hashlib import file_digest
from itertools import islice
from pathlib import Path
from typing import TypeVar

from credit_worker.files.conventions import CellError, Convention, date_convention, number_convention
from credit_worker.files.delimited import delimited_sheet
from credit_worker.files.grid import Grid, Row, Sheet, find_grid
from credit_worker.files.json_grid import json_grid
from credit_worker.files.numbers import number_readings
from credit_worker.files.options import DETECT, FileError, ReadOptions
from credit_worker.files.source import Source, open_source
from credit_worker.files.words import Kept, closest, folded, is_missing, listed, unguarded

T = TypeVar("T")


class Table:
    """Columns are named in any letter case, with spaces, hyphens or underscores. A missing value is None.

    Values come from `rows`, which may be a part. How a cell is read follows from the whole file, which is `grid`.
    """

    def __init__(self, grid: Grid, options: ReadOptions, sha256: str) -> None:
        if next(iter(grid.rows()), None) is None:
            raise FileError(f"{grid.name}: has no rows under its header, {listed(grid.columns):.200}")
        self.grid, self.columns, self.sha256 = grid, grid.columns, sha256
        self.rows: list[Row] = []
        self.as_number = number_convention(grid, range(len(self.columns)), options)
        self.as_date = date_convention(grid, range(len(self.columns)), options)
        self._numeric: dict[int, bool] = {}

    def runs(self, size: int) -> Iterator[list[Row]]:
        """The file's rows from the top, `size` at a time."""
        rows = iter(self.grid.rows())
        return iter(lambda: list(islice(rows, size)), [])

    def part(self, rows: list[Row]) -> "Table":
        if faulty := next((row for row in rows if row.fault), None):
            raise self.grid.error(faulty.line, str(faulty.fault))
        part = copy(self)
        part.rows = rows
        return part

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
        at = self.position(name)
        return [None if is_missing(row.cells[at]) else str(row.cells[at]) for row in self.rows]

    def numbers(self, name: str) -> list[Decimal | None]:
        """5% is 0.05."""
        return self._read(name, self.as_number)

    def dates(self, name: str) -> list[date | None]:
        return self._read(name, self.as_date)

    def is_numeric(self, name: str) -> bool:
        """Whether the column has values, and all are numbers."""
        return bool(self.numeric([name]))

    def numeric(self, names: Iterable[str]) -> list[str]:
        """The numeric columns among `names`, found in one pass over the file."""
        places = {name: self.position(name) for name in names}
        left = set(places.values()) - self._numeric.keys()
        self._numeric |= dict.fromkeys(left, False)
        for rows in self.runs(10_000) if left else ():
            for at in list(left):
                if cells := {row.cells[at] for row in rows if not is_missing(row.cells[at])}:
                    self._numeric[at] = all(map(number_readings, cells))
                    left -= set() if self._numeric[at] else {at}
            if not left:
                break
        return [name for name, at in places.items() if self._numeric[at]]

    def _read(self, name: str, convention: Convention[T]) -> list[T | None]:
        at = self.position(name)
        read = lru_cache(maxsize=None, typed=True)(convention.read)
        values = []
        for row in self.rows:
            try:
                values.append(None if is_missing(row.cells[at]) else read(row.cells[at], at))
            except CellError as error:
                raise self.grid.error(row.line, f"{self.columns[at]}: {error}") from None
        return values


@contextmanager
def open_table(path: Path, options: ReadOptions = DETECT) -> Iterator[Table]:
    """The table's `rows` are empty; read them with `runs` and `part`."""
    with open_source(path, options, live=False) as source:
        assert isinstance(source.content, Path)
        with source.content.open("rb") as content:
            sha256 = file_digest(content, "sha256").hexdigest()
        yield Table(read_grid(source, options), options, sha256)


def read_table(path: Path, options: ReadOptions = DETECT) -> Table:
    with open_table(path, options) as table:
        rows = list(table.grid.rows())
    return Table(replace(table.grid, rows=lambda: rows), options, table.sha256).part(rows)


def read_grid(source: Source, options: ReadOptions) -> Grid:
    grid = json_grid(source) if source.kind == "json" else find_grid(read_sheet(source, options))
    kept = {word.strip() for word in (options.keep_text or "").split(",")} - {""}

    def rows() -> Iterator[Row]:
        for row in grid.rows():
            if "'" in "".join(row.cells):
                row = row._replace(cells=list(map(unguarded, row.cells)))
            yield row._replace(cells=[Kept(cell) if cell in kept else cell for cell in row.cells]) if kept else row

    return replace(grid, columns=[str(unguarded(name)) for name in grid.columns], rows=rows)


def read_sheet(source: Source, options: ReadOptions) -> Sheet:
    if source.kind == "workbook" and isinstance(source.content, Path):
        from credit_worker.files.workbook import workbook_sheet  # only a workbook needs calamine loaded

        return workbook_sheet(source.content, source.name, options)
    return delimited_sheet(source, options)
