"""DMN's declared types. A value that does not fit its type is unknown."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

from credit_worker.diagnostics import Location
from credit_worker.feel.basic_types import BASIC_TYPES, Interval
from credit_worker.feel.limits import FormulaError
from credit_worker.feel.types import ANY, INFINITY, PLAIN, Type, list_of
from credit_worker.feel.unknown import Unknown
from credit_worker.feel.values import WRONG_TYPE, fault, listed, passes, single

_SIMPLE: dict[str, tuple[Type, type]] = dict.fromkeys(
    ("integer", "long", "int"), (Type("number", step=Decimal(1)), Decimal)
)
for _name, _basic in BASIC_TYPES.items():
    _SIMPLE |= dict.fromkeys(_basic.dmn_names, (PLAIN[_name], _basic.python))
_TIMES = ("date", "time", "datetime", "dateandtime")
_NOT_ALLOWED = fault("not among the values that the model allows")
_MAX_LEVELS = 20


class _Unsupported(FormulaError):
    pass


class DeclaredType(NamedTuple):
    type: Type
    conform: Callable[[Any], Any]


_ANYTHING = DeclaredType(ANY, lambda value: value)


class DeclaredTypes:
    """A declaration is a name, or has a `base` or `fields`, and perhaps `allowed` values, and may be a `list`."""

    def __init__(
        self, declared: Mapping[str, Any], location: Location, allowed: Callable[[str, Location], list[Any]]
    ) -> None:
        self._declared = declared
        self._location = location
        self._allowed = allowed
        self._resolved: dict[str, DeclaredType] = {}
        self._open: list[str] = []

    def of(self, declaration: Any, location: Location) -> DeclaredType:
        if isinstance(declaration, str):
            return self._named(declaration, location)
        if "fields" in declaration:
            fields = sorted(declaration["fields"].items())
            resolved = _record({name: self._field(part, (*location, "fields", name)) for name, part in fields})
        else:
            resolved = self.of(declaration.get("base", "Any"), (*location, "base"))
        if "allowed" in declaration:
            resolved = _among(resolved, self._allowed(declaration["allowed"], (*location, "allowed")))
        return _many(resolved) if declaration.get("list") else resolved

    def _field(self, declaration: Any, location: Location) -> DeclaredType:
        """A type often has a date that nothing reads."""
        depth = len(self._open)
        try:
            return self.of(declaration, location)
        except _Unsupported as error:
            del self._open[depth:]
            return _ANYTHING._replace(type=Type("any", refusal=str(error)))

    def _named(self, name: str, location: Location) -> DeclaredType:
        if name in self._open[-1:] and name in _SIMPLE:  # a type may take the name of the one that it narrows
            return _simple(*_SIMPLE[name])
        if name in self._open or len(self._open) > _MAX_LEVELS:
            raise FormulaError(f"the type `{name}` holds itself, or lies too deep; flatten it", 0, location)
        if name in self._declared and name not in self._resolved:
            self._open.append(name)
            self._resolved[name] = self.of(self._declared[name], (*self._location, name))
            self._open.pop()
        if name in self._resolved:
            return self._resolved[name]
        word = name.lower().replace(" ", "")
        if word in _SIMPLE:
            return _simple(*_SIMPLE[word])
        if word in _TIMES or word.endswith("duration"):
            raise _Unsupported(f"the type `{name}` is not supported; use a number of days or years", 0, location)
        if word in ("any", "function", "range", "<undefined>", "list"):
            return _many(_ANYTHING) if word == "list" else _ANYTHING
        raise FormulaError(f"unknown type `{name}`; define it, or use number, string or boolean", 0, location)


def _simple(of: Type, wanted: type) -> DeclaredType:
    def conform(value: Any) -> Any:
        return value if type(value) is wanted or type(value := single(value)) in (wanted, Unknown) else WRONG_TYPE

    return DeclaredType(of, conform)


def _record(fields: dict[str, DeclaredType]) -> DeclaredType:
    def conform(value: Any) -> Any:
        if type(value := single(value)) is not dict:
            return value if type(value) is Unknown else WRONG_TYPE
        return {name: fields[name].conform(part) if name in fields else part for name, part in value.items()}

    return DeclaredType(Type("context", fields={name: resolved.type for name, resolved in fields.items()}), conform)


def _many(item: DeclaredType) -> DeclaredType:
    def conform(value: Any) -> Any:
        items = listed(value)
        return items if isinstance(items, Unknown) else list(map(item.conform, items))

    return DeclaredType(list_of(item.type), conform)


def _among(resolved: DeclaredType, tests: list[Any]) -> DeclaredType:
    if not tests:
        return resolved

    def allowed(value: Any) -> Any:
        if type(value) is list:
            return list(map(allowed, value))
        return value if type(value) is Unknown or passes(value, tests) is True else _NOT_ALLOWED

    of = resolved.type
    ends = [test[:2] if type(test) is Interval else (test, test) for test in tests]
    if of.name in ("text", "any") and all(type(test) is str for test in tests):
        of = Type("text", categories=tuple(tests))
    elif of.name in ("number", "any") and all(end is None or type(end) is Decimal for pair in ends for end in pair):
        low = min(-INFINITY if low is None else low for low, _ in ends)
        of = replace(of, name="number", low=low, high=max(INFINITY if high is None else high for _, high in ends))
    return DeclaredType(of, lambda value: allowed(resolved.conform(value)))
