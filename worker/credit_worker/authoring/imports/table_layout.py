"""Finds a decision table among a sheet's cells: rules as rows, or a two-way grid."""

import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from credit_worker.authoring.imports.table_cells import is_about_numbers
from credit_worker.authoring.imports.vocabulary import Vocabulary
from credit_worker.errors import PolicyError
from credit_worker.files import FileError
from credit_worker.files.numbers import number_readings
from credit_worker.files.words import folded
from credit_worker.policy.blocks.formulas import TableFile
from credit_worker.policy.places import Place

_REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "description", "annotation"}
_NUMBERING = {"#", "no.", "rule", "row", "id"}
_AXES = re.compile(r"\s*[\\/|\u00d7]\s*|\s+(?:by|x|vs\.?)\s+", re.IGNORECASE)
_END = re.compile(
    r"\W*(?:(from|min|minimum)|(to|max|maximum))\b\W*(.+)|(.+?)\W*\b(?:(from|min|minimum)|(to|max|maximum))\W*",
    re.IGNORECASE,
)
_percent = re.compile(r"%|\bper ?cent", re.IGNORECASE).search
_scale = re.compile(
    r"\b(bps?|basis points|thousands|millions)\b|(?<![0-9,])'?000s?\b|\(\W?[km]\)", re.IGNORECASE
).search
_states_a_unit = re.compile(r"\(\s*%|\bin (%|per ?cent)|\bbps\b|basis points", re.IGNORECASE).search
_is_ruling = re.compile(r"[-:]*|`{3}.*").fullmatch
_is_note = re.compile(r"#|\*\s*\w|\S*:|\S+ \S+ \S|end of", re.IGNORECASE).match


class Cell(NamedTuple):
    text: str
    place: Place


class Layout(NamedTuple):
    """A table whose cells are still as they were typed."""

    inputs: list[Cell]
    outputs: list[str]
    rules: list[list[Cell]]


def find_layout(rows: list[list[Cell]], given: TableFile, known: Vocabulary, file: str, table: str) -> Layout:
    above, header, body = _split(rows, known, file)
    layout = _grid(above, header, body, given) if _is_grid(header, given, known) else _rules(header, body, given, table)
    titles = [cell for row in rows if row[0].place.line < header[0].place.line for cell in row]
    if title := next((cell for cell in titles if _states_a_unit(cell.text)), None):
        # A workbook stores a cell that shows 0.5% as 0.005, so only larger numbers can be told from percentages.
        results = [cell.text for rule in layout.rules for cell in rule[len(layout.inputs) :] if "%" not in cell.text]
        if any(abs(number) >= Decimal("0.1") for cell in results for number in number_readings(cell).values()):
            _refuse_unit(title)
    return layout


def _is_heading_of(heading: str, name: str) -> bool:
    return folded(heading) in (folded(name), folded(name.removeprefix("attributes.")))


def _words(row: list[Cell]) -> list[str]:
    return list(dict.fromkeys(cell.text for cell in row if cell.text))


def _split(rows: list[list[Cell]], known: Vocabulary, name: str) -> tuple[list[Cell], list[Cell], list[list[Cell]]]:
    """The row above the header, the header, and the body without notes; all cut to the columns in use."""

    def names_something(row: list[Cell]) -> bool:
        return any(known.name(part) or "attributes." in part for word in _words(row) for part in _AXES.split(word))

    widths = [len(_words(row)) for row in rows]
    wide = [at for at, width in enumerate(widths) if width > 1 and not _words(rows[at])[0].endswith(":")]
    if not wide or wide[0] == len(rows) - 1:
        raise FileError(f"{name}: holds no table; give it a row of headings, and a row for each rule")
    fullest = next((at for at in wide if widths[at] >= max(widths[: at + 20]) - (not rows[at][0].text)), wide[0])
    at = next(
        (at for at in wide if at < fullest and widths[at] >= widths[fullest] - 1 and names_something(rows[at])), fullest
    )
    if lost := next((rows[n][0] for n in wide if n <= at and is_about_numbers(rows[n][0].text)), None):
        raise PolicyError(f"{lost.place}: this looks like a rule, with no headings above it; give each column one")
    body = []
    for before, row in pairwise(rows[at:]):
        if _words(row) != _words(rows[at]):
            is_comment = len(_words(row)) == 1 and _words(row)[0].startswith("# ")
            body += [] if is_comment or all(_is_ruling(cell.text) for cell in row) else [row]
        elif row[0].place.line > before[0].place.line + 1 or len(_words(before)) == 1:
            raise PolicyError(f"{row[0].place}: a second table starts here; give it a file or sheet of its own")
    while body and _is_note((words := _words(body[-1]))[0]) and len(words) <= 1 + words[0].endswith(":"):
        body.pop()
    if not body:
        raise FileError(f"{name}: has no rules under its headings; add them")
    used = [column for column in range(len(rows[at])) if any(row[column].text for row in (rows[at], *body))]
    above, header, *body = (
        [row[column] for column in used] for row in (rows[at - 1] if at else rows[at], rows[at], *body)
    )
    return above if at else [], header, body


def _is_grid(header: list[Cell], given: TableFile, known: Vocabulary) -> bool:
    if given.layout:
        return given.layout == "grid"
    corner = header[0].text
    if "\\" in corner or any(is_about_numbers(cell.text) for cell in header[1:]):
        return True
    headings_are_names = any(
        known.name(cell.text) or folded(cell.text) in ("outcome", *_REMARKS) for cell in header[1:]
    )
    has_two_axes = (
        len(_AXES.split(corner)) == 2 and not given.inputs and all(known.name(axis) for axis in _AXES.split(corner))
    )
    return (
        not given.outputs
        and not headings_are_names
        and len(header) > 3 - has_two_axes
        and (has_two_axes or len(given.inputs) == 2)
    )


def _grid(above: list[Cell], header: list[Cell], body: list[list[Cell]], given: TableFile) -> Layout:
    """The corner names what runs down, then what runs across; the second may also stand above the headings."""
    kept = [at for at, cell in enumerate(header) if not at or folded(cell.text) not in _REMARKS]
    above, header, *body = ([row[at] for at in kept if row] for row in (above, header, *body))
    corner = header[0]
    axes = [
        Cell(axis, corner.place)
        for axis in (corner.text.split("\\") if "\\" in corner.text else _AXES.split(corner.text))
    ]
    if len(axes) == 1 and len(over := _words(above[1:])) == 1 and over[0] not in _words(above[:1]):
        axes = [axes[0] if corner.text else above[0], next(cell for cell in above[1:] if cell.text)]
    axes = [Cell(text.strip(), place) for text, place in axes]
    if len(given.inputs) != 2 and (given.inputs or len(axes) != 2 or not all(axis.text for axis in axes)):
        fix = "write them in the corner as `DOWN \\ ACROSS`, or give the table `inputs: [DOWN, ACROSS]`"
        raise PolicyError(f"{corner.place}: a grid has two inputs; {fix}")
    if blank := next((cell for cell in (*header[1:], *(row[0] for row in body)) if not cell.text), None):
        raise PolicyError(f"{blank.place}: this heading of the grid is blank; fill it in, or remove its cells")
    rules = [[row[0], heading, cell] for row in body for heading, cell in zip(header[1:], row[1:], strict=True)]
    if any(_is_heading_of(axis.text, name) for axis, name in zip(axes, given.inputs[::-1], strict=False)):
        rules = [[across, down, cell] for down, across, cell in rules]
    return Layout(axes if len(axes) == 2 else [corner] * 2, given.outputs or [""], rules)


def _rules(header: list[Cell], body: list[list[Cell]], given: TableFile, table: str) -> Layout:
    """Unless its keys say, the results are the column named as the table, the last, or those from `outcome` on."""
    header, body = _joined_ends(header, body, given)
    titles, listed = [folded(cell.text) for cell in header], list(map(folded, [*given.inputs, *(given.outputs or ())]))
    columns = [at for at, title in enumerate(titles) if title not in _REMARKS | _NUMBERING or title in listed]
    if blank := next((header[at] for at in columns if not titles[at]), None):
        raise PolicyError(f"{blank.place}: this column has no heading; give it one, or `notes` to leave it out")

    def matched(words: Sequence[str], free: list[int], *, from_the_end: bool) -> list[int]:
        """By name where a heading has it, and the others by position."""
        named = [next((at for at in free if _is_heading_of(header[at].text, word)), None) for word in words]
        left, count = [at for at in free if at not in named], named.count(None)
        others = iter(left[max(len(left) - count, 0) :] if from_the_end else left)
        return [at for at in (next(others, None) if at is None else at for at in named) if at is not None]

    outputs = matched(given.outputs or (), columns, from_the_end=True)
    inputs = [at for at in columns if at not in outputs]
    inputs = matched(given.inputs, inputs, from_the_end=False) if given.inputs else inputs
    if not outputs and not given.inputs:
        ends = min((columns.index(at) for at in columns if titles[at] in ("outcome", "reason")), default=-1)
        own = [at for at in columns if titles[at] == folded(table)]
        inputs = (
            [at for at in columns if at not in own]
            if own and "outcome" not in titles
            else columns[: ends if "outcome" in titles else -1]
        )
    outputs = outputs or [at for at in columns if at not in inputs]
    values = [at for at in outputs if titles[at] not in ("outcome", "reason")]
    if given.inputs and not given.outputs and values and len(outputs) > 1:
        fix = "list it under `inputs`, list the results under `outputs`, or head it `notes`"
        raise PolicyError(
            f"{header[values[0]].place}: is the column `{header[values[0]].text}` a test or a result? {fix}"
        )
    if not inputs or not outputs or len(inputs) < len(given.inputs) or len({*inputs, *outputs}) != len(columns):
        problem = f"the {len(columns)} columns do not make the table's inputs and outputs"
        raise PolicyError(
            f"{header[0].place}: {problem}; list each column under `inputs` or `outputs`, or head it `notes`"
        )
    for at, name in zip(inputs, given.inputs or [""] * len(inputs), strict=True):
        if _scale(header[at].text) and name.replace(".", "_").isidentifier():
            _refuse_unit(header[at])
    for at in outputs:
        bare = [
            row for row in body if is_about_numbers(row[at].text) and "%" not in row[at].text and row[at].text != "0"
        ]
        if bare and (_percent(header[at].text) or _scale(header[at].text)):
            _refuse_unit(header[at])
    names = given.outputs or ["_".join(re.findall(r"\w+", header[at].text.lower())) for at in outputs]
    return Layout([header[at] for at in inputs], names, [[row[at] for at in inputs + outputs] for row in body])


def _refuse_unit(heading: Cell) -> None:
    fix = "write the cells in full, as `0.25%` or `150000`, and take the unit out here"
    raise PolicyError(f"{heading.place}: the unit in `{heading.text}` is not applied to the cells; {fix}")


def _joined_ends(header: list[Cell], body: list[list[Cell]], given: TableFile) -> tuple[list[Cell], list[list[Cell]]]:
    """The columns `Score from` and `Score to` are one input, with a band in each row."""
    at = 0
    while at < min(
        len(header) - 2, len(given.inputs) + (folded(header[0].text) in _NUMBERING) if given.inputs else len(header)
    ):
        low, high = (_END.fullmatch(cell.text.replace("_", " ")) for cell in header[at : at + 2])
        is_pair = (
            low
            and high
            and (low[1] or low[5])
            and (high[2] or high[6])
            and folded(low[3] or low[4]) == folded(high[3] or high[4])
        )
        is_listed = any(_is_heading_of(header[at].text, name) for name in (*given.inputs, *(given.outputs or ())))
        ends = [[cell.text for cell in row[at : at + 2]] for row in body]
        if low and is_pair and not is_listed and all(not end or number_readings(end) for pair in ends for end in pair):
            if given.inputs[at + 1 :] and given.inputs[at] == given.inputs[at + 1]:
                raise PolicyError(f"{header[at].place}: this column and the next are one band; list its input once")
            bands = [f"{a} to {b}" if a and b else f">= {a}" if a else b and f"<= {b}" for a, b in ends]
            header, *body = (
                [*row[:at], row[at]._replace(text=text), *row[at + 2 :]]
                for row, text in zip([header, *body], [low[3] or low[4], *bands], strict=True)
            )
        at += 1
    return header, body
