"""The built-in functions. One call of `_define` adds a function, which gets only values of its parameters' types."""

import decimal
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from functools import partial, reduce
from itertools import chain
from typing import Any, NamedTuple

from credit_worker.feel import list_functions, number_functions, types
from credit_worker.feel.basic_types import NUMBERS
from credit_worker.feel.limits import MAX_DIGITS, SLOW_STEPS
from credit_worker.feel.number_functions import ZERO
from credit_worker.feel.types import ANY, FLAG, NUMBER, TEXT, WHOLE, Type, leaf, list_of
from credit_worker.feel.values import EMPTY, NO_SUCH_ITEM, UNDEFINED, all_true, any_true, flat, is_null, negation

_DATES = (
    "date,time,date and time,duration,years and months duration,now,today,day of year,day of week,month of year,"
    "week of year"
)
UNSUPPORTED = {
    **dict.fromkeys(_DATES.split(","), "formulas have no clock or calendar; send a number of days or years"),
    **dict.fromkeys(("matches", "replace", "split"), "use `contains`, `starts with` or `substring`"),
    **dict.fromkeys(("round", "ROUND"), "say how: `round half up(n, 2)`, or `decimal(n, 2)` for half to even"),
}

Result = Type | Callable[..., Type]


class Parameter(NamedTuple):
    """`takes` is a type's name; `any` for any known value; `value` for one that may be unknown; or a word below."""

    name: str
    takes: str
    optional: bool


FLATTENED = ("numbers", "flags", "ordered")
"""The function gets all the arguments that are left, and the items of any lists among them, as one list."""
REPEATED = (*FLATTENED, "lists", "rest")
"""The parameter takes all the arguments that are left."""


class Builtin(NamedTuple):
    parameters: tuple[Parameter, ...]
    result: Result
    compute: Callable[..., Any]
    steps: int = 1
    takes_budget: bool = False
    searches: bool = False
    """It looks for its second argument in its first, so their types must agree."""


FUNCTIONS: dict[str, Builtin] = {}


def _define(signature: str, result: Result, compute: Callable[..., Any], steps: int = 1, **options: bool) -> None:
    name, _, listed = signature.removesuffix(")").partition("(")
    parameters = [part.split(": ") for part in listed.split(", ") if part]
    declared = tuple(Parameter(word, takes.removesuffix("?"), takes.endswith("?")) for word, takes in parameters)
    FUNCTIONS[name] = Builtin(declared, result, compute, steps, **options)


def _rounded(rounding: str, number: Type, scale: Type | None = None) -> Type:
    places = ZERO if scale is None else scale.low if scale.low == scale.high else None
    if places is None or abs(places) >= MAX_DIGITS:
        return Type("number", number.unit)
    step = Decimal(1).scaleb(-int(places))
    low, high = ((end / step).to_integral_value(rounding) * step for end in (number.low, number.high))
    return Type("number", number.unit, step, low, high)


def _in_unit(numbers: Type) -> Type:
    return Type("number", "money" if numbers.unit == "money" else "")


def _average(numbers: Type) -> Type:
    return replace(_in_unit(numbers), low=numbers.low, high=numbers.high)


def _as_list(items: Type, *_: Type) -> Type:
    return list_of(items.item if items.name == "list" else items)


def _extended(items: Type, *more: Type) -> Type:
    return list_of(types.either([_as_list(items).item, *more]))


def _joined_lists(*lists: Type) -> Type:
    return types.either(map(_as_list, lists))


for _name, _rounding in {
    "decimal": decimal.ROUND_HALF_EVEN,
    "floor": decimal.ROUND_FLOOR,
    "ceiling": decimal.ROUND_CEILING,
    "round up": decimal.ROUND_UP,
    "round down": decimal.ROUND_DOWN,
    "round half up": decimal.ROUND_HALF_UP,
    "round half down": decimal.ROUND_HALF_DOWN,
}.items():
    _define(
        f"{_name}(n: number, scale: number?)",
        partial(_rounded, _rounding),
        partial(number_functions.rounded, _rounding),
    )
_define("abs(n: number)", lambda n: replace(NUMBER, unit=n.unit, step=n.step, low=ZERO), NUMBERS.abs)
_define("modulo(dividend: number, divisor: number)", NUMBER, number_functions.modulo)
_define("sqrt(number: number)", NUMBER, NUMBERS.sqrt, SLOW_STEPS)
_define("log(number: number)", NUMBER, lambda n: NUMBERS.ln(n) if n else UNDEFINED, SLOW_STEPS)
_define("exp(number: number)", NUMBER, NUMBERS.exp, SLOW_STEPS)
_define("odd(number: number)", FLAG, lambda n: NUMBERS.remainder(n, 2).copy_abs() == 1)
_define("even(number: number)", FLAG, lambda n: not NUMBERS.remainder(n, 2))
_define("number(from: text, grouping separator: value?, decimal separator: value?)", NUMBER, number_functions.parsed)

_define("min(list: ordered)", lambda items: items, partial(list_functions.extreme, min))
_define("max(list: ordered)", lambda items: items, partial(list_functions.extreme, max))
_define(
    "sum(list: numbers)",
    lambda n: replace(_in_unit(n), step=n.step, low=min(n.low, ZERO) and -types.INFINITY),
    number_functions.total,
)
_define("product(list: numbers)", NUMBER, lambda numbers: reduce(NUMBERS.multiply, numbers) if numbers else EMPTY)
_define("mean(list: numbers)", _average, lambda n: number_functions.mean(n) if n else EMPTY)
_define("median(list: numbers)", _average, lambda n: number_functions.median(n) if n else EMPTY)
_define("stddev(list: numbers)", _in_unit, number_functions.stddev, SLOW_STEPS)
_define("mode(list: numbers)", list_of, number_functions.mode)
_define("all(list: flags)", FLAG, all_true)
_define("any(list: flags)", FLAG, any_true)
_define("not(negand: flag)", FLAG, lambda flag: not flag)

_define(
    "count(list: list)",
    lambda of: replace(WHOLE, low=max(of.low, ZERO)) if of.name == "list" else WHOLE,
    lambda items: Decimal(len(items)),
)
_define("list contains(list: list, element: value)", FLAG, list_functions.contains, searches=True)
_define("index of(list: list, match: any)", list_of(WHOLE), list_functions.positions, searches=True)
_define("sublist(list: list, start position: number, length: number?)", _as_list, list_functions.part)
_define("append(list: list, item: rest)", _extended, lambda items, *more: [*items, *more])
_define(
    "insert before(list: list, position: number, newItem: value)",
    lambda a, _, b: _extended(a, b),
    list_functions.spliced,
)
_define("remove(list: list, position: number)", _as_list, list_functions.spliced)
_define("reverse(list: list)", _as_list, lambda items: items[::-1])
_define("flatten(list: list)", lambda items: list_of(leaf(items)), flat)
_define("concatenate(list: lists)", _joined_lists, lambda *lists: list(chain(*lists)))
_define("union(list: lists)", _joined_lists, list_functions.distinct, takes_budget=True)
_define("distinct values(list: list)", _as_list, list_functions.distinct, takes_budget=True)
_define("sort(list: list, precedes: function?)", _as_list, list_functions.in_order, takes_budget=True)

_define("string(from: any)", TEXT, list_functions.as_text)
_define("string length(string: text)", WHOLE, lambda text: Decimal(len(text)))
_define("substring(string: text, start position: number, length: number?)", TEXT, list_functions.part)
_define("substring before(string: text, match: text)", TEXT, lambda text, match: text[: max(text.find(match), 0)])
_define(
    "substring after(string: text, match: text)", TEXT, lambda text, match: text.partition(match)[2] if match else text
)
_define("upper case(string: text)", TEXT, str.upper)
_define("lower case(string: text)", TEXT, str.lower)
_define("contains(string: text, match: text)", FLAG, str.__contains__)
_define("starts with(string: text, match: text)", FLAG, str.startswith)
_define("ends with(string: text, match: text)", FLAG, str.endswith)
_define("string join(list: list, delimiter: text?)", TEXT, list_functions.joined_text, takes_budget=True)

_define("get value(m: context, key: text)", ANY, lambda context, key: context.get(key, NO_SUCH_ITEM))
_define("get entries(m: context)", list_of(ANY), lambda context: [{"key": k, "value": v} for k, v in context.items()])
_define(
    "get or else(value: value, default: value)",
    lambda *both: types.either(both),
    lambda value, default: default if is_null(value) is True else value,
)
_define("is defined(value: value)", FLAG, lambda value: negation(is_null(value)))
