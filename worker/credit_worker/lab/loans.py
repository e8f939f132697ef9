"""The rows of a lender's table that meet --where, and each loan's outcome."""

import operator
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import compress
from math import prod
from pathlib import Path
from typing import Any, TypeVar

from credit_worker.errors import CreditError
from credit_worker.files import ReadOptions, Table, read_table
from credit_worker.files.numbers import number_readings
from credit_worker.policy.yaml_source import scalar

T = TypeVar("T")

_YES_NO = {"1": True, "true": True, "yes": True, "y": True, "0": False, "false": False, "no": False, "n": False}
_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_CONDITION = re.compile(r"(.+?)\s*(<=|>=|!=|=|<|>)\s*(.+)")
_MAX_LISTED = 8


def number(text: str) -> Decimal | None:
    """A number typed in a flag, or None for any other text."""
    value = scalar(text.strip())
    return Decimal(value) if type(value) in (int, Decimal) else None


def special_values(flags: Iterable[str] | None) -> dict[str, list[Decimal]]:
    found: dict[str, list[Decimal]] = {}
    for flag in flags or ():
        name, _, values = flag.rpartition("=")
        for text in values.split(","):
            if not name or (value := number(text)) is None:
                raise CreditError(f"--special {flag}: write COLUMN=NUMBER, such as score=9999")
            found.setdefault(name.strip(), []).append(value)
    return found


def commonest(values: Iterable[Any]) -> list[str]:
    return [str(value) for value, _ in Counter(values).most_common() if value is not None][:_MAX_LISTED]


@dataclass(frozen=True)
class Loans:
    """Each method gives one value per chosen row, and None where the cell is missing."""

    path: Path
    table: Table
    rows: Sequence[int]

    @classmethod
    def read(cls, path: Path, options: ReadOptions, where: Iterable[str] | None = None) -> "Loans":
        loans = cls.among(path, read_table(path, options), where or ())
        if not loans.rows:
            raise CreditError(f"{path}: no row meets --where")
        return loans

    @classmethod
    def among(cls, path: Path, table: Table, where: Iterable[str] = ()) -> "Loans":
        loans = cls(path, table, range(len(table)))
        for condition in where:
            loans = cls(path, table, list(compress(loans.rows, loans.meets(condition))))
        return loans

    def chosen(self, column: Sequence[T]) -> list[T]:
        return [column[row] for row in self.rows]

    def text(self, name: str) -> list[str | None]:
        return self.chosen(self.table.text(name))

    def numbers(self, name: str) -> list[Decimal | None]:
        return self.chosen(self.table.numbers(name))

    def is_numeric(self, name: str) -> bool:
        """Whether most cells are numbers. A typo is then reported, and does not turn the column into categories."""
        counts = Counter(filter(None, self.text(name)))
        return 2 * sum(count for cell, count in counts.items() if number_readings(cell)) > counts.total()

    def amounts(self, expression: str, most: int | None = None, least: int = 0) -> list[Decimal | None]:
        """A column, a number, or their product, such as `installment*term`. Each is from `least` to `most`."""
        parts = [expression] if self.table.has(expression) else [part.strip() for part in expression.split("*")]
        factors = [
            self.numbers(part) if self.table.has(part) or number(part) is None else [number(part)] * len(self.rows)
            for part in parts
        ]
        cells: list[tuple[Any, ...]] = list(zip(*factors, strict=True))
        values = [None if None in row else prod(row, start=Decimal(1)) for row in cells]
        for index, value in enumerate(values):
            if value is not None and value < 0 and not least:
                raise self.error(index, f"`{expression}` is {value}; it must not be negative")
            if value is not None and most is not None and not least <= value <= most:
                span = f" from {least} to {most}" if least else ""
                raise self.error(index, f"`{expression}` is {value}; it must be a fraction{span}, such as 0.05 for 5%")
        return values

    def flags(self, target: str) -> list[bool | None]:
        """`COLUMN` of ones and zeros, or yes and no; or `COLUMN=VALUE`."""
        if not self.table.has(target) and _CONDITION.fullmatch(target):
            return self.meets(target)
        cells: list[Any] = self.numbers(target) if self.table.is_numeric(target) else self.text(target)
        words = [
            cell.lower() if isinstance(cell, str) else cell if cell is None else f"{cell.normalize():f}"
            for cell in cells
        ]
        if any(word is not None and word not in _YES_NO for word in words):
            raise CreditError(f"`{target}` holds {', '.join(commonest(cells))}; say which is meant: {target}=VALUE")
        return [None if word is None else _YES_NO[word] for word in words]

    def outcomes(self, target: str) -> tuple[list[bool | None], dict[str, list[str]]]:
        """Whether each loan went bad, and which cells were read as bad and as good, for the user to check."""
        reading = TargetReading(target)
        return reading.read(self), reading.cells()

    def meets(self, condition: str) -> list[bool | None]:
        parts = _CONDITION.fullmatch(condition)
        if not parts:
            raise CreditError(f"`{condition}`: write COLUMN=VALUE, or use one of != < <= > >=")
        name, sign, wanted = parts.groups()
        cells, holds = self._ordering(name, sign, wanted) if sign in _ORDERINGS else self._equality(name, wanted)
        return [None if cell is None else holds(cell) != (sign == "!=") for cell in cells]

    def _equality(self, name: str, wanted: str) -> tuple[Sequence[Any], Callable[[Any], bool]]:
        if number(wanted) is not None and self.table.is_numeric(name):
            return self.numbers(name), lambda cell: cell == number(wanted)
        pattern = re.compile(".*".join(map(re.escape, wanted.split("*"))), re.IGNORECASE | re.DOTALL)
        return self.text(name), lambda cell: bool(pattern.fullmatch(cell))

    def _ordering(self, name: str, sign: str, wanted: str) -> tuple[Sequence[Any], Callable[[Any], bool]]:
        holds, limit = _ORDERINGS[sign], number(wanted)
        if limit is not None:
            return self.numbers(name), lambda cell: holds(cell, limit)
        try:
            day = date.fromisoformat(wanted)
        except ValueError:
            raise CreditError(f"`{name}{sign}{wanted}`: compare with a number, or a date such as 2026-01-31") from None
        return self.chosen(self.table.dates(name)), lambda cell: holds(cell, day)

    def error(self, index: int, problem: str) -> CreditError:
        return CreditError(f"{self.path}:{self.table.line(self.rows[index])}: {problem}")


class TargetReading:
    """Reads --target from one or more parts of a file, and records which cells counted as bad and as good."""

    def __init__(self, target: str) -> None:
        self._target = target
        self._seen: Counter[tuple[bool | None, str | None]] = Counter()
        self._column: str | None = None
        self._met = False
        """Whether any row, chosen or not, has met the target's condition."""

    def read(self, loans: Loans) -> list[bool | None]:
        condition = None if loans.table.has(self._target) else _CONDITION.fullmatch(self._target)
        bad = loans.flags(self._target)
        self._seen.update(zip(bad, loans.text(condition[1] if condition else self._target), strict=True))
        self._met |= not condition or any(bad) or any(Loans.among(loans.path, loans.table).flags(self._target))
        self._column = condition and condition[1]
        return bad

    def add(self, other: "TargetReading") -> None:
        self._seen += other._seen
        self._met, self._column = self._met or other._met, other._column

    def cells(self) -> dict[str, list[str]]:
        def listed(*kinds: bool | None) -> list[str]:
            return commonest(Counter({cell: count for (kind, cell), count in self._seen.items() if kind in kinds}))

        if not self._met:
            holds = ", ".join(listed(False, None))
            raise CreditError(f"no row has {self._target}; `{self._column}` holds {holds}")
        return {"bad": listed(True), "good": listed(False)}
