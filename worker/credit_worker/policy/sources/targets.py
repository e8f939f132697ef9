"""The fields of an application that a policy may verify, and what each of them may hold."""

from collections.abc import Callable, Iterator, Mapping
from decimal import ROUND_FLOOR, Decimal
from functools import partial
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel, ValidationError

from credit_contracts.application import Applicant, Assessment, Bureau, Business, Collateral, Household, Market
from credit_worker.diagnostics import suggestion
from credit_worker.feel.types import Type
from credit_worker.policy.blocks.attributes import Attribute
from credit_worker.policy.builder import ATTRIBUTES, IDENTITY, NO_IDENTITY, BlockError, GraphBuilder
from credit_worker.policy.formulas.application import ApplicationFields, application_type, formula_value
from credit_worker.policy.problems import plain_message
from credit_worker.policy.value_types import SIMPLE_TYPES, ValueType, WrongValue, gathered

Model = TypeVar("Model", bound=BaseModel)

APPLICANTS = "applicants."
_PARTS: dict[str, type[BaseModel]] = {
    "applicants": Applicant,
    "bureau": Bureau,
    "household": Household,
    "collateral": Collateral,
    "business": Business,
    "assessment": Assessment,
    "market": Market,
}
_OF_THE_SENDER = ("application_id", "revision", "product", "submitted_at", "metadata", "language", "customer_id")
_MAX_KEY_FACTORS = 5
_SCALARS = {"number": SIMPLE_TYPES["number"], "text": SIMPLE_TYPES["text"], "flag": SIMPLE_TYPES["boolean"]}


class Target(NamedTuple):
    path: str
    steps: tuple[str, ...]
    """They lead to the field from the application, or from an applicant."""
    type: Type
    checked: Callable[[Any], Any]
    """From a formula's value to the one that the application holds. Raises ValueError, which quotes no data."""
    shown: Callable[[Any], Any]
    """From a value that the application holds to a formula's."""

    @property
    def per_applicant(self) -> bool:
        return self.path.startswith(APPLICANTS)

    @property
    def is_attribute(self) -> bool:
        return self.steps[0] == "attributes"

    def path_of(self, applicant: int | None) -> str:
        return self.path if applicant is None else f"applicants[{applicant}].{self.path.removeprefix(APPLICANTS)}"

    def value_in(self, holder: Any) -> Any:
        if self.is_attribute:
            return gathered(holder.attributes or {}, self.steps[1], self.type)
        for step in self.steps:
            holder = holder and getattr(holder, step)
        return holder

    def written(self, holder: Model, value: Any) -> Model:
        """A copy of the application or the applicant, with the value in this field. The value may be Unknown."""
        if not self.is_attribute:
            return _with_field(holder, self.steps, value)
        name, given = self.steps[1], vars(holder)["attributes"] or {}
        others = {key: each for key, each in given.items() if not (self.type.fields and key.startswith(f"{name}."))}
        return holder.model_copy(update={"attributes": others | {name: value}})


def _with_field(holder: Model, steps: tuple[str, ...], value: Any) -> Model:
    name, rest = steps[0], steps[1:]
    part = _with_field(getattr(holder, name) or _PARTS[name](), rest, value) if rest else value
    return holder.model_copy(update={name: part})


def target(path: str, builder: GraphBuilder, fields: ApplicationFields, constraints: Mapping[str, Attribute]) -> Target:
    """Raises BlockError for a field that cannot be verified."""
    if path.startswith(ATTRIBUTES):
        return _attribute(path, builder, constraints)
    if path.startswith(APPLICANTS + ATTRIBUTES):
        return _applicant_attribute(path, fields.applicant_attributes)
    types = dict(_verifiable(application_type(), ()))
    if path not in types:
        raise BlockError(("verified", path), _refusal(path, list(types), builder))
    *parents, name = path.split(".")
    of, checked = types[path], partial(_checked_field, _PARTS[parents[-1]], name, types[path])
    if name == "credit_score":
        checked = partial(_checked_score, checked, fields.score_range)
    return Target(path, tuple(path.removeprefix(APPLICANTS).split(".")), of, checked, partial(formula_value, of))


def _verifiable(whole: Type, steps: tuple[str, ...]) -> Iterator[tuple[str, Type]]:
    for name, of in (whole.fields or {}).items():
        if name in _PARTS and (of.fields or of.item.fields):
            yield from _verifiable(of if of.fields else of.item, (*steps, name))
        elif steps and name not in _OF_THE_SENDER:
            yield ".".join((*steps, name)), of


def _refusal(path: str, verifiable: list[str], builder: GraphBuilder) -> str:
    steps = path.split(".")
    if steps[0] in ("loan", "loan_amount", "term_months"):
        return "the loan is what the sender asks for, so no source can verify it; test it in a rule"
    if any(step in IDENTITY for step in steps):
        return NO_IDENTITY
    if steps[-1] in _OF_THE_SENDER or steps[0] in _OF_THE_SENDER:
        return "this is the sender's own label, and no fact that a source could verify; remove it"
    if inside := [other for other in verifiable if other.startswith(f"{path}.")]:
        return f"name one of its fields, such as `{inside[0]}`"
    if whole := [other for other in verifiable if path.startswith(f"{other}.")]:
        return f"a part cannot be verified alone; give all of `{whole[0]}`"
    field_of_feature = builder.features[path].path.replace("[0]", "") if path in builder.features else ""
    fix = suggestion(field_of_feature or path, verifiable) or "; name one such as `household.debt_payments_monthly`"
    return f"is no field of the application{fix}"


def _checked_field(model: type[BaseModel], name: str, of: Type, value: Any) -> Any:
    """It must be a value that a sender could have stated."""
    if name == "key_factors" and type(value) is list:
        value = value[:_MAX_KEY_FACTORS]
    try:
        return getattr(model.model_validate({name: _known_fields(value, of)}), name)
    except ValidationError as invalid:
        raise ValueError(plain_message(invalid.errors(include_input=False)[0])) from None


def _known_fields(value: Any, of: Type) -> Any:
    """A source's records may hold more than the application's do."""
    if type(value) is list:
        return [_known_fields(item, of.item) for item in value]
    return {key: part for key, part in value.items() if key in (of.fields or ())} if type(value) is dict else value


def _checked_score(checked: Callable[[Any], int], score_range: tuple[int, int], value: Any) -> int:
    """A score with a fraction, such as the median of two, is rounded down."""
    lowest, highest = score_range
    if type(value) is Decimal and not lowest <= value <= highest:
        raise ValueError(f"must be from {lowest} to {highest}, the policy's `bureau.score_range`")
    return checked(value.to_integral_value(ROUND_FLOOR) if type(value) is Decimal else value)


def _attribute(path: str, builder: GraphBuilder, constraints: Mapping[str, Attribute]) -> Target:
    name, whole = path.removeprefix(ATTRIBUTES), builder.typed_attribute(path)
    if whole == path:
        return _of_type(path, name, builder.attribute_types[name])
    if whole:
        raise BlockError(("verified", path), f"a part cannot be verified alone; give all of `{whole}`")
    if builder.attributes.get(name) not in _SCALARS:
        fix = suggestion(path, {ATTRIBUTES + other for other in builder.attributes} - {path}, 0.85)
        raise BlockError(("verified", path), f"its type is not known{fix or '; declare it under `attributes`'}")
    simple, constraint = _SCALARS[builder.attributes[name]], constraints.get(name)

    def convert(value: Any, path: str) -> Any:
        converted = simple.convert(str(value) if simple.type.name == "text" and type(value) is int else value, path)
        if constraint and (problem := constraint.problem(converted)):
            raise ValueError(problem)
        return converted

    return _of_type(path, name, ValueType(builder.features[path].type, convert))


def _applicant_attribute(path: str, declared: ValueType | None) -> Target:
    name, types = path.removeprefix(APPLICANTS + ATTRIBUTES), (declared and declared.type.fields) or {}
    if declared is None or name not in types:
        fix = suggestion(name, types) or "; declare it under `applicant_attributes`"
        raise BlockError(("verified", path), f"an applicant has no attribute `{name}`{fix}")
    return _of_type(path, name, ValueType(types[name], lambda value, path: declared.read({name: value}, path)[name]))


def _of_type(path: str, name: str, declared: ValueType) -> Target:
    def checked(value: Any) -> Any:
        try:
            return declared.read(value, path)
        except WrongValue as wrong:
            raise ValueError(str(wrong).removeprefix(f"{wrong.path}: ")) from None

    return Target(path, ("attributes", name), declared.type, checked, lambda value: declared.read(value, path))
