"""Turns a table's columns into a logit's inputs, and its coefficients back into a policy's terms."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from credit_worker.errors import CreditError
from credit_worker.lab.array_types import Flags
from credit_worker.lab.loans import Loans

MAX_CATEGORIES = 50
_WHOLE = re.compile(r"^(-?\d+)\.0{1,2}$")


def written(value: float, digits: int = 12) -> Decimal:
    """A number as a policy holds it: short of the last bits, which differ from one machine to the next."""
    return Decimal(f"{value:.{digits}g}") + 0


class Variable:
    """One feature over the usable rows. `inputs` are its columns in the model, by name."""

    def __init__(self, name: str, cells: Sequence[Any]) -> None:
        self.name, self.cells = name, cells
        self.inputs: dict[str, Any] = {}
        self._missing = np.array([cell is None for cell in cells])
        self._indicator = f"{name}:missing"
        if self._missing.all():
            raise CreditError(f"`{name}` is missing in every usable row")

    def _add_indicator(self) -> None:
        if self._missing.any():
            self.inputs[self._indicator] = self._missing

    def groups(self) -> dict[str, Flags]:
        """The sets of rows that get a level of risk of their own."""
        return {self._indicator: self._missing} if self._missing.any() else {}

    def refuse_separation(self, bad: Flags) -> None:
        for label, rows in self.groups().items():
            if len(set(bad[rows])) == 1 < len(set(bad)):
                raise CreditError(
                    f"separation: all {rows.sum()} loans with `{label}` are {'bad' if bad[rows][0] else 'good'}, so "
                    f"their coefficient has no finite value; leave out `{self.name}` or those rows (--where), "
                    "or merge them with others"
                )


class Quantity(Variable):
    """A number. A missing one stands at the mean, and the indicator measures how far its risk is from there."""

    def __init__(self, name: str, cells: Sequence[Decimal | None]) -> None:
        super().__init__(name, cells)
        values = np.array([np.nan if cell is None else float(cell) for cell in cells])
        self._mean = written(float(np.nanmean(values)), 6)
        self.inputs[name] = np.where(self._missing, float(self._mean), values)
        self._add_indicator()

    def term(self, coefficients: Mapping[str, float]) -> dict[str, Any]:
        slope = coefficients[self.name]
        term = {"coefficient": written(slope), "baseline": self._mean}
        if self._indicator in self.inputs:
            if not slope:
                raise CreditError(f"`{self.name}` has no effect but through its missing values; use --categorical")
            term["if_missing"] = written(float(self._mean) + coefficients[self._indicator] / slope)
        return term


class Category(Variable):
    """Text. Each category is set against the commonest one."""

    def __init__(self, name: str, cells: Sequence[str | None]) -> None:
        super().__init__(name, cells)
        counts = Counter(cell for cell in cells if cell is not None)
        if len(counts) > MAX_CATEGORIES:
            raise CreditError(f"`{name}` has {len(counts)} categories; merge them into at most {MAX_CATEGORIES}")
        column = np.array(cells, dtype=object)
        self._rows = {level: column == level for level in sorted(counts)}
        self.reference = max(self._rows, key=counts.__getitem__)
        self.inputs = {f"{name}={level}": rows for level, rows in self._rows.items() if level != self.reference}
        self._add_indicator()
        if not self.inputs:
            raise CreditError(f"collinearity: `{name}` is the same in every usable row; leave it out")

    def groups(self) -> dict[str, Flags]:
        return {f"{self.name}={level}": rows for level, rows in self._rows.items()} | super().groups()

    def term(self, coefficients: Mapping[str, float]) -> dict[str, Any]:
        mean = sum(coefficients[name] * rows.mean() for name, rows in self.inputs.items())
        coding = {level: written(coefficients.get(f"{self.name}={level}", 0)) for level in self._rows}
        term = {"coefficient": 1, "baseline": written(mean, 6), "coding": coding}
        if self._indicator in self.inputs:
            term["if_missing"] = written(coefficients[self._indicator])
        return term


def read_cells(loans: Loans, features: Sequence[str], categorical: Collection[str]) -> dict[str, list[Any]]:
    return {
        name: loans.numbers(name) if name not in categorical and loans.is_numeric(name) else _labels(loans, name)
        for name in features
    }


def _labels(loans: Loans, name: str) -> list[str | None]:
    """Spelt as the worker will see them: TRUE is `true`, and the code 2.0 is `2`."""
    cells = loans.text(name)
    if {cell.lower() for cell in cells if cell} <= {"true", "false"}:
        return [cell and cell.lower() for cell in cells]
    return [cell and _WHOLE.sub(r"\1", cell) for cell in cells]


def variable(name: str, cells: Sequence[Any]) -> Quantity | Category:
    return Category(name, cells) if any(isinstance(cell, str) for cell in cells) else Quantity(name, cells)
