"""The application's own fields, as formulas read them."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import cache, cached_property, partial, reduce
from operator import attrgetter
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from credit_contracts.application import Application
from credit_worker.feel.scope import Path
from credit_worker.feel.types import ANY, DATE, FLAG, INFINITY, NUMBER, TEXT, TINY, WHOLE, Type, leaf, list_of, one_of
from credit_worker.feel.unknown import Unknown, joined, missing
from credit_worker.feel.values import field
from credit_worker.policy.blocks.bureau import DEFAULT_SCORE_RANGE
from credit_worker.policy.builder import IDENTITY, NO_IDENTITY, SOURCES
from credit_worker.policy.features.released_names import RESERVED_FIELDS
from credit_worker.policy.graph import Feature, exact
from credit_worker.policy.value_types import ValueType

ROOTS = ("loan", "applicants", "household", "collateral", "business")
LOAN_FIELDS = {"loan_amount": "loan.amount", "term_months": "loan.term_months"}
"""Counter-offers vary these, so they are read from their features."""


class SourceRecords(Type):
    """The type of an applicant's `sources`: the record of each source that is asked for each applicant."""


@cache
def application_type(hidden: frozenset[str] = frozenset()) -> Type:
    """Without the fields, at any depth, whose names are `hidden`."""
    return Type("context", fields={root: of for root, of in _fields(Application, hidden) if root in ROOTS})


def field_names() -> set[str]:
    names, left = set[str](), [application_type()]
    while left:
        fields = leaf(left.pop()).fields or {}
        names |= fields.keys()
        left += fields.values()
    return names


def _fields(model: type[BaseModel], hidden: frozenset[str]) -> Iterator[tuple[str, Type]]:
    for name, info in model.model_fields.items():
        if name not in hidden and name not in IDENTITY and (of := _type(info.annotation, info.metadata, hidden)):
            yield name, of


def _type(annotation: Any, limits: list[Any], hidden: frozenset[str]) -> Type | None:
    """None for free-form data."""
    annotation, limits = _unwrapped(annotation, limits)
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return one_of(parts)
    if origin is list:
        item = _type(parts[0], [], hidden)
        return item and list_of(item)
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return Type("context", fields=dict(_fields(annotation, hidden)))
    if annotation in (int, float, Decimal):
        return _number_type(annotation, limits)
    return {str: TEXT, bool: FLAG, date: DATE}.get(annotation)


def _unwrapped(annotation: Any, limits: list[Any]) -> tuple[Any, list[Any]]:
    """The type inside `X | None` and `Annotated[X, ...]`, with all the limits on it."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        return _unwrapped(next(part for part in parts if part is not NoneType), limits)
    if origin is not Annotated:
        return annotation, limits
    for note in parts[1:]:
        limits = [*limits, *note.metadata] if isinstance(note, FieldInfo) else [*limits, note]
    return _unwrapped(parts[0], limits)


def _number_type(annotation: type, limits: list[Any]) -> Type:
    if annotation is Decimal:
        (schema,) = (limit.json_schema["anyOf"][1] for limit in limits if hasattr(limit, "json_schema"))
        return Type("number", "money", low=Decimal(schema.get("minimum", TINY)))
    low = next((exact(limit.ge) for limit in limits if hasattr(limit, "ge")), -INFINITY)
    high = next((exact(limit.le) for limit in limits if hasattr(limit, "le")), INFINITY)
    return replace(WHOLE if annotation is int else NUMBER, low=low, high=high)


@dataclass
class ApplicationFields:
    """The application as one policy's formulas see it. `formulas` is the text of all of them."""

    own_names: frozenset[str] = frozenset()
    formulas: str = ""
    score_range: tuple[int, int] = DEFAULT_SCORE_RANGE
    applicant_attributes: ValueType | None = None
    applicant_sources: SourceRecords | None = None

    @cached_property
    def _hidden(self) -> frozenset[str]:
        """A field that a later release adds must not change a published policy. It would do so if it took the place
        of an own name inside a filter, or showed up in a whole `loan` or applicant. So it must be named to be seen."""
        later = field_names() - RESERVED_FIELDS
        named = {name for name in later if re.search(rf"(?<!attributes\.){name}\b", self.formulas)}
        return frozenset(later - (named - self.own_names))

    @cached_property
    def _named_identity(self) -> list[str]:
        """These are among an applicant's fields only so that a formula that reads one is told why it cannot."""
        return [name for name in IDENTITY if re.search(rf"(?<!attributes)\.{name}\b", self.formulas)]

    def type(self, path: Path = ()) -> Type:
        """The whole application's type, in which the fields along `path` are visible."""
        roots = application_type(self._hidden.difference(path)).fields or {}
        fields = dict(roots["applicants"].item.fields or {})
        lowest, highest = map(Decimal, self.score_range)
        fields["credit_score"] = replace(fields["credit_score"], low=lowest, high=highest)
        if self.applicant_attributes:
            fields["attributes"] = self.applicant_attributes.type
        if self.applicant_sources:
            fields["sources"] = self.applicant_sources
        fields |= dict.fromkeys(self._named_identity, Type("any", refusal=NO_IDENTITY))
        return Type("context", fields=roots | {"applicants": list_of(Type("context", fields=fields))})

    def feature(self, whole: Type, path: Path) -> Feature:
        """Reads no more of the application than the path asks for."""
        name, read = ".".join(("application", *path)), _reader(whole, path, self.applicant_attributes)
        if path == ("loan",):

            def loan(application: Application, amount: Any, term: Any) -> Any:
                months = Decimal(term) if type(term) is int else term
                return read(application, "") | {"amount": amount, "term_months": months}

            return Feature(name, ANY, ("_application", *LOAN_FIELDS), loan, accepts_unknowns=True)
        of = field_type(whole, path)[1]
        if self.applicant_sources and path == ("applicants",):
            names = list(self.applicant_sources.fields or ())
            return Feature(name, of, ("_application", SOURCES), partial(_with_sources, read, names), reads=path)
        compute = _of_each_applicant(path, of.item, read) or (lambda application: read(application, ""))
        return Feature(
            name, of if self.applicant_attributes else ANY, ("_application",), compute, reads=(".".join(path),)
        )


def _with_sources(read: Callable[[Any, str], Any], names: list[str], application: Application, records: Any) -> Any:
    if type(applicants := read(application, "")) is Unknown:
        return applicants
    return [one | {"sources": {name: records[name][at] for name in names}} for at, one in enumerate(applicants)]


def formula_value(of: Type, value: Any) -> Any:
    """One field of the application, as a formula reads it."""
    return _reader(of, (), None)(value, "")


def field_type(application: Type, path: Path) -> tuple[int, Type]:
    """How much of a path names fields, and the type of what they lead to."""
    of, lists, length = application, 0, 0
    for name in path:
        inner, depth = (of.item, 1) if of.name == "list" else (of, 0)
        if name not in _stated_fields(inner):
            break
        of, lists, length = (inner.fields or {})[name], lists + depth, length + 1
    for _ in range(lists):
        of = list_of(of)
    if path[0] == "applicants":
        of = replace(of, low=Decimal(1))
    return length, of


def _stated_fields(of: Type) -> dict[str, Type]:
    """An applicant's type has some fields that are not read from the application."""
    fields = of.fields or {}
    return {name: part for name, part in fields.items() if not part.refusal and not isinstance(part, SourceRecords)}


def _of_each_applicant(path: Path, of: Type, read: Callable[[Any, str], Any]) -> Callable[[Application], Any] | None:
    """A short cut for the commonest paths, such as `applicants.age`, while nothing is missing."""
    if path[0] != "applicants" or len(path) != 2 or of.name != "number":
        return None
    stated, number = attrgetter(path[1]), Decimal if of.step else exact

    def values(application: Application) -> Any:
        found = list(map(stated, application.applicants or ()))
        return list(map(number, found)) if found and None not in found else read(application, "")

    return values


def _reader(of: Type, path: Path, attributes: ValueType | None) -> Callable[[Any, str], Any]:
    """Its function takes a value, and the path that leads there, with a dot before it, to name what is missing."""
    if attributes and of is attributes.type:
        return lambda given, where: reduce(field, path, attributes.read(given or {}, where[1:]))
    rest = "".join(f".{name}" for name in path)
    if of.name == "list":
        item = _reader(of.item, path, attributes)

        def read_list(values: list[Any] | Unknown | None, where: str) -> Any:
            if not values and where == ".applicants":
                return missing(f"applicants[0]{rest}" if path else "applicants")
            if values is None:
                return missing(where[1:])
            if isinstance(values, Unknown):  # a verified list
                return values
            items = [item(value, f"{where}[{index}]") for index, value in enumerate(values)]
            return (path and joined(items)) or items

        return read_list
    if of.fields is not None and path:
        name, step, inner = path[0], f".{path[0]}", _reader(of.fields[path[0]], path[1:], attributes)
        return lambda model, where: inner(None if model is None else getattr(model, name), where + step)
    parts = {name: _reader(part, (), attributes) for name, part in _stated_fields(of).items()}

    def read(value: Any, where: str) -> Any:
        if value is None:
            return missing(where[1:])
        if parts:
            return {name: part(getattr(value, name), f"{where}.{name}") for name, part in parts.items()}
        return Decimal(value) if type(value) is int else exact(value) if type(value) is float else value

    return read
