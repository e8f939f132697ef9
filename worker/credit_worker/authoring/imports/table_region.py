"""Finds a decision table's header and body among a sheet's titles, comments and notes."""

import re
from itertools import pairwise
from typing import NamedTuple

from credit_worker.authoring.imports.table_cells import is_about_numbers
from credit_worker.authoring.imports.vocabulary import Vocabulary
from credit_worker.errors import PolicyError
from credit_worker.files import FileError
from credit_worker.policy.places import Place

BETWEEN_AXES = re.compile(r"\s*[\\/|\u00d7]\s*|\s+(?:by|x|vs\.?)\s+", re.IGNORECASE)

_is_ruling = re.compile(r"[-:]*|`{3}.*").fullmatch
_starts_like_note = re.compile(r"#|\*\s*\w|\S*:|\S+ \S+ \S|end of", re.IGNORECASE).match


class Cell(NamedTuple):
    text: str
    place: Place

    def error(self, message: str) -> PolicyError:
        return PolicyError(f"{self.place}: {message}")


class Region(NamedTuple):
    """A table's rows, cut to the columns in use. `above` is the row before the header, or empty."""

    above: list[Cell]
    header: list[Cell]
    body: list[list[Cell]]

    def with_columns(self, positions: list[int]) -> "Region":
        above, header, *body = ([row[at] for at in positions if row] for row in (self.above, self.header, *self.body))
        return Region(above, header, body)


def find_region(rows: list[list[Cell]], known: Vocabulary, file: str) -> Region:
    at = _header_position(rows, known, file)
    header, body = rows[at], _body(rows[at:])
    if not body:
        raise FileError(f"{file}: has no rules under its headings; add them")
    used = [column for column in range(len(header)) if any(row[column].text for row in (header, *body))]
    return Region(rows[at - 1] if at else [], header, body).with_columns(used)


def distinct_texts(row: list[Cell]) -> list[str]:
    return list(dict.fromkeys(cell.text for cell in row if cell.text))


def _header_position(rows: list[list[Cell]], known: Vocabulary, file: str) -> int:
    """The first row that is as full as those under it, or an almost full row above it that names a feature."""
    texts = list(map(distinct_texts, rows))
    widths = list(map(len, texts))
    wide = [at for at, row in enumerate(texts) if len(row) > 1 and not row[0].endswith(":")]
    if not wide or wide[0] == len(rows) - 1:
        raise FileError(f"{file}: holds no table; give it a row of headings, and a row for each rule")

    def is_full(at: int) -> bool:
        blank_corner = not rows[at][0].text
        return widths[at] + blank_corner >= max(widths[: at + 20])

    fullest = next(filter(is_full, wide), wide[0])
    for at in wide:
        if is_about_numbers(rows[at][0].text):
            raise rows[at][0].error("this looks like a rule, with no headings above it; give each column one")
        if at == fullest or (widths[at] >= widths[fullest] - 1 and _names_a_feature(texts[at], known)):
            break
    return at


def _names_a_feature(texts: list[str], known: Vocabulary) -> bool:
    return any(known.name(part) or "attributes." in part for text in texts for part in BETWEEN_AXES.split(text))


def _body(rows: list[list[Cell]]) -> list[list[Cell]]:
    """The rows under the first, without comments, ruled lines, repeated headers and closing notes."""
    headings, body = distinct_texts(rows[0]), []
    for before, row in pairwise(rows):
        if distinct_texts(row) != headings:
            if not _is_decoration(row):
                body.append(row)
        elif row[0].place.line > before[0].place.line + 1 or len(distinct_texts(before)) == 1:
            raise row[0].error("a second table starts here; give it a file or sheet of its own")
    while body and _is_note(body[-1]):
        body.pop()
    return body


def _is_decoration(row: list[Cell]) -> bool:
    texts = distinct_texts(row)
    return (len(texts) == 1 and texts[0].startswith("# ")) or all(map(_is_ruling, texts))


def _is_note(row: list[Cell]) -> bool:
    first, *others = distinct_texts(row)
    return bool(_starts_like_note(first)) and len(others) <= (1 if first.endswith(":") else 0)
