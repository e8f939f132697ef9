"""A policy's own formulas, decision tables and DMN models, as they are written."""

import json
import re
from decimal import Decimal
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, WithJsonSchema, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from credit_worker.diagnostics import Location
from credit_worker.feel.columns import row_numbers
from credit_worker.feel.decision_table import Hit, Match
from credit_worker.policy.blocks.base import Block, Code
from credit_worker.policy.builder import BlockError
from credit_worker.policy.formulas.definitions import Definitions
from credit_worker.policy.graph import AuthorsName, Check

_MAX_LEVELS = 10
_HIT_LETTERS = {"u": "unique", "f": "first", "p": "priority", "a": "any", "c": "collect", "r": "rule_order"}
_HIT_LETTERS |= {"o": "output_order", "c+": "sum", "c<": "min", "c>": "max", "c#": "count"}
_is_code = re.compile(r"[a-z][a-z0-9_]{0,63}").fullmatch


def _cell(value: Any) -> str:
    """YAML reads some of FEEL as its own numbers, flags and lists; they are turned back."""
    if isinstance(value, list):
        return f"[{', '.join(map(_cell, value))}]"
    if isinstance(value, dict):
        raise ValueError("is read as a YAML mapping; put the whole formula in single quotes")
    if isinstance(value, Decimal) and abs(value.adjusted()) < 100:
        return f"{value:f}".rstrip("0").rstrip(".") if "." in f"{value:f}" else f"{value:f}"
    return str(value).lower() if isinstance(value, bool) else str(value).rstrip()


def _formula(value: Any, levels: int = _MAX_LEVELS) -> Any:
    if not levels:
        raise ValueError(f"is nested more than {_MAX_LEVELS} levels deep; flatten it")
    if isinstance(value, dict):
        return {key: _formula(part, levels - 1) for key, part in value.items()}
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        return [_formula(item, levels - 1) for item in value]
    return _cell(value)


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _hit(value: Any) -> Any:
    word = "_".join(str(value).lower().replace("-", " ").split())
    return _HIT_LETTERS.get(word, word.removeprefix("collect_"))


_SCALARS = ["string", "number", "boolean", "null", "array"]
Cell = Annotated[str, BeforeValidator(_cell), WithJsonSchema({"type": _SCALARS})]
Formula = Annotated[Any, BeforeValidator(_formula), WithJsonSchema({"type": [*_SCALARS, "object"]})]
Cells = Annotated[list[Cell], BeforeValidator(_as_list, json_schema_input_type=Cell)]
Source = Annotated[str | None, Field(exclude=True)]
"""Says how to read a file. The loader puts the file's content in its place, so it is no part of a version."""


class TableFile(Block):
    """The keys of a table that bear on reading its file."""

    model_config = ConfigDict(extra="ignore")

    inputs: Cells = Field(default_factory=list, description="Features or formulas")
    outputs: list[str] | None = Field(None, min_length=1, description="The names of a row's results, if several")
    rules: list[list[Cell]] = Field(default_factory=list, description="A test for each input, then the results")
    file: Source = Field(None, description="A CSV file or workbook that holds the rules, as rows or as a grid")
    layout: Annotated[Literal["rows", "grid"] | None, Field(exclude=True)] = None
    sheet: Source = None
    encoding: Source = None
    separator: Source = None
    decimal: Annotated[Literal[".", ","] | None, Field(exclude=True)] = None


class DecisionTable(TableFile):
    """Rows of tests and results. Outputs named `outcome` and `reason` make the rows rules."""

    model_config = ConfigDict(extra="forbid")

    hit: Annotated[Hit, BeforeValidator(_hit)] = Field("unique", description="Which of the matching rows count")
    otherwise: Cells | None = Field(None, description="The results where no row matches")
    priorities: dict[str, list[Cell]] | None = Field(None, description="By output, its values, the highest first")
    gaps: Literal["refer"] | None = Field(None, description="Says that some inputs are meant to match no row")

    @field_validator("priorities", mode="before", json_schema_input_type=list[Cell] | dict[str, list[Cell]])
    @classmethod
    def _by_output(cls, value: Any) -> Any:
        return {"": value} if isinstance(value, list) else value

    @model_validator(mode="after")
    def _whole(self) -> Self:
        outputs = self.outputs or [""]
        if not self.inputs or not self.rules:
            raise ValueError("give `inputs` and `rules`, or a `file` that holds them")
        if len(set(outputs)) < len(outputs):
            raise ValueError("two outputs have the same name; rename one")
        if self.otherwise and len(self.otherwise) != len(outputs):
            raise ValueError(f"give `otherwise` a result for each of the outputs ({len(outputs)})")
        if odd := (self.priorities or {}).keys() - {*outputs, ""}:
            raise ValueError(f"`priorities` names `{min(odd)}`, which is not an output; add it to `outputs`")
        if self.hit in ("priority", "output_order") and not self.priorities and "outcome" not in outputs:
            raise ValueError(f"`hit: {self.hit}` needs `priorities`: list the results, the highest first")
        return self

    def define(self, definitions: Definitions, name: str) -> None:
        at, outputs = ("tables", name), self.outputs or [name]
        rules, otherwise = [list(row) for row in self.rules], list(self.otherwise or ())
        ranked = {
            output or outputs[0]: ", ".join(map(_literal, values)) for output, values in (self.priorities or {}).items()
        }
        verdicts: dict[tuple[str, str], tuple[int, Location]] = {}
        if decides := self.outputs is not None and "outcome" in outputs:
            ranked.setdefault("outcome", '"reject", "refer", "approve"')
            places = [(row, len(self.inputs), (*at, "rules", index)) for index, row in enumerate(rules)]
            for index, (row, start, where) in enumerate([*places, (otherwise, 0, (*at, "otherwise"))]):
                if len(row) == start + len(outputs) and (verdict := _verdict(row, start, outputs, where)):
                    rows, first = verdicts.get(verdict, (0, (*where, start + outputs.index("reason"))))
                    verdicts[verdict] = rows | 1 << index, first
        table: dict[str, Any] = {"inputs": self.inputs, "outputs": outputs, "hit": self.hit, "rules": rules}
        table |= {"otherwise": otherwise, "priorities": ranked}
        match = definitions.add_table(name, at, table, keep_match=decides)
        for (outcome, reason), (rows, where) in verdicts.items():
            numbers = frozenset(row + 1 for row in row_numbers(rows))
            check = Check(match, partial(misses, rows), numbers, outcome, reason, about=name)  # type: ignore[arg-type]
            definitions.builder.check(where, check)
        if decides:
            definitions.builder.require(self, AuthorsName(name), None)


def misses(rows: int, match: Match, _numbers: object) -> bool:
    return not match.rows & rows


def _literal(cell: str) -> str:
    """In `priorities`, text needs no quotes."""
    return cell if re.fullmatch(r'".*"|-?[0-9.]+|true|false', cell) else json.dumps(cell, ensure_ascii=False)


def _verdict(row: list[str], start: int, outputs: list[str], at: Location) -> tuple[str, str] | None:
    """A row's outcome and reason, unless it approves. Both are plain words, and are turned into FEEL in place."""
    words, columns = {}, {name: start + outputs.index(name) for name in ("outcome", "reason") if name in outputs}
    for name, column in columns.items():
        word = row[column].strip().strip('"')
        words[name] = "" if word in ("-", "null") else word
    outcome, reason = words["outcome"].lower(), words.get("reason", "")
    if outcome not in ("approve", "refer", "reject"):
        message = f"`{words['outcome'] or '-'}` is no outcome; write approve, refer or reject, or rename this output"
        raise BlockError((*at, columns["outcome"]), message)
    if (reason or outcome != "approve") and not _is_code(reason):
        fix = "write a reason's code here, such as low_income" if "reason" in words else "add `reason` to `outputs`"
        raise BlockError((*at, columns.get("reason", columns["outcome"])), f"`{outcome}` needs a reason; {fix}")
    for name, column in columns.items():
        row[column] = f'"{outcome}"' if name == "outcome" else f'"{reason}"' if reason else "null"
    return None if outcome == "approve" else (outcome, reason)


class Include(Block):
    """A DMN model, whose decisions become features."""

    file: Source = None
    inputs: dict[str, Formula] = Field(default_factory=dict, description="A formula for each of the model's inputs")
    prefix: Code | None = Field(None, alias="as", description="Its decisions are then named PREFIX.NAME")
    model: SkipJsonSchema[dict[str, Any]]

    def names(self) -> list[str]:
        return [f"{self.prefix}.{name}" if self.prefix else name for name in self.model["decisions"]]
