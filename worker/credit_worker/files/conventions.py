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
    """A cell that cannot be read. Whoever knows its line and column adds them."""


@dataclass
class Convention(Generic[T]):
    """A cell with two readings follows its column, else the file, else custom. Only such a cell costs a search."""

    grid: Grid
    witnesses: tuple[int, ...]
    readings: Callable[[str], dict[str, T]]
    custom: Callable[[str], str | None]
    example: str
    flag: str
    stated: str | None
    _shown: dict[tuple[int, ...], set[str]] = field(default_factory=dict)

    def read(self, cell: str, column: int) -> T:
        readings = self.readings(cell)
        if not readings:
            raise CellError(f"{cell[:60]!r} is not {self.example}; correct it or leave it blank")
        if self.stated:
            if self.stated not in readings:
                raise CellError(f"{cell!r} does not fit {self.flag} {self.stated!r}; correct one of them")
            return readings[self.stated]
        first, *others = readings.values()
        if not others or others[0] == first:
            return first
        shown = self._evidence((column,)) or self._evidence(self.witnesses)
        settled = min(shown) if len(shown) == 1 else None if shown else self.custom(cell)
        if settled is None:
            choices = " or ".join(f"{value} ({self.flag} {way!r})" for way, value in readings.items())
            raise CellError(f"{cell!r} can be {choices}; say which")
        return readings[settled]

    def _evidence(self, columns: tuple[int, ...]) -> set[str]:
        if columns not in self._shown:
            found = (self.readings(row.cells[at]) for row in self.grid.rows() for at in columns if row.cells[at])
            self._shown[columns] = set(islice((min(ways) for ways in found if len(ways) == 1), _ENOUGH_EVIDENCE))
        return self._shown[columns]


def number_convention(grid: Grid, columns: Sequence[int], options: ReadOptions) -> Convention[Decimal]:
    def custom(cell: str) -> str | None:
        return grid.usual_decimal if "." in cell else None

    return Convention(grid, tuple(columns), number_readings, custom, "a number", "--decimal", options.decimal)


def date_convention(grid: Grid, columns: Sequence[int], options: ReadOptions) -> Convention[date]:
    def custom(cell: str) -> str | None:
        return "dmy" if _is_dotted_date(cell) else None

    example = "a date, such as 2026-01-31"
    return Convention(
        grid, tuple(columns), date_or_serial_readings, custom, example, "--date-order", options.date_order
    )
