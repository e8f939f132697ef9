"""Lays JSON records out as a table, with a dotted column name for each nested value."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any

from credit_worker.files.dates import date_readings
from credit_worker.files.grid import Grid, Row, Sheet, find_grid
from credit_worker.files.json_records import json_records, syntax_error
from credit_worker.files.numbers import Exact
from credit_worker.files.options import FileError
from credit_worker.files.source import Source
from credit_worker.files.words import tidied


def json_grid(source: Source) -> Grid:
    def in_the_file() -> Iterator[tuple[int, Any]]:
        return ((line, _parse(text, source.name, line)) for line, text in json_records(source))

    records: Callable[[], Iterator[tuple[int, Any]]] = in_the_file
    line_word, title, first = "line", "", list(islice(in_the_file(), 2))
    if len(first) == 1 and (lists := list(_record_lists(first[0][1]))):
        title = " ".join(cell for column, cell in _flatten(first[0][1]) if "unit" in column.lower())
        longest = max(lists, key=len)
        records, line_word = partial(enumerate, longest, 1), "record"
    names: dict[str, str] = {}
    all_lists, stray = True, None
    for line, record in records():
        names.update(_flatten(record))
        all_lists = all_lists and isinstance(record, list)
        stray = stray or (None if isinstance(record, dict) else f"{line_word} {line}")
    columns = list(names)

    def rows() -> Iterator[Row]:
        for line, record in records():
            cells = dict(_flatten(record))
            yield Row(line, [cells.get(column, "") for column in columns])

    if all_lists:
        return find_grid(Sheet(source.name, lambda: (row for row in rows() if any(row.cells)), line_word, "."))
    if stray:
        raise FileError(f"{source.name}, {stray}: is not a JSON object; remove it")
    return Grid(source.name, columns, rows, line_word, ".", title)


def _parse(text: str, name: str, line: int) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(members := dict(pairs)) < len(pairs):
            keys = [key for key, _ in pairs]
            raise FileError(f"{name}, line {line}: the key {max(keys, key=keys.count)!r} is given twice; keep one")
        return members

    try:
        text.encode()
        return json.loads(
            text, parse_float=Exact, parse_int=Exact, parse_constant=str, object_pairs_hook=without_repeats
        )
    except json.JSONDecodeError as error:
        raise syntax_error(name, line + error.lineno - 1, error) from None
    except UnicodeError:
        raise FileError(f"{name}, line {line}: is not UTF-8; pass --encoding, such as cp1252") from None
    except RecursionError:
        raise FileError(f"{name}, line {line}: is nested too deeply; flatten it") from None


def _record_lists(value: Any) -> Iterator[list[Any]]:
    """Downloads wrap their records in an object, or key them by date."""
    if isinstance(value, list) and value and all(isinstance(item, dict | list) for item in value):
        yield value
    elif isinstance(value, dict) and value and all(map(date_readings, value)):
        yield [{"date": day} | (item if isinstance(item, dict) else {"rate": item}) for day, item in value.items()]
    elif isinstance(value, dict):
        for item in value.values():
            yield from _record_lists(item)


def _flatten(value: Any, prefix: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flatten(item, f"{prefix}{str(key).strip()}.")
    elif isinstance(value, str):
        yield prefix[:-1], value if type(value) is Exact else tidied(value).strip()
    else:
        yield prefix[:-1], "" if value is None else str(value).lower()
