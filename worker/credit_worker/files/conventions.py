"""Settles a file's decimal mark and its order of day and month, from the cells that can be read only one way."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from itertools import islice
from typing import Generic, TypeVar

from credit_worker.files.dates import date_or_serial_readings
from credit_worker.files.grid import Grid
from credit_worker.files.numbers import number_readings
from credit_worker.files.options import ReadOptions

T = TypeVar("T")

_ENOUGH_EVIDENCE = 1000
_is_dotted_date = re.compile(r"\d\d?\. ?\d\d?\.").match


class CellError(ValueError):
    """A cell that cannot be read. The caller adds its line and column."""


class QuotedCell(CellError):
    """Its message starts with the cell. `discreet` says the same with nothing of the cell in it."""

    def __init__(self, cell: str, problem: str, discreet: str | None = None) -> None:
        super().__init__(f"{cell[:60]!r} {problem}")
        self.discreet = f"the cell {discreet or problem}"


@dataclass
class Convention(Generic[T]):
    """An ambiguous cell is read like the rest of its column, else like the rest of the file, else by a default."""

    grid: Grid
    related_columns: tuple[int, ...]
    readings: Callable[[str], dict[str, T]]
    default: Callable[[str], str | None]
    example: str
    flag: str
    stated: str | None
    _shown: dict[tuple[int, ...], set[str]] = field(default_factory=dict)

    def read(self, cell: str, column: int) -> T:
        readings = self.readings(cell)
        if not readings:
            raise QuotedCell(cell, f"is not {self.example}; correct it or leave it blank")
        if self.stated:
            if self.stated not in readings:
                raise QuotedCell(cell, f"does not fit {self.flag} {self.stated!r}; correct one of them")
            return readings[self.stated]
        first, *others = readings.values()
        if not others or others[0] == first:
            return first
        shown = self._evidence((column,)) or self._evidence(self.related_columns)
        settled = min(shown) if len(shown) == 1 else None if shown else self.default(cell)
        if settled is None:
            choices = " or ".join(f"{value} ({self.flag} {way!r})" for way, value in readings.items())
            raise QuotedCell(cell, f"can be {choices}; say which", f"can be read in two ways; give {self.flag}")
        return readings[settled]

    def _evidence(self, columns: tuple[int, ...]) -> set[str]:
        if columns not in self._shown:
            found = (self.readings(row.cells[at]) for row in self.grid.rows() for at in columns if row.cells[at])
            self._shown[columns] = set(islice((min(ways) for ways in found if len(ways) == 1), _ENOUGH_EVIDENCE))
        return self._shown[columns]


def number_convention(grid: Grid, columns: Sequence[int], options: ReadOptions) -> Convention[Decimal]:
    def default(cell: str) -> str | None:
        return grid.usual_decimal if "." in cell else None

    return Convention(grid, tuple(columns), number_readings, default, "a number", "--decimal", options.decimal)


def date_convention(grid: Grid, columns: Sequence[int], options: ReadOptions) -> Convention[date]:
    def default(cell: str) -> str | None:
        return "dmy" if _is_dotted_date(cell) else None

    example = "a date, such as 2026-01-31"
    return Convention(
        grid, tuple(columns), date_or_serial_readings, default, example, "--date-order", options.date_order
    )
