"""Compiles a call of a built-in function, and such a function as a value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from credit_worker.feel.arguments import Binding, Caller, bindings, first_that_fits
from credit_worker.feel.basic_types import WORDS, Function, TypeName
from credit_worker.feel.functions import FUNCTIONS
from credit_worker.feel.limits import Budget
from credit_worker.feel.scope import Code, Frame, Scope, fixed
from credit_worker.feel.signatures import FLATTENED, Builtin, Parameter
from credit_worker.feel.types import ANY, NOTHING, Type, either, leaf
from credit_worker.feel.values import fault

WRONG_ARGUMENTS = fault("a function does not take these arguments")

_ITEMS: dict[str, TypeName] = {"numbers": "number", "flags": "flag"}


def impossible_call(scope: Scope, message: str, *, undecided: bool = False) -> Code:
    """The standard gives null for it. A policy is refused. It is `undecided` if another engine might find a value."""
    if not scope.standalone:
        raise scope.error(message)
    scope.warn(message)
    return fixed(fault(message, undecided=undecided), NOTHING)


def call_builtin(scope: Scope, name: str, labels: Sequence[str], codes: list[Code]) -> Code:
    builtin: Builtin = scope.dialect.functions[name]
    choices = bindings(builtin, labels, len(codes))
    if not choices:
        return impossible_call(scope, _usage(name, builtin, labels))
    of = _result(scope, f"`{name}`", choices, codes)
    choices = [_prepared(scope, choice, codes) for choice in choices]
    scope.unit.steps += max(choice.signature.steps for choice in choices)
    if implicit := choices[0].signature.implicit:
        codes = [*codes, implicit(scope)]
    return scope.folded(Code(_run(first_that_fits(choices), codes), of), *codes)


def _prepared(scope: Scope, binding: Binding, codes: Sequence[Code]) -> Binding:
    prepare = binding.signature.prepare
    compute = prepare and prepare(scope, [codes[position] for position in binding.positions])
    return binding._replace(signature=binding.signature._replace(compute=compute)) if compute else binding


def _run(call: Caller, codes: Sequence[Code]) -> Callable[[Frame], Any]:
    """Most calls have one or two arguments, which need no loop."""
    match runs := [code.run for code in codes]:
        case [only]:
            return lambda frame: call(frame[-1], [only(frame)])
        case [first, second]:
            return lambda frame: call(frame[-1], [first(frame), second(frame)])
    return lambda frame: call(frame[-1], [run(frame) for run in runs])


def _usage(name: str, builtin: Builtin, labels: Sequence[str]) -> str:
    forms, known = [], set()
    for signature in builtin.signatures:
        written = ", ".join(f"[{p.name}]" if p.optional else p.name for p in signature.parameters)
        forms.append(f"`{name}({written})`")
        known |= {parameter.name for parameter in signature.parameters}
    usage = f"write {' or '.join(dict.fromkeys(forms))}"
    return next((f"`{name}` cannot take `{label}`; {usage}" for label in labels if label not in known), usage)


def _result(scope: Scope, user: str, choices: Sequence[Binding], codes: Sequence[Code]) -> Type:
    """The arguments are checked once their types leave only one signature."""
    fitting = [choice for choice in choices if _may_fit(choice, codes)] or choices[:1]
    if len(fitting) > 1 and not _surely_fits(fitting[0], codes):
        return either(_result_of(choice, codes) for choice in fitting)
    _check(scope, user, fitting[0], codes)
    return _result_of(fitting[0], codes)


def _surely_fits(binding: Binding, codes: Sequence[Code]) -> bool:
    return all(
        not parameter.type_names or codes[position].type.name in parameter.type_names
        for parameter, position in zip(binding.parameters, binding.positions, strict=True)
    )


def _may_fit(binding: Binding, codes: Sequence[Code]) -> bool:
    return all(
        _may_take(parameter, codes[position].type)
        for parameter, position in zip(binding.parameters, binding.positions, strict=True)
    )


def _may_take(parameter: Parameter, of: Type) -> bool:
    return not parameter.type_names or of.name == "null" or any(map(of.may_be, parameter.type_names))


def _result_of(binding: Binding, codes: Sequence[Code]) -> Type:
    result, types = binding.signature.result, [codes[position].type for position in binding.positions]
    if isinstance(result, Type):
        return result
    return result(either(map(leaf, types))) if types and binding.parameters[-1].takes in FLATTENED else result(*types)


def _check(scope: Scope, user: str, binding: Binding, codes: Sequence[Code]) -> None:
    in_order = [codes[position] for position in binding.positions]
    for parameter, code in zip(binding.parameters, in_order, strict=True):
        _check_argument(scope, user, parameter, code.type)
    if binding.signature.check:
        binding.signature.check(scope, user, in_order)


def _check_argument(scope: Scope, user: str, parameter: Parameter, of: Type) -> None:
    """Where a parameter takes several types, a value of no known type is taken to be of the first."""
    names = parameter.type_names
    if parameter.takes == "ordered":
        scope.expect_ordered(user, leaf(of))
    elif parameter.takes in _ITEMS:
        scope.expect(leaf(of), _ITEMS[parameter.takes], user)
    elif names[1:] and not _may_take(parameter, of):
        scope.warn(f"{user} needs {' or '.join(WORDS[name] for name in names)}, but gets {WORDS[of.name]}")
    elif len(names) == 1:
        scope.expect(of, names[0], user)
    elif names and not scope.standalone:
        of.settle(names[0])


@dataclass(frozen=True)
class BuiltinCall:
    """The `call` of a built-in function that is used as a value. It takes any number of arguments."""

    builtin: Builtin

    def __call__(self, budget: Budget, values: list[Any], labels: Sequence[str] = ()) -> Any:
        choices = bindings(self.builtin, labels, len(values))
        budget.spend(10 + sum(choice.signature.steps for choice in choices))
        return first_that_fits(choices)(budget, values) if choices else WRONG_ARGUMENTS


def builtin_value(scope: Scope, name: str) -> Code | None:
    """A built-in function where it is not called, as in `sort(dates, before)`. In a policy, that name is unknown."""
    if name not in FUNCTIONS or not scope.standalone:
        return None
    builtin: Builtin = scope.dialect.functions[name]
    if any(signature.implicit for signature in builtin.signatures):
        raise scope.error(f"`{name}` is a function; write `{name}()`")
    parameters = tuple(parameter.name for parameter in builtin.parameters)
    return fixed(Function(parameters, BuiltinCall(builtin)), Type("function", of=ANY))
