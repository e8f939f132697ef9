"""What a formula is compiled in: the names that it can see, and the slots that their values will lie in."""

from collections.abc import Callable, Iterable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from decimal import Decimal
from operator import itemgetter
from typing import Any, NamedTuple, Protocol

from credit_worker.diagnostics import Location
from credit_worker.feel.basic_types import ORDERED, SCALARS, WORDS, Interval, TypeName, numeral
from credit_worker.feel.declared_types import DeclaredType
from credit_worker.feel.limits import LIMIT_ERRORS, Budget, FormulaError, limit_in_words
from credit_worker.feel.tree import Node
from credit_worker.feel.types import DATE_TIME, DURATIONS, TEMPORAL, Type, leaf
from credit_worker.feel.unknown import Unknown
from credit_worker.feel.values import INVALID

Frame = list[Any]
"""The inputs that a formula needs, from the front; from the back, its Budget and its own variables."""
Run = Callable[[Frame], Any]
Path = tuple[str, ...]
SortKeys = Callable[[list[Any]], list[Any] | Unknown]

NOW = "_now()"
"""The input that a formula needs if it calls `now()` or `today()`. Whoever runs it gives a DateTime."""


class Code(NamedTuple):
    run: Run
    type: Type
    fixed: bool = False
    """It gives the same value whatever the frame."""

    @property
    def value(self) -> Any:
        return self.run([])


def fixed(value: Any, of: Type) -> Code:
    return Code(lambda _frame: value, of, fixed=True)


class Compiled(NamedTuple):
    node: Node
    location: Location
    code: Code


COMPILED: ContextVar[list[Compiled] | None] = ContextVar("compiled", default=None)
"""While an author's file is being loaded, each node is added to it after its parts, to be searched for mistakes."""


class Found(NamedTuple):
    """What the start of a path means: an input of the formula, or else a constant."""

    length: int
    type: Type
    input: str | None = None
    value: Any = None


class Names(Protocol):
    """The names outside a formula."""

    strict: bool
    """Whether a mistake of type is refused when loading. In DMN it gives null instead."""
    standalone: bool
    """The formula is in a DMN model that no policy includes, so it follows the standard where a policy does not."""

    def find(self, path: Path, *, needed: bool) -> Found | None:
        """Unless `needed`, the name may also be a field of a list's items."""

    def find_function(self, name: str) -> Found | None:
        """Only if it can be called: a number named `count` leaves the built-in function in sight."""

    def find_type(self, name: str) -> DeclaredType | None:
        """A type that the DMN model declares, or a built-in one."""

    def fix(self, name: str, others: Iterable[str]) -> str:
        """What to do about a name that is neither found nor among the `others`."""


class Dialect(NamedTuple):
    """How a kind of file treats null and values of the wrong type."""

    functions: Mapping[str, Any]
    """Each a `signatures.Builtin`."""
    entry: Callable[[Any, str], Any]
    """Computes `whole.name`."""
    counts_as_null: Callable[[Any], bool]
    """Tells the unknown values that go to an `else` or out of a filter."""
    else_takes_any_value: bool = False
    """A condition that is a number, a text or the like goes to the `else` too."""
    sort_keys: SortKeys | None = None
    """Gives what `<`, ranges and the like compare in the place of their two sides."""


@dataclass
class Unit:
    """One formula, as it is being compiled."""

    names: Names
    dialect: Dialect
    rules: Mapping[str, Callable[..., Code]]
    needs: dict[str, int] = field(default_factory=dict)
    slots: int = 1
    steps: int = 0
    tables: list[Any] = field(default_factory=list)
    warnings: list[FormulaError] = field(default_factory=list)
    """Mistakes that are refused only where the names are strict."""


@dataclass(frozen=True)
class Scope:
    unit: Unit
    variables: Mapping[str, Code] = field(default_factory=dict)
    items: tuple[Run, ...] = ()
    """The items of the filters around, innermost first, where their fields are not known beforehand."""
    repeats: int = 1
    """How often the loops around are known to come here."""
    at: int = 0
    location: Location = ()
    defining: Mapping[str, Code] = field(default_factory=dict)
    """The functions of a context whose bodies lie around this place, and which may therefore call themselves."""

    @property
    def standalone(self) -> bool:
        return self.unit.names.standalone

    @property
    def dialect(self) -> Dialect:
        return self.unit.dialect

    def compile(self, node: Node) -> Code:
        steps = self.unit.steps
        # `replace` is slow
        here = Scope(self.unit, self.variables, self.items, self.repeats, node.at, self.location, self.defining)
        try:
            code = self.unit.rules[node.op](here, *node.args)
        except FormulaError as error:
            if error.location is None:  # from the names, which do not know where they were asked
                error.at, error.location = node.at, self.location
            raise
        self.unit.steps = steps if code.fixed else self.unit.steps + 1
        if (compiled := COMPILED.get()) is not None:
            compiled.append(Compiled(node, self.location, code))
        return code

    def counted(self, node: Node) -> tuple[Code, int]:
        """With the steps that one run of it takes, apart from its own loops and calls."""
        steps = self.unit.steps
        code = self.compile(node)
        return code, self.unit.steps - steps + 1

    def bind(self, name: str, of: Type) -> tuple["Scope", int]:
        self.unit.slots += 1
        slot = -self.unit.slots
        return self.seeing({name: Code(itemgetter(slot), of)}), slot

    def input(self, found: Found) -> Code:
        if found.input is None:
            return fixed(found.value, found.type)
        slot = self.unit.needs.setdefault(found.input, len(self.unit.needs))
        if found.type.name == "number" and found.type.step:
            return Code(lambda frame: Decimal(value) if type(value := frame[slot]) is int else value, found.type)
        return Code(itemgetter(slot), found.type)

    def now(self) -> Code:
        return self.input(Found(1, DATE_TIME, NOW))

    def seeing(self, variables: Mapping[str, Code]) -> "Scope":
        return replace(self, variables={**self.variables, **variables})

    def folded(self, code: Code, *parts: Code) -> Code:
        """Evaluates it at once, if all its parts are fixed."""
        if not all(part.fixed for part in parts):
            return code
        try:
            value = code.run([Budget()])
        except LIMIT_ERRORS as limit:
            raise self.error(limit_in_words(limit)) from None
        if type(value) is Unknown and value.why.startswith(INVALID) and all(part.value is not value for part in parts):
            self.warn(value.why.removeprefix(INVALID))
        return fixed(value, code.type)

    def error(self, message: str) -> FormulaError:
        return FormulaError(message, self.at, self.location)

    def warn(self, message: str) -> None:
        if self.unit.names.strict:
            raise self.error(message)
        self.unit.warnings.append(self.error(message))

    def expect(self, of: Type, wanted: TypeName, user: str) -> None:
        of.settle(wanted)
        if not of.may_be(wanted) and of.name != "null":
            message = f"{user} needs {WORDS[wanted]}, but gets {WORDS[of.name]}; {_conversion(of.name, wanted)}"
            if (of.name, wanted) == ("range", "flag"):  # `> 1 and < 5`, in a table's cell
                raise self.error(message)
            self.warn(message)

    def expect_ordered(self, user: str, first: Type, *others: Type) -> None:
        """Values that can be put in order. Unless a date or the first says otherwise, they must be numbers.

        A dialect with its own order compares text with a value of any type, too.
        """
        wanted: TypeName = first.name if first.name in ORDERED else "number"
        if self.dialect.sort_keys and first.name == "any" and any(of.name == "text" for of in others):
            wanted = "text"
        wanted = next((of.name for of in (first, *others) if of.name in TEMPORAL), wanted)
        for of in (first, *others) if self.unit.names.strict else ():
            self.expect(of, wanted, user)

    def alike(self, one: Type, other: Type, user: str) -> None:
        """Both sides of a comparison."""
        one.settle(other.name)
        other.settle(one.name)
        if not (one.may_be(other.name) or other.may_be(one.name) or "null" in (one.name, other.name)):
            odd, usual = (one, other) if other.name in SCALARS else (other, one)
            fix = _conversion(odd.name, usual.name)
            self.warn(f"{user} compares {WORDS[one.name]} with {WORDS[other.name]}; {fix}")

    def plausible(self, of: Type, values: Iterable[Any]) -> None:
        """Refuse a category that a value never has, and a percentage for a fraction."""
        ends = [end for value in values for end in (value[:2] if type(value) is Interval else (value,))]
        if odd := [end for end in ends if type(end) is str and of.categories and end not in of.categories]:
            self.warn(f'the value is never "{odd[0]}"; it is one of {", ".join(of.categories)}')
        numbers = [end for end in ends if type(end) is Decimal and end]
        if of.unit == "fraction" and numbers and min(map(abs, numbers)) >= 2:
            self.warn(f"the value is a fraction: write {numeral(numbers[0] / 100)} for {numeral(numbers[0])}%")

    def plausible_among(self, value: Code, items: Code) -> None:
        """The same, for a value that is looked for in a list, or set against a test."""
        if value.fixed and not items.fixed:
            self.plausible(leaf(items.type), [value.value])
        elif items.fixed and not value.fixed:
            self.plausible(value.type, items.value if type(items.value) is list else [items.value])


def _conversion(found: TypeName, wanted: TypeName) -> str:
    if found == "list":
        return "take `min`, `max` or `sum` of the list, its first item with `[1]`, or use `some` or `every`"
    if found == "range":
        return "write a range as `[1..5)`; outside a table, test it with `in`"
    if {found, wanted} == {"flag", "number"}:
        return "compare each number, as in `1 < a and a < 5`, or turn a test into one with `if ... then 1 else 0`"
    if {found, wanted} == {"flag", "text"}:
        return "write `true` or `false`, without quotes"
    if {found, wanted} == {"text", "number"}:
        return "write numbers without quotes and text with them, or convert with `number()` or `string()`"
    if {found, wanted} & TEMPORAL and found != "context":
        return _temporal_conversion(found, wanted)
    return "name one of its entries after a dot" if found == "context" else f"give {WORDS.get(wanted, 'a value')}"


def _temporal_conversion(found: TypeName, wanted: TypeName) -> str:
    both = {found, wanted}
    if "text" in both:
        return 'write a date as `date("2026-06-30")` and a duration as `duration("P2Y")`, or convert with `string()`'
    if both == DURATIONS:
        return "a month has no fixed number of days, so count months with `years and months duration(from, to)`"
    if both == {"date", "date and time"}:
        return "take the day of the date and time with `date()`"
    if "number" in both and both & DURATIONS:
        return 'read its `.years` or `.days`, or write a duration, such as `duration("P2Y")` or `duration("P30D")`'
    if "number" in both:
        return 'write a date as `date("2026-06-30")`, or read a part such as `.year`'
    return f"give {WORDS.get(wanted, 'a value')}"
