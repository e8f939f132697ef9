"""Finds the shape of one input's part in a model by trying it: categories, bands, or a straight line."""

from collections.abc import Callable, Iterable
from decimal import Decimal
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from credit_worker.lab.bands import spelt
from credit_worker.lab.importing.pmml_terms import InputField, Invalid
from credit_worker.lab.models.columns import labels, written

_UNHEARD_OF = "\0"
_TINY = Decimal("1e-18")


class Part(NamedTuple):
    value: Decimal
    reason: str | None = None


class Line(NamedTuple):
    """`special` and `if_missing` are on the scale of the input."""

    intercept: Decimal
    slope: Decimal
    special: dict[str, Decimal]
    if_missing: Decimal | None
    limits: list[Decimal]
    """Beyond which the model gives no result."""


def short(value: Decimal) -> Decimal:
    return written(float(value), 15) if abs(value) > _TINY else Decimal(0)


class Contribution:
    def __init__(self, given: InputField, part: Callable[[Any], Part | None]) -> None:
        self.input, self._part = given, part

    def at(self, value: Any) -> Part | None:
        try:
            return self._part(value)
        except (Invalid, ArithmeticError):
            return None

    @property
    def is_categorical(self) -> bool:
        """Also whole numbers that the file lists one by one."""
        given = self.input
        return not given.is_number or (
            bool(given.valid)
            and given.marks <= set(given.valid)
            and self.at(max(given.marks) + 1) is None
            and all(mark == int(mark) for mark in given.marks)
        )

    def categories(self, seen: Iterable[str]) -> dict[str, Part]:
        values = sorted(self.input.valid or self.input.marks | set(seen))
        names = labels([value if isinstance(value, str) else spelt(value) for value in values])
        return {name: part for name, value in zip(names, values, strict=True) if (part := self.at(value))}

    def otherwise(self) -> Part | None:
        return None if self.input.valid else self.at(_UNHEARD_OF)

    def _between(self) -> list[list[Decimal]]:
        """Three numbers under the first mark, between each two, and over the last."""
        marks = sorted(self.input.marks) or [Decimal(0)]
        ends = [marks[0] - 1000, *marks, marks[-1] + 1000]
        return [[low + (high - low) * step / 8 for step in (1, 3, 6)] for low, high in pairwise(ends)]

    def bands(self) -> list[tuple[dict[str, Decimal], Part | None]] | None:
        """None unless it is level between its marks."""
        tried = [set(map(self.at, numbers)) for numbers in self._between()]
        if any(len(parts) > 1 for parts in tried):
            return None
        marks, pieces = sorted(self.input.marks) or [Decimal(0)], []
        for low, high, (part,) in zip([None, *marks], [*marks, None], tried, strict=True):
            pieces.append((("over", low), ("under", high), part))
            if high is not None:
                pieces.append((("from", high), ("up_to", high), part if high in self.input.codes else self.at(high)))
        runs = [(list(run), part) for part, run in groupby(pieces, key=lambda piece: piece[2])]
        return [
            ({key: short(edge) for key, edge in (run[0][0], run[-1][1]) if edge is not None}, part)
            for run, part in runs
        ]

    def is_always_zero(self) -> bool:
        """Whether it is a number that adds nothing, wherever it gives a result."""
        return not self.is_categorical and [part for _, part in self.bands() or () if part] == [Part(Decimal(0))]

    def line(self) -> Line | None:
        """None unless it is one straight line wherever it has a value, but for single codes."""
        tried = [(x, self.at(x)) for numbers in self._between() for x in numbers]
        points = [(x, part.value) for x, part in tried if part]
        if len(points) < 3:
            return None
        slope = (points[-1][1] - points[0][1]) / (points[-1][0] - points[0][0])
        intercept = points[0][1] - slope * points[0][0]

        def is_on_it(x: Decimal, y: Decimal) -> bool:
            return abs(intercept + slope * x - y) <= _TINY * (1 + abs(y))

        if not slope or not all(is_on_it(*point) for point in points):
            return None
        marks = {mark: part.value for mark in sorted(self.input.marks) if (part := self.at(mark))}
        special = {spelt(x): short((y - intercept) / slope) for x, y in marks.items() if not is_on_it(x, y)}
        absent = self.at(None)
        limits = sorted(marks) if len(points) < len(tried) else []
        return Line(intercept, slope, special, short((absent.value - intercept) / slope) if absent else None, limits)
