"""Supplies the assembler with the values of a table's rows."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date
from decimal import Decimal
from functools import lru_cache, partial
from pathlib import Path

from credit_worker.files.conventions import CellError, Convention
from credit_worker.files.grid import Row
from credit_worker.files.options import FileError
from credit_worker.files.table import Table
from credit_worker.mappings.assemble import Assignment, SourceRecord, assemble
from credit_worker.mappings.fields import Field
from credit_worker.mappings.mapping_file import MappingFile, read_mapping
from credit_worker.mappings.paths import EACH, FieldPath
from credit_worker.mappings.rule import ALWAYS_NEEDED, Rule

_LINE_AS_ID = Rule(0, Field(("application_id",), "string"))
"""It comes first, so that a mapping's own rule for the id replaces it."""


class RowMapper:
    """`positions` gives each rule's columns. A list entry is left out if one of its `essential` fields is blank."""

    def __init__(
        self,
        positions: Mapping[Rule, tuple[int, ...]],
        numbers: Convention[Decimal],
        dates: Convention[date],
        essential: Iterable[FieldPath] = (),
    ) -> None:
        self.positions, self.essential = positions, list(essential)
        self._grid, self._numbers, self._dates = numbers.grid, numbers, dates
        self.apply = lru_cache(maxsize=16_384, typed=True)(self._apply)

    def __call__(self, row: Row) -> SourceRecord:
        try:
            if row.fault:
                raise CellError(row.fault)
            return SourceRecord(row.line, assemble(self.positions, _RowValues(self, row)))
        except CellError as error:
            return SourceRecord(row.line, b"", str(self._grid.error(row.line, str(error))))

    def _apply(self, rule: Rule, *cells: str) -> list[Assignment]:
        try:
            return [(rule.field.path, rule.value(cells, self._numbers, self._dates, self.positions[rule]), None)]
        except CellError as error:
            raise CellError(f"{', '.join(self._grid.columns[at] for at in self.positions[rule])}: {error}") from None


class _RowValues:
    def __init__(self, mapper: RowMapper, row: Row) -> None:
        self._mapper, self._line, self._cell = mapper, row.line, row.cells.__getitem__

    def values_of(self, rule: Rule) -> Iterable[Assignment]:
        if rule is _LINE_AS_ID:
            return [(rule.field.path, str(self._line), None)]
        return self._mapper.apply(rule, *map(self._cell, self._mapper.positions[rule]))

    def unmapped_values(self) -> Iterable[Assignment]:
        return ()

    def absent_entries(self, values: Mapping[FieldPath, object]) -> Iterable[FieldPath]:
        return [path[:-1] for path in self._mapper.essential if values[path] is None]


def read_mapped_applications(table: Table, mapping: Path | MappingFile) -> Iterator[SourceRecord]:
    """One record for each row of the file, as it is read."""
    return map(row_mapper(table, mapping), table.grid.rows())


def row_mapper(table: Table, mapping: Path | MappingFile) -> Callable[[Row], SourceRecord]:
    """A faulty mapping is refused at once, before any row is read."""
    file = read_mapping(mapping) if isinstance(mapping, Path) else mapping
    _refuse_event_features(file)
    positions: dict[Rule, tuple[int, ...]] = {_LINE_AS_ID: ()}
    for rule in file.rules:
        try:
            positions[rule] = tuple(map(table.position, rule.columns))
        except FileError as error:
            raise FileError(f"{file.place}, line {rule.column_line}: {error}") from None
    file.check(partial(table.as_date.read, column=0), ALWAYS_NEEDED)
    # An income whose amount is blank is an unknown income, not an invalid one.
    essential = [rule.field.path for rule in file.rules if rule.field.required and int in map(type, rule.field.path)]
    return RowMapper(positions, table.as_number, table.as_date, essential)


def _refuse_event_features(file: MappingFile) -> None:
    takes_whole = any(EACH in rule.field.path or rule.field.kind == "object" for rule in file.rules)
    if file.events and (file.events.by_name is not None or file.events.require or takes_whole):
        raise FileError(
            f"{file.place}: `by_name`, `require`, `*` and whole objects are for events; for a table, name each column"
        )
