"""Compiles a decision table's cells."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from credit_worker.diagnostics import Location
from credit_worker.feel.columns import Cell, Column, Computed, Listed, can_be_listed
from credit_worker.feel.decision_table import AGGREGATES, ONE_ROW, Hit, Table
from credit_worker.feel.operators import tested
from credit_worker.feel.scope import Code, Frame, Scope
from credit_worker.feel.tree import Node, walk
from credit_worker.feel.types import INFINITY, SCALARS, WHOLE, WORDS, Type, either, list_of
from credit_worker.feel.values import NULL, Except, any_true, negation, passes


class Input(NamedTuple):
    label: str
    formula: Node
    aliases: tuple[str, ...]
    """What its tests may call the value, beside `?`."""
    cells: list[Node | None]


class Layout(NamedTuple):
    """A table, parsed. Each formula and cell is a `source` node, which knows where it was written."""

    name: str
    location: Location
    hit: Hit
    inputs: list[Input]
    outputs: list[str]
    results: list[list[Node]]
    otherwise: list[Node] | None
    priorities: list[list[Any]]
    written: list[list[str]]
    gives_match: bool = False


def _table(scope: Scope, layout: Layout) -> Code:
    columns = [_column(scope, entry) for entry in layout.inputs]
    rows = [*layout.results, *([layout.otherwise] if layout.otherwise else [])]
    results = [list(map(scope.compile, row)) for row in rows]
    types = [_output(scope, layout, rows, results, at) for at in range(len(layout.outputs))]
    otherwise = results.pop() if layout.otherwise else None
    scope.unit.steps += 10 * len(columns) + len(results) * (layout.hit in ("priority", "any"))
    of = types[0] if len(types) == 1 else Type("context", fields=dict(zip(layout.outputs, types, strict=True)))
    if layout.hit == "sum":
        scope.expect(of, "number", "`hit: sum`")
        of = replace(of, name="number", low=min(of.low, 0) and -INFINITY, high=INFINITY)  # type: ignore[arg-type]
    of = WHOLE if layout.hit == "count" else of if layout.hit in (*ONE_ROW, *AGGREGATES) else list_of(of)
    table = Table(
        layout.name,
        layout.location,
        layout.hit,
        columns,
        layout.outputs,
        results,
        otherwise,
        layout.priorities,
        layout.written,
        of,
    )
    scope.unit.tables.append(table)
    match = table.match
    return Code(match if layout.gives_match else lambda frame: match(frame).value, of)


def _output(scope: Scope, layout: Layout, rows: list[list[Node]], results: list[list[Code]], at: int) -> Type:
    first = next((row[at].type.name for row in results if row[at].type.name in SCALARS), None)
    for nodes, row in zip(rows, results, strict=True):
        code, priorities = row[at], layout.priorities[at]
        if first and code.type.name in SCALARS and code.type.name != first:
            problem = f"is {WORDS[code.type.name]}, but the result above is {WORDS[first]}; make them alike"
            replace(scope, location=nodes[at].args[0]).doubt(problem)
        if priorities and code.fixed and code.type.name != "null" and passes(code.value, priorities) is not True:
            replace(scope, location=nodes[at].args[0]).doubt("has no priority; add it to `priorities`")
    of = either(row[at].type for row in results)
    return replace(of, unit="") if of.unit == "count" else of


def _column(scope: Scope, entry: Input) -> Column:
    value = scope.compile(entry.formula)
    inner, slot = scope.bind("?", value.type)
    inner = inner.seeing(dict.fromkeys(entry.aliases, inner.variables["?"]))
    cells: list[Cell] = []
    compiled: dict[int, Cell] = {}
    for source in entry.cells:
        if source is None:
            cells.append(None)
            continue
        location, tests = source.args
        if id(tests) not in compiled:
            compiled[id(tests)] = _cell(replace(inner, location=location), tests, entry.aliases)
        cells.append(compiled[id(tests)])
        scope.unit.steps += 5 * isinstance(cells[-1], Computed)
    return Column(entry.label, value.type, value.run, slot, cells)


def _cell(scope: Scope, tests: Node, aliases: tuple[str, ...]) -> Cell:
    (nodes,), negated, value = tests.args, False, scope.variables["?"]
    if len(nodes) == 1 and nodes[0].op == "call" and nodes[0].args[0].args == (("not",),):
        nodes, negated = [argument for _, argument in nodes[0].args[1]], True
    _refuse_band(scope, nodes)
    compiled = [(scope.compile(node), node) for node in nodes]
    parts = [(code, _is_condition(node, code, aliases)) for code, node in compiled]
    for code, is_condition in parts:
        if is_condition:
            scope.expect(code.type, "flag", "a test with `?`")
        else:
            tested(scope, value.type, code, "the test")
    known = [
        item for code, _ in parts if code.fixed for item in (code.value if type(code.value) is list else [code.value])
    ]
    if len(known) == 1 == len(parts) and type(known[0]) is Except:
        known, negated = [known[0].value], not negated
    scope.plausible(value.type, known)
    if (
        all(code.fixed and not direct for code, direct in parts)
        and all(map(can_be_listed, known))
        and value.type.name != "list"
    ):
        return Listed(tuple(known), negated)
    read, runs = value.run, [(code.run, is_condition) for code, is_condition in parts]

    def run(frame: Frame) -> Any:
        weigh = frame[-1].weigh
        result = any_true(run(frame) if direct else passes(read(frame), weigh(run(frame))) for run, direct in runs)
        return negation(result) if negated else result

    return Computed(run, any(part.args[0] is NULL or part.args[0] == ("is defined",) for part in walk(tests)))


def _is_condition(test: Node, code: Code, aliases: tuple[str, ...]) -> bool:
    """Such as `? > 2 * limit` or `age < 18`, and not a value to set the input against."""
    if code.type.name == "flag" and test.op in ("compare", "logic", "in", "each", "call"):
        return True
    return any(part.op == "name" and part.args[0][0] in ("?", *aliases) for part in walk(test))


def _refuse_band(scope: Scope, tests: list[Node]) -> None:
    """To FEEL, `1-3` is -2."""
    for test in (part.args[1] if part.op == "bound" else part for part in tests):
        if test.op == "arithmetic" and test.args[0] == "-" and all(side.op == "literal" for side in test.args[1:]):
            low, high = (side.args[0] for side in test.args[1:])
            if test.args[1].at != test.at:
                scope.doubt(f"`{low}-{high}` is a subtraction; write the band as `[{low}..{high}]`")


RULES: dict[str, Callable[..., Code]] = {"table": _table}
