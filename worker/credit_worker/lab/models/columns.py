"""A model's inputs, as they stand in a lender's table."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from credit_worker.errors import CreditError
from credit_worker.lab.array_types import Flags, Floats
from credit_worker.lab.loans import Loans

_WHOLE = re.compile(r"^(-?\d+)\.0{1,2}$")


def written(value: float, digits: int = 12) -> Decimal:
    """Rounds a number for a policy. The last bits of a float differ from one machine to the next."""
    return Decimal(f"{value:.{digits}g}") + 0


@dataclass(frozen=True)
class Column:
    """Numbers or labels, with None for a missing one. `special` numbers are only codes."""

    name: str
    cells: Sequence[Any]
    is_text: bool
    special: tuple[Decimal, ...] = ()

    @classmethod
    def read(cls, loans: Loans, name: str, *, as_text: bool, special: Iterable[Decimal] = ()) -> "Column":
        if not as_text:
            return cls(name, loans.numbers(name), False, tuple(sorted(set(special))))
        if special:
            raise CreditError(f"--special is for numbers, and `{name}` is read as categories")
        return cls(name, labels(loans.text(name)), True)

    def only(self, rows: Flags) -> "Column":
        return replace(self, cells=list(compress(self.cells, rows)))

    @cached_property
    def missing(self) -> Flags:
        return np.array([cell is None for cell in self.cells], dtype=bool)

    @cached_property
    def numbers(self) -> Floats:
        """A missing value or a code gives NaN."""
        return np.array([np.nan if cell is None or cell in self.special else float(cell) for cell in self.cells])

    def rows_of(self, *values: Any) -> Flags:
        wanted = set(values)
        return np.array([cell in wanted for cell in self.cells], dtype=bool)

    @cached_property
    def counts(self) -> Counter[Any]:
        return Counter(cell for cell in self.cells if cell is not None)

    @property
    def codes(self) -> list[Decimal]:
        """The special numbers that occur."""
        return [code for code in self.special if code in self.counts]

    def rare(self, most: int = 100) -> list[str]:
        """Categories with under 1% of the loans or under five, and all but the `most` commonest."""
        ranked = sorted(self.counts, key=lambda label: (-self.counts[label], label))
        if len(ranked) > most and 2 * len(ranked) > self.counts.total():
            fix = "it looks like an id or free text, so leave it out"
            raise CreditError(f"`{self.name}` has {len(ranked)} categories in {self.counts.total()} rows; {fix}")
        least = max(5, len(self.cells) / 100)
        return sorted(label for at, label in enumerate(ranked) if at >= most or self.counts[label] < least)

    def pooling(self, rare: Sequence[str], where: str = "") -> str:
        more = f" and {len(rare) - 8} more" if len(rare) > 8 else ""
        return f"The rare categories of `{self.name}` are pooled{where}: {', '.join(rare[:8])}{more}."

    def levels(self, pooled: Sequence[str]) -> list[list[str]]:
        """Each category alone, and then the pooled ones together."""
        return [[label] for label in sorted(self.counts.keys() - set(pooled))] + [list(pooled)] * bool(pooled)


def labels(cells: Sequence[Any]) -> list[Any]:
    """Spelt as the worker will see them: TRUE is `true`, and the code 2.0 is `2`."""
    if {cell.lower() for cell in cells if cell} <= {"true", "false"}:
        return [cell and cell.lower() for cell in cells]
    return [cell and _WHOLE.sub(r"\1", cell) for cell in cells]
