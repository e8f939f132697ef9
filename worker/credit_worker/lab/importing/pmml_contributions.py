"""Evaluates what one input adds to a model, to find whether that is categories, bands or a straight line."""

from collections.abc import Iterable
from decimal import Decimal
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from credit_worker.lab.bands import spelt
from credit_worker.lab.importing.pmml_terms import InputField, Invalid, Term
from credit_worker.lab.models.columns import labels, written

_UNSEEN_CATEGORY = "\0"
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
    """The model gives no result outside these."""


def short(value: Decimal) -> Decimal:
    return written(float(value), 15) if abs(value) > _TINY else Decimal(0)


def summed(terms: list[Term], value: Any) -> Part | None:
    """None if any term has no result. The first term gives the reason."""
    results = [term.of(value) for term in terms]
    if None in results:
        return None
    parts = [result if isinstance(result, Part) else Part(result) for result in results]
    return Part(sum((part.value for part in parts), Decimal(0)), parts[0].reason)


class Contribution(NamedTuple):
    input: InputField
    terms: list[Term]

    def at(self, value: Any) -> Part | None:
        try:
            return summed(self.terms, value)
        except (Invalid, ArithmeticError):
            return None

    @property
    def is_categorical(self) -> bool:
        """Text is categorical, and so are whole numbers that the file lists one by one."""
        given = self.input
        return not given.is_number or (
            bool(given.valid)
            and given.literals <= set(given.valid)
            and self.at(max(given.literals) + 1) is None
            and all(literal == int(literal) for literal in given.literals)
        )

    def categories(self, cells: Iterable[str | None]) -> dict[str, Part]:
        values = sorted(self.input.valid or self.input.literals | set(filter(None, cells)))
        names = labels([value if isinstance(value, str) else spelt(value) for value in values])
        return {name: part for name, value in zip(names, values, strict=True) if (part := self.at(value))}

    def otherwise(self) -> Part | None:
        return None if self.input.valid else self.at(_UNSEEN_CATEGORY)

    def _samples(self) -> list[list[Decimal]]:
        """Three numbers under the first literal, between each two, and over the last."""
        literals = sorted(self.input.literals) or [Decimal(0)]
        ends = [literals[0] - 1000, *literals, literals[-1] + 1000]
        return [[low + (high - low) * step / 8 for step in (1, 3, 6)] for low, high in pairwise(ends)]

    def bands(self) -> list[tuple[dict[str, Decimal], Part | None]] | None:
        """None unless the contribution is constant between the literals."""
        tried = [set(map(self.at, numbers)) for numbers in self._samples()]
        if any(len(parts) > 1 for parts in tried):
            return None
        literals, pieces = sorted(self.input.literals) or [Decimal(0)], []
        for low, high, (part,) in zip([None, *literals], [*literals, None], tried, strict=True):
            pieces.append((("over", low), ("under", high), part))
            if high is not None:
                pieces.append((("from", high), ("up_to", high), part if high in self.input.codes else self.at(high)))
        runs = [(list(run), part) for part, run in groupby(pieces, key=lambda piece: piece[2])]
        return [
            ({key: short(bound) for key, bound in (run[0][0], run[-1][1]) if bound is not None}, part)
            for run, part in runs
        ]

    def is_always_zero(self) -> bool:
        """Whether it is a number that adds nothing, wherever it gives a result."""
        return not self.is_categorical and [part for _, part in self.bands() or () if part] == [Part(Decimal(0))]

    def line(self) -> Line | None:
        """None unless the contribution is one straight line wherever it has a value, except at single codes."""
        tried = [(x, self.at(x)) for numbers in self._samples() for x in numbers]
        points = [(x, part.value) for x, part in tried if part]
        if len(points) < 3:
            return None
        slope = (points[-1][1] - points[0][1]) / (points[-1][0] - points[0][0])
        intercept = points[0][1] - slope * points[0][0]

        def is_on_it(x: Decimal, y: Decimal) -> bool:
            return abs(intercept + slope * x - y) <= _TINY * (1 + abs(y))

        if not slope or not all(is_on_it(*point) for point in points):
            return None
        at_literals = {x: part.value for x in sorted(self.input.literals) if (part := self.at(x))}
        special = {spelt(x): short((y - intercept) / slope) for x, y in at_literals.items() if not is_on_it(x, y)}
        absent = self.at(None)
        limits = sorted(at_literals) if len(points) < len(tried) else []
        return Line(intercept, slope, special, short((absent.value - intercept) / slope) if absent else None, limits)
