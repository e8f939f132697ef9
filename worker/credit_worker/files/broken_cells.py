"""Finds the cells of an xlsx file that calamine gives as blank although they are not."""

import re
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree
from zipfile import BadZipFile, ZipFile

from credit_worker.files.options import FileError

_MAX_UNPACKED_BYTES = 100_000_000
_MAX_AREA = 5_000_000
_address = re.compile(r"([A-Z]{1,3})([0-9]{1,7})").fullmatch


def broken_cells(path: Path) -> dict[str, dict[tuple[int, int], str]]:
    """By sheet, row and column from 1: errors such as #REF!, and formulas that were saved without their value."""
    try:
        with ZipFile(path) as book:
            if sum(part.file_size for part in book.infolist()) > _MAX_UNPACKED_BYTES:
                raise FileError(
                    f"{path}: unpacks to more than {_MAX_UNPACKED_BYTES:,} bytes; keep the table in a file of its own"
                )
            targets = {link.get("Id"): link.get("Target", "") for link in _xml(book, "xl/_rels/workbook.xml.rels")}
            sheets = {}
            for sheet in _xml(book, "xl/workbook.xml").iterfind(".//{*}sheet"):
                target = targets[next(value for key, value in sheet.items() if key.endswith("}id"))]
                sheets[sheet.get("name", "")] = _broken(_xml(book, str(PurePosixPath("/xl", target))[1:]), path)
            return sheets
    except (BadZipFile, KeyError, StopIteration, ValueError, ElementTree.ParseError):
        raise FileError(
            f"{path}: is not a readable xlsx workbook; save it as xlsx or CSV, without a password"
        ) from None


def _xml(book: ZipFile, name: str) -> ElementTree.Element:
    if b"<!DOCTYPE" in (content := book.read(name)).replace(b"\0", b""):
        raise ValueError
    return ElementTree.fromstring(content)


def _broken(sheet: ElementTree.Element, path: Path) -> dict[tuple[int, int], str]:
    broken, line, height, width = {}, 0, 0, 0
    for row in sheet.iterfind(".//{*}row"):
        line, column = int(row.get("r") or line + 1), 0
        for cell in row.iterfind("{*}c"):
            found = _address(cell.get("r", ""))
            column = (
                sum((ord(letter) - 64) * 26**at for at, letter in enumerate(found[1][::-1])) if found else column + 1
            )
            value = cell.findtext("{*}v")
            if cell.get("t") == "e":
                broken[line, column] = f"holds the error {value}; fix its formula"
            elif cell.find("{*}f") is not None and not value and cell.get("t") != "str":
                broken[line, column] = "holds a formula without its value; open the workbook, and save it again"
            if len(cell):
                height, width = max(height, line), max(width, column)
    if height * width > _MAX_AREA:
        raise FileError(
            f"{path}: a sheet reaches to row {height} and column {width}; remove the cells outside the table"
        )
    return broken
