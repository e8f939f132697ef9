"""A decision table's input. It finds the rows that a value passes in one look-up, as the bits of an integer."""

import operator
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import accumulate
from typing import Any, NamedTuple

from credit_worker.feel.scope import Run
from credit_worker.feel.types import Type
from credit_worker.feel.values import NULL, Interval


class Listed(NamedTuple):
    """A cell whose tests are all known beforehand: numbers, ranges of them, texts, flags or null."""

    tests: tuple[Any, ...]
    negated: bool = False


class Computed(NamedTuple):
    """A cell that has to be worked out for each application."""

    run: Run
    asks_null: bool


Cell = Listed | Computed | None
"""None is `-`, which any value passes."""


def can_be_listed(test: Any) -> bool:
    if type(test) is Interval:
        return all(end is None or type(end) is Decimal for end in test[:2])
    return test is NULL or type(test) in (Decimal, str, bool)


def row_numbers(rows: int) -> Iterator[int]:
    """From 0, in order."""
    while rows:
        lowest = rows & -rows
        yield lowest.bit_length() - 1
        rows ^= lowest


class Column:
    def __init__(self, label: str, of: Type, read: Run, slot: int, cells: Sequence[Cell]) -> None:
        self.label, self.type, self.read, self.slot = label, of, read, slot
        self.computed = {row: cell.run for row, cell in enumerate(cells) if isinstance(cell, Computed)}
        self.asks_null = sum(
            1 << row for row, cell in enumerate(cells) if isinstance(cell, Computed) and cell.asks_null
        )
        self.computed_rows = sum(1 << row for row in self.computed)
        listed = [(1 << row, cell) for row, cell in enumerate(cells) if isinstance(cell, Listed)]
        self.open_rows = (1 << len(cells)) - 1 - sum(bit for bit, _ in listed)
        """Those that the look-up cannot rule out."""
        self.null_rows = self.doubtful_rows = 0
        """For an unknown value: the rows that it passes, and those that it neither passes nor fails."""
        self.known_rows = 0
        """Those that say `not(null)`."""
        self.sorts: set[type] = set()
        self._others = self.open_rows | sum(bit for bit, cell in listed if cell.negated)
        self._by_value: dict[str | bool, int] = {}
        ranges: list[tuple[int, list[Interval]]] = []
        for bit, cell in listed:
            names_null = any(test is NULL for test in cell.tests)
            self.null_rows |= bit * (names_null and not cell.negated)
            self.doubtful_rows |= bit * (not names_null)
            self.known_rows |= bit * (names_null and cell.negated)
            self.sorts |= {Decimal if type(test) is Interval else type(test) for test in cell.tests if test is not NULL}
            for word in {test for test in cell.tests if type(test) in (str, bool)}:
                self._by_value[word] = self._by_value.get(word, self._others) ^ bit
            numbers = [Interval(test, test) if type(test) is Decimal else test for test in cell.tests]
            ranges.append((bit, [test for test in numbers if type(test) is Interval]))
        self.words = list(self._by_value)
        self.edges = sorted({end for _, tests in ranges for test in tests for end in test[:2] if end is not None})
        self._by_region = self._regions(ranges)

    def _regions(self, ranges: list[tuple[int, list[Interval]]]) -> list[int]:
        """The rows for each stretch of numbers: below the first edge, on it, between it and the next, and so on."""
        changes = [self._others] + [0] * (2 * len(self.edges) + 1)
        for bit, tests in ranges:
            reached = 0
            for first, last in sorted(map(self._span, tests)):
                if (first := max(first, reached)) <= last:
                    changes[first] ^= bit
                    changes[last + 1] ^= bit
                    reached = last + 1
        return list(accumulate(changes, operator.xor))

    def _span(self, test: Interval) -> tuple[int, int]:
        first = 0 if test.low is None else self._region(test.low) + test.without_low
        return first, 2 * len(self.edges) if test.high is None else self._region(test.high) - test.without_high

    def _region(self, number: Decimal) -> int:
        at = bisect_left(self.edges, number)
        return 2 * at + (at < len(self.edges) and self.edges[at] == number)

    def rows(self, value: Any) -> int | None:
        """The rows that a value may pass; None if it is unknown, or of another type than the tests."""
        sort = type(value)
        if sort in self.sorts:
            return self._by_region[self._region(value)] if sort is Decimal else self._by_value.get(value, self._others)
        return None if self.sorts or sort is type(NULL) else self._others

    def sides(self) -> Iterator[tuple[Decimal, bool]]:
        """Each edge where the rows change, and whether the edge itself belongs with the numbers below it."""
        for at, edge in enumerate(self.edges):
            below, on, above = self._by_region[2 * at : 2 * at + 3]
            yield from ((edge, goes_down) for goes_down, other in ((False, below), (True, above)) if on != other)
