"""Compiles the formulas of a connector's file, and evaluates them for one call."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from decimal import Decimal, localcontext
from typing import Any, NamedTuple

from credit_contracts.application import Applicant, Application, Loan
from credit_worker.diagnostics import Location, suggestion
from credit_worker.feel.compiler import Program, compile_tree
from credit_worker.feel.limits import LIMIT_ERRORS, FormulaError, limit_in_words
from credit_worker.feel.parser import Parser
from credit_worker.feel.scope import NOW, Dialect, Found, Path
from credit_worker.feel.tree import Node, node, walk
from credit_worker.feel.types import ANY
from credit_worker.feel.values import NO_SUCH_ITEM
from credit_worker.fetch.connectors.dialects import STATUS, ResponseBudget
from credit_worker.fetch.connectors.protocol import Cause, Failure, Subject
from credit_worker.fetch.connectors.values import to_feel
from credit_worker.finance.money import ARITHMETIC
from credit_worker.policy.places import Places, dotted

OF_RESPONSE = frozenset(("response", "http_status"))
OF_APPLICATION = frozenset(("applicant", "application", *Application.model_fields))
_INPUTS = OF_RESPONSE | OF_APPLICATION
_FIELDS = {"application": Application.model_fields, "applicant": Applicant.model_fields, "loan": Loan.model_fields}
_COMMON_WORDS = ("product", "revision", "language")
"""In a filter these are the item's alone, so that an item that lacks one is not judged by the application's."""


class Formula(NamedTuple):
    place: str
    program: Program
    inputs: frozenset[str]
    """The inputs that it reads, itself or through named formulas."""
    nodes: tuple[Node, ...]
    """All its nodes, and those of the named formulas that it reads. Its root is the first."""

    @property
    def tree(self) -> Node:
        return self.nodes[0]


class Formulas:
    """The names that a connector's formulas see: the inputs, and the file's own `formulas`."""

    strict = True

    def __init__(self, source: Places, named: Mapping[str, Any], dialect: Dialect) -> None:
        self.standalone = dialect is STATUS
        self.named: dict[str, Formula] = {}
        self.source, self._written, self._dialect = source, named, dialect
        self._parser = Parser(strict=True)
        self._compiling: list[str] = []

    def compile_named(self) -> None:
        for name in self._written:
            self._named(name)

    def compile(self, location: Location, written: Any) -> Formula:
        return self.compile_tree(location, self.parse(location, written))

    def parse(self, location: Location, written: Any, offset: int = 0) -> Node:
        """A YAML list or mapping is a list or context of formulas. `offset` is where it starts in a template."""
        with self._placing_errors(location, offset):
            if isinstance(written, dict):
                tree = node("context", [(key, self.parse((*location, key), written[key])) for key in written], False)
            elif isinstance(written, list):
                tree = node("list", [self.parse((*location, index), item) for index, item in enumerate(written)])
            elif isinstance(written, str):
                tree = self._parser.formula(written)
            else:
                tree = node("literal", written if isinstance(written, bool) else Decimal(written))
            return node("source", location, tree)

    def compile_tree(self, location: Location, tree: Node, offset: int = 0) -> Formula:
        with self._placing_errors(location, offset):
            program = compile_tree(tree, self, self._dialect)
        used = [self.named[name] for name in program.needs if name in self.named]
        inputs = frozenset(program.needs).difference(self.named).union(*(formula.inputs for formula in used))
        nodes = {id(part): part for parts in (walk(tree), *(formula.nodes for formula in used)) for part in parts}
        return Formula(dotted(location), program, inputs, tuple(nodes.values()))

    def reads_response(self, tree: Node) -> bool:
        names = {part.args[0][0] for part in walk(tree) if part.op == "name"}
        inputs = [self._named(name).inputs if name in self._written else {name} for name in names]
        return any(OF_RESPONSE & some for some in inputs)

    @contextmanager
    def _placing_errors(self, location: Location, offset: int) -> Iterator[None]:
        try:
            with localcontext(ARITHMETIC):
                yield
        except FormulaError as error:
            raise self.source.error(error.location or location, str(error), offset + (error.at or 0)) from None

    def _named(self, name: str) -> Formula:
        if name in self._compiling:
            circle = " > ".join([*self._compiling[self._compiling.index(name) :], name])
            raise self.source.error(("formulas", name), f"depends on itself ({circle}); break the circle")
        if name in _INPUTS:
            raise self.source.error(("formulas", name), "is the name of an input; rename it", of_key=True)
        if name not in self.named:
            self._compiling.append(name)
            self.named[name] = self.compile(("formulas", name), self._written[name])
            self._compiling.pop()
        return self.named[name]

    def find(self, path: Path, *, needed: bool) -> Found | None:
        name = path[0]
        if name in self._written and (needed or name not in self._compiling):
            of = self._named(name).program.type
            return Found(1, of if of.name == "function" else ANY, name)
        if needed and name in _FIELDS and path[1:] and path[1] not in _FIELDS[name]:
            fix = suggestion(path[1], _FIELDS[name]) or f"; there are {', '.join(_FIELDS[name])}"
            raise FormulaError(f"`{name}` has no field `{path[1]}`{fix}")
        return Found(1, ANY, name) if name in _INPUTS and (needed or name not in _COMMON_WORDS) else None

    def find_function(self, name: str) -> Found | None:
        found = self.find((name,), needed=False)
        return found if found and found.type.name == "function" else None

    def find_type(self, name: str) -> None:
        """Only a DMN model has types with names."""

    def fix(self, name: str, others: Iterable[str]) -> str:
        first = name.partition(".")[0]
        otherwise = "; start from `response`, `applicant` or `application`, or write text in both quotes: '\"text\"'"
        return f"unknown name `{first}`{suggestion(first, [*others, *self._written, *_INPUTS], 0.8) or otherwise}"


class Evaluation:
    """The values of one call. Each input and named formula is worked out once, when it is first needed."""

    def __init__(self, formulas: Formulas, subject: Subject | None, given: Mapping[str, Any]) -> None:
        self._named, self._subject, self._values = formulas.named, subject, dict(given)
        self._budget = ResponseBudget()

    def __call__(self, formula: Formula) -> Any:
        run = formula.program.run
        assert run is not None
        values = [self._value(name) for name in formula.program.needs]
        try:
            with localcontext(ARITHMETIC):
                return run(self._budget, values)
        except LIMIT_ERRORS as limit:
            raise Failure(Cause.CONNECTOR_ERROR, f"{formula.place}: {limit_in_words(limit)}") from None

    def _value(self, name: str) -> Any:
        if name not in self._values:
            self._values[name] = self(self._named[name]) if name in self._named else self._input(name)
        return self._values[name]

    def _input(self, name: str) -> Any:
        if name == NOW:
            return to_feel(datetime.now(UTC))
        if self._subject is None:
            return NO_SUCH_ITEM
        if name == "application":
            return to_feel(self._subject.application.model_dump())
        if name == "applicant":
            index = self._subject.index
            return NO_SUCH_ITEM if index is None else self._value("applicants")[index]
        return self._value("application").get(name, NO_SUCH_ITEM)
