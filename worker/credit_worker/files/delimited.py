"""Reads CSV and its relatives."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

from credit_worker.files.grid import SAMPLE_ROWS, Row, Sheet, header_position, is_label, is_value
from credit_worker.files.options import FileError, ReadOptions
from credit_worker.files.source import Source
from credit_worker.files.words import tidied

_SEPARATORS = ",;\t|"
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_holds_separator = re.compile(f'[{_SEPARATORS}"]').search
_undecoded = re.compile("[\udc80-\udcff]").search
_END = "\uffff"


def delimited_sheet(source: Source, options: ReadOptions) -> Sheet:
    declared = _DECLARED.match(source.head)
    separator = options.separator or (declared[1] if declared else _detect_separator(source))
    separator = _NAMED.get(separator.lower(), separator)
    if len(separator) != 1 or separator in '"\r\n':
        raise FileError(f"--separator must be one character, or tab or space, not {separator!r}")

    def rows() -> Iterator[Row]:
        with source.text() as text:
            yield from islice(_rows(text, separator, source.name), 1 if declared else 0, None)

    return Sheet(source.name, rows, "line", "." if separator == "," else None)


def _detect_separator(source: Source) -> str:
    """The right separator leaves no other separator in the header, and the most cells without one."""
    lines = source.head.encode(errors="replace").decode().splitlines(keepends=True)

    def fit(separator: str) -> tuple[bool, int, int]:
        sample: list[Row] = []
        with suppress(FileError):
            sample.extend(islice(_rows(lines, separator, source.name), SAMPLE_ROWS))
        if not sample:
            return False, 0, 0
        at = header_position(sample)
        header = sample[at].cells
        cells = [cell for row in sample if not any(row.cells[len(header) :]) for cell in row.cells if cell]
        whole = sum(not _holds_separator(cell) or is_value(cell) for cell in cells)
        if at + 1 < len(sample) and 2 * max(len(row.cells) for row in sample[at + 1 :]) <= len(header):
            return False, 0, whole
        names = sum(is_label(cell) and not _holds_separator(cell) for cell in header)
        return names > 1 and not any(map(_holds_separator, header)), names, whole

    best = max(_SEPARATORS, key=fit)
    widths = {len(line.split()) for line in lines[:SAMPLE_ROWS] if line.strip()}
    return " " if best not in source.head and len(widths) == 1 and widths != {1} else best


def _rows(text: Iterable[str], separator: str, name: str) -> Iterator[Row]:
    """A line is added at the end: if it does not come back as a row of its own, a quote was left open."""
    unfinished = False

    def lines() -> Iterator[str]:
        nonlocal unfinished
        for number, line in enumerate(text, 1):
            if not line.isascii() and (found := _undecoded(line)):
                fix = "pass --encoding, such as cp1252, cp1250 or gb18030"
                raise FileError(f"{name}, line {number}: the encoding of character {found.end()} is unclear; {fix}")
            unfinished = not line.endswith("\n")
            yield tidied(line)
        yield _END

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    line, width_above = 1, 0
    with suppress(csv.Error):
        for raw in reader:
            if raw and raw[-1].endswith(_END):
                if raw == [_END]:
                    return
                break
            if any(cells := list(map(str.strip, raw))):
                cut_off = unfinished and len(cells) < width_above
                yield Row(line, cells, "is cut off; complete the row or remove it" if cut_off else None)
                width_above = len(cells)
            line = reader.line_num + 1
    raise FileError(f"{name}, line {line}: a quote opens here and never closes; close it or remove it")
