"""Makes applications of a table whose columns have names of their own."""

from collections.abc import Callable, Iterator
from decimal import ROUND_HALF_UP, Decimal
from functools import lru_cache, partial
from math import prod
from pathlib import Path

from credit_worker.files.assemble import SourceRecord, application_json
from credit_worker.files.cells import field_value
from credit_worker.files.conventions import CellError
from credit_worker.files.fields import FieldPath
from credit_worker.files.grid import Row
from credit_worker.files.mapping_file import Rule, read_rules
from credit_worker.files.numbers import Exact, number_readings
from credit_worker.files.options import FileError
from credit_worker.files.table import Table
from credit_worker.files.words import is_missing

_ALWAYS_NEEDED = (("product",), ("loan", "amount"), ("loan", "currency"), ("loan", "term_months"))


def read_mapped_applications(table: Table, mapping_path: Path) -> Iterator[SourceRecord]:
    """One record for each row of the file, as it is read."""
    return map(row_mapper(table, mapping_path), table.grid.rows())


def row_mapper(table: Table, mapping_path: Path) -> Callable[[Row], SourceRecord]:
    """A faulty mapping is refused at once, before any row is read."""
    rules = read_rules(mapping_path, table.position)
    for rule in rules:
        for text in (*rule.values.values(), rule.otherwise or ""):
            try:
                field_value(rule.field, _written(text), _written_number, partial(table.as_date.read, column=0))
            except CellError as error:
                raise FileError(f"{mapping_path}, line {rule.line}: {error}") from None
    paths = {rule.field.path for rule in rules}
    if lacking := [".".join(path) for path in _ALWAYS_NEEDED if path not in paths]:
        raise FileError(f"{mapping_path}: every application needs {', '.join(lacking)}; add a column or a constant")
    return _mapper(table, rules)


def _mapper(table: Table, rules: list[Rule]) -> Callable[[Row], SourceRecord]:
    @lru_cache(maxsize=16_384, typed=True)
    def value(index: int, *cells: str) -> object:
        try:
            return _value(table, rules[index], cells)
        except CellError as error:
            raise CellError(f"{', '.join(table.columns[at] for at in rules[index].columns)}: {error}") from None

    vital = [rule.field.path for rule in rules if rule.field.required and int in map(type, rule.field.path)]

    def record(row: Row) -> SourceRecord:
        line, cells, fault = row
        try:
            if fault:
                raise CellError(fault)
            values: dict[FieldPath, object] = {("application_id",): str(line)}
            for index, rule in enumerate(rules):
                values[rule.field.path] = value(index, *[cells[at] for at in rule.columns])
            # An income whose amount is blank is an unknown income, not an invalid one.
            for entry in [path[:-1] for path in vital if values[path] is None]:
                values = {path: item for path, item in values.items() if path[: len(entry)] != entry}
            return SourceRecord(line, application_json(values.items()))
        except CellError as error:
            return SourceRecord(line, b"", str(table.grid.error(line, str(error))))

    return record


def _value(table: Table, rule: Rule, cells: tuple[str, ...]) -> object:
    columns = rule.columns or (0,)
    texts = [_translated(rule, cell) for cell in cells] or [_written(rule.otherwise or "")]
    text = texts[0]
    if rule.scale is not None or len(texts) > 1:
        if any(map(is_missing, texts)):
            return None
        numerator, denominator = (1, 1) if rule.scale is None else rule.scale.as_integer_ratio()
        product = prod(map(table.as_number.read, texts, columns), start=Decimal(numerator)) / denominator
        if rule.field.kind == "money" and product.adjusted() < 20:
            product = product.quantize(Decimal("0.01"), ROUND_HALF_UP)
        text = Exact(f"{product:.15g}" if rule.field.kind == "attribute" else product)
    number, day = partial(table.as_number.read, column=columns[0]), partial(table.as_date.read, column=columns[0])
    return field_value(rule.field, text, number, day)


def _translated(rule: Rule, cell: str) -> str:
    text = rule.values.get(cell.casefold(), None if is_missing(cell) else rule.otherwise)
    return cell if text is None else _written(text)


def _written(text: str) -> str:
    """The mapping file's own numbers have a decimal point, whatever the table's have."""
    return Exact(text) if str(number_readings(text).get(".")) == text != "None" else text


def _written_number(text: str) -> Decimal:
    if type(text) is not Exact:
        raise CellError(f"{text!r} must be a plain number, such as 2500 or 0.05")
    return Decimal(text)
