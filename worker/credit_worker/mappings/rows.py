"""Makes applications of a table whose columns have names of their own."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from pathlib import Path

from credit_worker.files.conventions import CellError
from credit_worker.files.grid import Row
from credit_worker.files.options import FileError
from credit_worker.files.table import Table
from credit_worker.mappings.assemble import SourceRecord, application_json
from credit_worker.mappings.fields import FieldPath
from credit_worker.mappings.mapping_file import MappingFile, read_mapping
from credit_worker.mappings.rule import ALWAYS_NEEDED, EACH, Rule


def read_mapped_applications(table: Table, mapping: Path | MappingFile) -> Iterator[SourceRecord]:
    """One record for each row of the file, as it is read."""
    return map(row_mapper(table, mapping), table.grid.rows())


def row_mapper(table: Table, mapping: Path | MappingFile) -> Callable[[Row], SourceRecord]:
    """A faulty mapping is refused at once, before any row is read."""
    file = read_mapping(mapping) if isinstance(mapping, Path) else mapping
    whole = any(EACH in rule.field.path or rule.field.kind == "object" for rule in file.rules)
    if file.events and (file.events.by_name is not None or file.events.require or whole):
        raise FileError(
            f"{file.place}: `by_name`, `require`, `*` and whole objects are for events; for a table, name each column"
        )
    places = []
    for rule in file.rules:
        try:
            places.append(tuple(map(table.position, rule.columns)))
        except FileError as error:
            raise FileError(f"{file.place}, line {rule.column_line}: {error}") from None
    file.check(partial(table.as_date.read, column=0), ALWAYS_NEEDED)
    return _mapper(table, file.rules, places)


def _mapper(table: Table, rules: list[Rule], places: list[tuple[int, ...]]) -> Callable[[Row], SourceRecord]:
    @lru_cache(maxsize=16_384, typed=True)
    def value(index: int, *cells: str) -> object:
        try:
            return rules[index].value(cells, table.as_number, table.as_date, places[index])
        except CellError as error:
            raise CellError(f"{', '.join(table.columns[at] for at in places[index])}: {error}") from None

    vital = [rule.field.path for rule in rules if rule.field.required and int in map(type, rule.field.path)]

    def record(row: Row) -> SourceRecord:
        line, cells, fault = row
        try:
            if fault:
                raise CellError(fault)
            values: dict[FieldPath, object] = {("application_id",): str(line)}
            for index, rule in enumerate(rules):
                values[rule.field.path] = value(index, *[cells[at] for at in places[index]])
            # An income whose amount is blank is an unknown income, not an invalid one.
            for entry in [path[:-1] for path in vital if values[path] is None]:
                values = {path: item for path, item in values.items() if path[: len(entry)] != entry}
            return SourceRecord(line, application_json(values.items()))
        except CellError as error:
            return SourceRecord(line, b"", str(table.grid.error(line, str(error))))

    return record
