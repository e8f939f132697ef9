"""Turns a table's rows into applications."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import lru_cache, partial
from pathlib import Path

from credit_worker.files.conventions import CellError, Convention, QuotedCell
from credit_worker.files.grid import Row
from credit_worker.files.options import FileError
from credit_worker.files.table import Table
from credit_worker.files.words import is_blank
from credit_worker.mappings.assemble import Assignment, SourceRecord, application_json, collect
from credit_worker.mappings.cells import NUMERIC_KINDS
from credit_worker.mappings.declared import AttributeTypes, TypesByProduct, no_types
from credit_worker.mappings.entries import own_columns, settle_entries
from credit_worker.mappings.fields import Field, attributes_root, identity_root
from credit_worker.mappings.mapping_file import MappingFile, read_mapping
from credit_worker.mappings.paths import EACH, FieldPath
from credit_worker.mappings.rule import ALWAYS_NEEDED, Rule

_LINE_AS_ID = Rule(0, Field(("application_id",), "string"))
"""It comes first, so that a mapping's own rule for the id replaces it."""


@dataclass
class RowMapper:
    """`positions` gives each rule's columns. A list entry cannot stand without its `essential` fields."""

    positions: Mapping[Rule, tuple[int, ...]]
    numbers: Convention[Decimal]
    dates: Convention[date]
    essential: Sequence[FieldPath] = ()

    def __post_init__(self) -> None:
        self._cached_value = lru_cache(maxsize=16_384, typed=True)(self._value)
        self._is_private = any(identity_root(rule.field.path) for rule in self.positions)
        self._own_positions = [
            (rule, self.positions[rule][rule.columns.index(column)])
            for rule, columns in own_columns(self.positions).items()
            for column in columns
        ]

    def __call__(self, row: Row) -> SourceRecord:
        try:
            if row.fault:
                raise CellError(row.fault)
            values = collect(self._assignments(row))
            incomplete = [path[:-1] for path in self.essential if values[path] is None]
            filled = [
                rule.field.path
                for rule, at in self._own_positions
                if (incomplete or values[rule.field.path] is None) and not is_blank(row.cells[at])
            ]
            application = application_json(settle_entries(values, filled, incomplete))
            return SourceRecord(row.line, application, is_private=self._is_private)
        except CellError as error:
            return SourceRecord(row.line, b"", str(self.numbers.grid.error(row.line, str(error))))

    def _assignments(self, row: Row) -> Iterator[Assignment]:
        cell = row.cells.__getitem__
        for rule, positions in self.positions.items():
            value = str(row.line) if rule is _LINE_AS_ID else self._cached_value(rule, *map(cell, positions))
            yield rule.field.path, value, None

    def _value(self, rule: Rule, *cells: str) -> object:
        try:
            return rule.value(cells, self.numbers, self.dates, self.positions[rule])
        except CellError as error:
            columns = ", ".join(self.numbers.grid.columns[at] for at in self.positions[rule])
            problem = error.discreet if self._is_private and isinstance(error, QuotedCell) else error
            raise CellError(f"{columns}: {problem}") from None

    def product(self, row: Row) -> str:
        """Empty if the row has none that can be read."""
        for rule, positions in self.positions.items():
            if rule.field.path == ("product",) and not row.fault:
                return str(self._cached_value(rule, *(row.cells[at] for at in positions)) or "")
        return ""


def by_product(
    mapper_for: Callable[[AttributeTypes], RowMapper], types: TypesByProduct
) -> Callable[[Row], SourceRecord]:
    """Reads each row's attributes as the policy of its product declares them."""
    untyped = mapper_for(AttributeTypes())
    if not any(attributes_root(rule.field.path) for rule in untyped.positions):
        return untyped

    @lru_cache(maxsize=256)
    def typed(product: str) -> RowMapper:
        declared = types(product)
        return mapper_for(declared) if any(declared) else untyped

    return lambda row: typed(untyped.product(row))(row)


def read_mapped_applications(
    table: Table, mapping: Path | MappingFile, types: TypesByProduct = no_types
) -> Iterator[SourceRecord]:
    """One record for each row of the file, as it is read."""
    return map(row_mapper(table, mapping, types), table.grid.rows())


def row_mapper(
    table: Table, mapping: Path | MappingFile, types: TypesByProduct = no_types
) -> Callable[[Row], SourceRecord]:
    """A faulty mapping is refused at once, before any row is read."""
    file = read_mapping(mapping) if isinstance(mapping, Path) else mapping
    takes_whole = any(EACH in rule.field.path or rule.field.kind == "object" for rule in file.rules)
    if file.events and (file.events.by_name is not None or file.events.require or takes_whole):
        raise FileError(
            f"{file.place}: `by_name`, `require`, `*` and whole objects are for events; for a table, name each column"
        )
    positions: dict[Rule, tuple[int, ...]] = {_LINE_AS_ID: ()}
    for rule in file.rules:
        try:
            positions[rule] = tuple(map(table.position, rule.columns))
        except FileError as error:
            raise FileError(f"{file.place}, line {rule.column_line}: {error}") from None
    file.check(partial(table.as_date.read, column=0), ALWAYS_NEEDED)
    # An income whose amount is blank is an unknown income, not an invalid one.
    essential = [rule.field.path for rule in file.rules if rule.field.required and int in map(type, rule.field.path)]

    def mapper_for(declared: AttributeTypes) -> RowMapper:
        typed = {_typed(rule, declared): columns for rule, columns in positions.items()}
        file.check_distinct(rule for rule in typed if rule is not _LINE_AS_ID)
        return RowMapper(typed, table.as_number, table.as_date, essential)

    return by_product(mapper_for, types)


def _typed(rule: Rule, declared: AttributeTypes) -> Rule:
    field = declared.typed(rule.field)
    if rule.computes and field.kind not in NUMERIC_KINDS:
        field = rule.field._replace(path=field.path)
    return rule if field == rule.field else replace(rule, field=field)
