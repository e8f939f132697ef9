"""Compiles a policy's formulas, tables and DMN decisions into features like any other."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

from credit_worker.diagnostics import Location, suggestion
from credit_worker.feel.basic_types import NAME_OF, SCALARS
from credit_worker.feel.boxes import Boxes
from credit_worker.feel.compiler import OVER_LIMIT, Program, compile_tree
from credit_worker.feel.decision_table import CompiledTable
from credit_worker.feel.limits import FormulaError
from credit_worker.feel.scope import Found, Names, Path
from credit_worker.feel.tokens import KEYWORDS
from credit_worker.feel.tree import Node, node, walk
from credit_worker.feel.types import ANY, INFINITY, Type, leaf, unsettled
from credit_worker.feel.unknown import Unknown
from credit_worker.feel.values import WRONG_TYPE, field, single
from credit_worker.policy.builder import ATTRIBUTES, BlockError, GraphBuilder, loop_error
from credit_worker.policy.features.released_names import RESERVED_FUNCTIONS, RESERVED_WORDS
from credit_worker.policy.formulas.application import ApplicationFields
from credit_worker.policy.formulas.names import PolicyNames
from credit_worker.policy.graph import Feature

_is_name = re.compile(r"[^\W\d_]\w*( \w+)*").fullmatch


class Pending(Exception):
    """A formula needs the type of one that is not compiled yet."""

    def __init__(self, name: str) -> None:
        self.name = name


class _Definition(NamedTuple):
    at: Location
    tree: Callable[[], Node]
    names: Names
    refuse: Callable[[FormulaError], None] | None
    """Takes the error if it cannot be compiled, and then gives another tree. Without this, the policy is refused."""


class Definitions:
    """Add them all, then `build`. Each is compiled after those that it reads, in the order of their names."""

    def __init__(
        self,
        builder: GraphBuilder,
        attributes: Mapping[str, Type],
        money: Iterable[str] = (),
        fields: ApplicationFields | None = None,
    ) -> None:
        self.builder = builder
        self.shown: list[str] = []
        """The names that an author gave."""
        self.types: dict[str, Type] = {}
        self.trees: dict[str, Node] = {}
        self.tables: list[CompiledTable] = []
        self.warnings: list[FormulaError] = []
        """Mistakes that load, because the standard gives null for them or a published policy may have them."""
        self.mistakes: list[FormulaError] = []
        """Those of the warnings that fail a check, because the policy depends on them."""
        self.used_elements: set[Location] = set()
        """The decisions and knowledge models of DMN files that the policy depends on."""
        self.fields = fields or ApplicationFields()
        self._waiting: list[str] = []
        self.names = PolicyNames(builder, attributes, self._find, self.shown, self.fields, self._waiting)
        self._money = list(money)
        self._definitions: dict[str, _Definition] = {}
        self._programs: dict[str, Program] = {}
        self._constants: dict[str, Any] = {}

    @cached_property
    def boxes(self) -> Boxes:
        return Boxes(self.shown, strict=True)

    def claim(self, name: str, at: Location, fix: str = "rename this one") -> None:
        is_reserved = name in KEYWORDS or name in RESERVED_WORDS or name.startswith(("_", ATTRIBUTES))
        if is_reserved or name in self.builder.features or name in self.shown:
            raise BlockError(at, f"the name `{name}` is taken; {fix}")
        self.shown.append(name)

    def add(
        self,
        name: str,
        at: Location,
        tree: Callable[[], Node],
        names: Names | None = None,
        refuse: Callable[[FormulaError], None] | None = None,
    ) -> None:
        self._definitions[name] = _Definition(at, tree, names or self.names, refuse)

    def add_formula(self, name: str, at: Location, formula: Any) -> None:
        self._claim_word(name, at)
        self.add(name, at, partial(self.formula_tree, formula, at, name))

    def add_table(self, name: str, at: Location, table: Mapping[str, Any], *, keep_match: bool) -> str:
        """Returns the feature that holds its Match, if that is kept."""
        self._claim_word(name, at)
        match = f"_match.{name}" if keep_match else name
        self.add(match, at, lambda: self.boxes.table(table, at, name, gives_match=keep_match))
        if keep_match:
            self.add(name, at, partial(node, "matched", match))
        return match

    def _claim_word(self, name: str, at: Location) -> None:
        if not _is_name(name):
            raise BlockError(at, f"`{name}` cannot be a name; use letters, digits and `_`, and start with a letter")
        self.claim(name, at)

    def formula_tree(self, formula: Any, at: Location, name: str) -> Node:
        """A YAML mapping of formulas is a context."""
        if isinstance(formula, dict):
            entries = [(key, self.formula_tree(formula[key], (*at, key), name)) for key in sorted(formula)]
            return node("context", entries, False)
        if isinstance(formula, list):
            return node("list", [self.formula_tree(item, (*at, index), name) for index, item in enumerate(formula)])
        return self.boxes.tree(formula, at, name)

    def keep(self, program: Program) -> None:
        self.tables += program.tables
        self.warnings += program.warnings

    def type_of(self, name: str) -> Type:
        if name not in self.types:
            raise Pending(name)
        return self.types[name]

    def depends_on(self, location: Location | None) -> bool:
        """A policy depends on all that it says itself, and on the parts of its DMN files that it uses."""
        at = location or ()
        is_in_a_model = at[:1] == ("include",) and at[2:3] == ("model",)
        return not is_in_a_model or any(at[:length] in self.used_elements for length in range(len(at) + 1))

    def program(self, name: str) -> Program:
        return self._programs[name]

    def entry(self, whole: str, key: str) -> tuple[str, Type]:
        """One of a table's outputs, or of a context's entries, as a feature of its own."""
        name, of = f"{whole}.{key}", self.type_of(whole)
        if name not in self.types:
            part = (leaf(of).fields or {}).get(key) or unsettled()
            self.types[name] = Type("list", of=part) if of.name == "list" else part
            self._programs[name] = Program((whole,), lambda value: field(value, key), self.types[name])
        return name, self.types[name]

    def _find(self, path: Path) -> Found | None:
        length = next((n for n in range(len(path), 0, -1) if ".".join(path[:n]) in self._definitions), 0)
        if not length:
            return None
        name = ".".join(path[:length])
        of = self.type_of(name)
        for key in path[length:]:
            is_entry = of.name == "any" or (of.name == "context" and (of.fields is None or key in of.fields))
            if not is_entry or f"{name}.{key}" in self.builder.features:
                break
            (name, of), length = self.entry(name, key), length + 1
        return Found(length, of, name)

    def build(self) -> None:
        for name in sorted(self._definitions):
            self._compile_with_its_needs(name)
        self._settle_what_blocks_read()
        self._find_amounts()
        for name, program in self._programs.items():
            of = self.types[name]
            compute = _finished(program.compute, name, None if name.startswith("_") else SCALARS.get(of.name))
            self.builder.features[name] = Feature(name, of, program.needs, compute, accepts_unknowns=True)
        self._verify_money()
        for name, check in self.builder.settings:
            if name in self.types and self.types[name].high < INFINITY:
                check(self.types[name].high)

    def _settle_what_blocks_read(self) -> None:
        for reader in list(self.builder.readers):
            if found := self._find(tuple(reader.feature.split("."))):
                if found.input and found.type.name == "context":
                    for key in found.type.fields or ():  # so that a block that misnames one can be told of the others
                        self.entry(found.input, key)
                found.type.settle(reader.read_as if found.input == reader.feature else "any")

    def _verify_money(self) -> None:
        for index, name in enumerate(self._money):
            found = self._find(tuple(name.split(".")))
            if not found or leaf(found.type).unit != "money":
                fix = ("" if found else suggestion(name, self.shown)) or "; remove it"
                message = f"`{name}` is no formula, table or decision that gives a number{fix}"
                raise BlockError(("money", index), message)

    def _find_amounts(self) -> None:
        """What is charged as a fee, or set against an amount, is money."""

        def is_money(name: str) -> bool:
            feature = self.builder.features.get(name)
            of = self.types.get(name) or (feature.type if feature else ANY)
            return of.unit == "money"

        pairs = [(check.feature, check.limit_feature) for check in self.builder.checks if check.limit_feature]
        amounts = self.builder.amounts | {name for pair in pairs if any(map(is_money, pair)) for name in pair}
        for name in amounts & self.types.keys():
            self.types[name] = _as_money(self.types[name], [])

    def _compile_with_its_needs(self, name: str) -> None:
        waiting = self._waiting
        waiting += [name] if name not in self.types else []
        while waiting:
            definition = self._definitions[waiting[-1]]
            try:
                self._compile(waiting[-1], definition)
                waiting.pop()
            except Pending as pending:
                if pending.name in waiting:
                    circle = [name for name in waiting[waiting.index(pending.name) :] if not name.startswith("_")]
                    raise loop_error(self._definitions[circle[0]].at, circle) from None
                waiting.append(pending.name)
            except FormulaError as error:
                if definition.refuse is None:
                    raise BlockError(error.location or definition.at, str(error), offset=error.at) from None
                definition.refuse(error)

    def _compile(self, name: str, definition: _Definition) -> None:
        tree = self.trees[name] = definition.tree()
        if tree.op == "matched":
            program = Program(tree.args, lambda m: m if type(m) is Unknown else m.value, self.type_of(tree.args[0]))
        else:
            program = compile_tree(tree, definition.names)
        self._fold_constant(name, program)
        if definition.names is self.names:
            self._disclose_score(tree)
        self.types[name], self._programs[name] = self._feature_type(name, program.type), program
        self.keep(program)
        if not name.startswith("_"):
            self.builder.read(definition.at, name, "any")

    def _fold_constant(self, name: str, program: Program) -> None:
        """A formula that is the same for every application is refused if it breaks a limit."""
        if all(need in self._constants for need in program.needs):
            value = self._constants[name] = program.compute(*(self._constants[need] for need in program.needs))
            if type(value) is Unknown and value.why.startswith(OVER_LIMIT):
                raise FormulaError(value.why.removeprefix(OVER_LIMIT))

    def _disclose_score(self, tree: Node) -> None:
        """The applicant must be told of a bureau score that was used."""
        reads_a_score = partial(_reads_a_score, has_sources=bool(self.builder.source_features))
        if reads_a_score(tree):
            lowest = any(part.calls("min") and reads_a_score(part) for part in walk(tree))
            self.builder.reported.append("_lowest_scored" if lowest else "credit_score")

    def _feature_type(self, name: str, of: Type) -> Type:
        if of.name == "function" and name in RESERVED_FUNCTIONS:
            raise FormulaError(f"`{name}` is a built-in function; rename this one")
        if of.name in ("any", "null") and of.followers is None:
            of = unsettled(of.settle)
        for declared in self._money:
            if declared == name or declared.startswith(f"{name}."):
                of = _as_money(of, declared[len(name) :].split(".")[1:])
        return replace(of, unit="") if of.unit == "count" else of


def _reads_a_score(tree: Node, *, has_sources: bool) -> bool:
    """A source's own field of that name is not the applicant's score."""
    return any("credit_score" in path and not (has_sources and "sources" in path) for path in paths_in(tree))


def paths_in(tree: Node) -> Iterator[Path]:
    """The words of each name or path, as far back as only dots join them."""
    for part in walk(tree):
        steps: Path = ()
        while part.op == "path":
            part, steps = part.args[0], (part.args[1], *steps)
        yield (*part.args[0], *steps) if part.op == "name" else steps


def _as_money(of: Type, keys: list[str]) -> Type:
    if of.name == "list":
        return replace(of, of=_as_money(of.item, keys))
    if keys:
        fields = of.fields or {}
        return replace(of, fields=fields | {keys[0]: _as_money(fields[keys[0]], keys[1:])}) if keys[0] in fields else of
    of.settle("number")
    return replace(of, name="number", unit="money") if of.name in ("number", "any") else of


def _finished(compute: Callable[..., Any], name: str, wanted: type | None) -> Callable[..., Any]:
    """Blocks rely on a feature's type, and reasons need each unknown value to name a field or a cause."""

    def feature(*values: Any) -> Any:
        value = compute(*values)
        if type(value) is wanted:
            return value
        if wanted:
            value = single(value)
            if type(value) is not Unknown and NAME_OF.get(type(value)) != NAME_OF[wanted]:
                value = WRONG_TYPE
        if type(value) is not Unknown:
            return value
        causes = value.causes or (() if value.fields else (("outside_model", name),))
        return replace(value, causes=tuple((code, where or name.removeprefix("_match.")) for code, where in causes))

    return feature
