"""A decision table's input. It finds the rows that a value passes in one look-up, as the bits of an integer."""

import operator
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import accumulate
from typing import Any, NamedTuple

from credit_worker.feel.basic_types import Interval
from credit_worker.feel.scope import Run
from credit_worker.feel.types import Type
from credit_worker.feel.values import NULL


class Listed(NamedTuple):
    """A cell whose tests are all known beforehand: numbers, ranges of them, texts, flags or null."""

    tests: tuple[Any, ...]
    negated: bool = False


class Computed(NamedTuple):
    """A cell that has to be worked out in each evaluation."""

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


def _bits(rows: Iterable[int]) -> int:
    return sum(1 << row for row in rows)


def _ranges(cell: Listed) -> list[Interval]:
    """A single number is a range too."""
    tests = (Interval(test, test) if type(test) is Decimal else test for test in cell.tests)
    return [test for test in tests if type(test) is Interval]


class Column:
    def __init__(self, label: str, of: Type, read: Run, slot: int, cells: Sequence[Cell]) -> None:
        self.label, self.type, self.read, self.slot = label, of, read, slot
        computed = {row: cell for row, cell in enumerate(cells) if isinstance(cell, Computed)}
        self.computed = {row: cell.run for row, cell in computed.items()}
        self.computed_rows = _bits(computed)
        self.asks_null = _bits(row for row, cell in computed.items() if cell.asks_null)
        listed = {row: cell for row, cell in enumerate(cells) if isinstance(cell, Listed)}
        self.open_rows = (1 << len(cells)) - 1 - _bits(listed)
        """The rows that the look-up cannot rule out."""
        negated = _bits(row for row, cell in listed.items() if cell.negated)
        self._others = self.open_rows | negated
        """The rows that pass a value that no test names."""
        self.classes: set[type] = set()
        self._index_nulls(listed, negated)
        self._index_words(listed)
        self._index_numbers(listed)

    def _index_nulls(self, listed: dict[int, Listed], negated: int) -> None:
        names_null = _bits(row for row, cell in listed.items() if any(test is NULL for test in cell.tests))
        self.null_rows = names_null & ~negated
        """An unknown value passes these."""
        self.known_rows = names_null & negated
        """These say `not(null)`, so it fails them."""
        self.undecided_rows = _bits(listed) & ~names_null
        """It neither passes nor fails these."""

    def _index_words(self, listed: dict[int, Listed]) -> None:
        self._by_value: dict[str | bool, int] = {}
        for row, cell in listed.items():
            for word in {test for test in cell.tests if type(test) in (str, bool)}:
                self._by_value[word] = self._by_value.get(word, self._others) ^ 1 << row
        self.words = list(self._by_value)
        self.classes.update(map(type, self.words))

    def _index_numbers(self, listed: dict[int, Listed]) -> None:
        ranges = [(1 << row, _ranges(cell)) for row, cell in listed.items()]
        ends = {end for _, tests in ranges for test in tests for end in test[:2]}
        self.thresholds = sorted(ends - {None})
        self._by_region = self._regions(ranges)
        if ends:
            self.classes.add(Decimal)

    def _regions(self, ranges: list[tuple[int, list[Interval]]]) -> list[int]:
        """The rows for each stretch of numbers: below the first threshold, on it, up to the next, and so on."""
        changes = [self._others] + [0] * (2 * len(self.thresholds) + 1)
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
        return first, 2 * len(self.thresholds) if test.high is None else self._region(test.high) - test.without_high

    def _region(self, number: Decimal) -> int:
        at = bisect_left(self.thresholds, number)
        return 2 * at + (at < len(self.thresholds) and self.thresholds[at] == number)

    def rows(self, value: Any) -> int | None:
        """The rows that a value may pass; None if it is unknown, or of another type than the tests."""
        given = type(value)
        if given in self.classes:
            return self._by_region[self._region(value)] if given is Decimal else self._by_value.get(value, self._others)
        return None if self.classes or given is type(NULL) else self._others

    def sides(self) -> Iterator[tuple[Decimal, bool]]:
        """Each threshold where the rows change, and whether the threshold itself belongs with the numbers below it."""
        for at, threshold in enumerate(self.thresholds):
            below, on, above = self._by_region[2 * at : 2 * at + 3]
            yield from ((threshold, goes_down) for goes_down, other in ((False, below), (True, above)) if on != other)
