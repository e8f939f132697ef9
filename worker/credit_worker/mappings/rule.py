"""One rule of a mapping: the value that it makes of its cells, in a table's row or in an event."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction
from functools import partial
from math import prod

from credit_worker.files.conventions import CellError, Convention
from credit_worker.files.numbers import Exact, number_readings
from credit_worker.files.words import is_missing
from credit_worker.mappings.cells import field_value
from credit_worker.mappings.fields import Field

EACH = "*"
ALWAYS_NEEDED = (("product",), ("loan", "amount"), ("loan", "currency"), ("loan", "term_months"))
MICROSECONDS = {"epoch_days": 86_400_000_000, "epoch_seconds": 1_000_000, "epoch_milliseconds": 1000}

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Rule:
    """Without columns, `otherwise` is the constant. All values are text, to be read as the field declares."""

    line: int
    field: Field
    columns: tuple[str, ...]
    values: dict[str, str]
    otherwise: str | None
    scale: Fraction | None = None
    epoch: str | None = None
    column_line: int = 0
    adds: bool = False
    """Its columns are added up, not multiplied."""

    def value(
        self, cells: Sequence[str], numbers: Convention[Decimal], dates: Convention[date], places: Sequence[int] = ()
    ) -> object:
        """`places` are the cells' columns in a table. Raises CellError."""
        places = places or [0] * max(len(cells), 1)
        texts = [self._translated(cell) for cell in cells] or [_written("0" if self.adds else self.otherwise or "")]
        text = texts[0]
        if self.scale is not None or len(texts) > 1:
            if any(map(is_missing, texts)):
                return None
            numerator, denominator = (1, 1) if self.scale is None else self.scale.as_integer_ratio()
            parts = list(map(numbers.read, texts, places))
            product = Decimal(prod([sum(parts)] if self.adds else parts, start=Decimal(numerator))) / denominator
            if self.field.kind == "money" and product.adjusted() < 20:
                product = product.quantize(Decimal("0.01"), ROUND_HALF_UP)
            text = Exact(f"{product:.15g}" if self.field.kind == "attribute" else product)
        elif self.epoch and not is_missing(text):
            text = _moment(numbers.read(text, places[0]) * MICROSECONDS[self.epoch])
        number, day = partial(numbers.read, column=places[0]), partial(dates.read, column=places[0])
        return field_value(self.field, text, number, day)

    def check_own_values(self, day: Callable[[str], date]) -> None:
        """Raises CellError for a constant or a translation that the field cannot take."""
        for text in () if self.epoch else (*self.values.values(), self.otherwise or ""):
            field_value(self.field, _written(text), _written_number, day)

    def _translated(self, cell: str) -> str:
        text = self.values.get(cell.casefold(), None if is_missing(cell) else self.otherwise)
        return cell if text is None else _written(text)


def _moment(microseconds: Decimal) -> str:
    try:
        return (_EPOCH + timedelta(microseconds=int(microseconds))).isoformat()
    except OverflowError:
        raise CellError("is out of range as a time since 1970") from None


def _written(text: str) -> str:
    """The mapping file's own numbers have a decimal point, whatever the table's have."""
    return Exact(text) if str(number_readings(text).get(".")) == text != "None" else text


def _written_number(text: str) -> Decimal:
    if type(text) is not Exact:
        raise CellError(f"{text!r} must be a plain number, such as 2500 or 0.05")
    return Decimal(text)
