"""Adds a policy's sources to its graph: their fields as features, and the formulas of `when` and `verified`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

from credit_contracts.application import Statement
from credit_worker.feel.basic_types import WORDS
from credit_worker.feel.limits import FormulaError
from credit_worker.feel.scope import Found, Path
from credit_worker.feel.types import ANY, Type, list_of
from credit_worker.feel.values import field
from credit_worker.policy.blocks.attributes import Attribute
from credit_worker.policy.builder import APPLICANT_INDEX, ATTRIBUTES, SOURCES, BlockError, GraphBuilder
from credit_worker.policy.formulas.definitions import Definitions
from credit_worker.policy.formulas.names import PolicyNames
from credit_worker.policy.sources.declared import DeclaredSource
from credit_worker.policy.sources.fields import UNAVAILABLE
from credit_worker.policy.sources.reading import Reading
from credit_worker.policy.sources.targets import APPLICANTS, Target, target
from credit_worker.policy.sources.verified import fields_set_by, guarded, in_order_of_writing

_THIS_APPLICANT = "_this_applicant"


class VerifiedFact(NamedTuple):
    target: Target
    feature: str
    """It holds the formula's result."""
    sources: tuple[str, ...]
    """Those that the formula reads."""
    reads_stated: bool
    """The formula reads what the sender stated in this field."""


def when_feature(source: str) -> str:
    return f"_when.{source}"


def _verified_feature(path: str) -> str:
    return f"_verified.{path}"


def define_sources(builder: GraphBuilder, sources: Iterable[DeclaredSource]) -> None:
    """Each source's record, and each of its fields, is a feature."""
    for source in sources:
        builder.reasons[UNAVAILABLE] = ("sources",)
        if builder.is_own(source.feature):
            raise BlockError(("sources",), "a formula, table or decision is named `sources` too; rename that one")
        for key, of in [("", source.type), *(source.type.fields or {}).items()]:
            name = f"{source.feature}.{key}" if key else source.feature
            of_all = replace(list_of(of), low=Decimal(1)) if source.per_applicant else of
            builder.define(name, of_all, (SOURCES,), partial(_part, source.name, key))
        builder.source_features.append(source.feature)


def _part(source: str, key: str, records: Mapping[str, Any]) -> Any:
    return field(records[source], key) if key else records[source]


class _NamesOfAnEntry:
    """The names in a `when` or in a `verified` formula: the policy's, and `applicant` where it is judged for each."""

    strict = True
    standalone = False

    def __init__(self, names: PolicyNames, builder: GraphBuilder, *, per_applicant: bool) -> None:
        self._names, self._builder, self._per_applicant = names, builder, per_applicant
        self.find_function, self.find_type = names.find_function, names.find_type

    def find(self, path: Path, *, needed: bool) -> Found | None:
        if path[0] != "applicant" or not self._per_applicant:
            return self._names.find(path, needed=needed)
        everyone = self._names.find_field(("applicants",))
        if path[1:2] == ("attributes",) and "attributes" not in (everyone.type.item.fields or ()):
            raise FormulaError("an applicant's attributes need types; declare them under `applicant_attributes`")
        self._builder.define(_THIS_APPLICANT, ANY, (str(everyone.input), APPLICANT_INDEX), list.__getitem__)
        return Found(1, everyone.type.item, _THIS_APPLICANT)

    def fix(self, name: str, others: Iterable[str]) -> str:
        return self._names.fix(name, [*others, *["applicant"] * self._per_applicant])


def add_formulas(own: Definitions, sources: Iterable[DeclaredSource], verified: Mapping[str, Any]) -> None:
    def add(feature: str, at: tuple[str, ...], formula: Any, *, per_applicant: bool) -> None:
        names = _NamesOfAnEntry(own.names, own.builder, per_applicant=per_applicant)
        own.add(feature, at, partial(own.formula_tree, formula, at, ".".join(at)), names)

    for source in sources:
        if source.when is not None:
            at = ("sources", source.name, "when")
            add(when_feature(source.name), at, source.when, per_applicant=source.per_applicant)
    for path, formula in verified.items():
        add(_verified_feature(path), ("verified", path), formula, per_applicant=path.startswith(APPLICANTS))


def bind_verified(reading: Reading, paths: list[str], constraints: Mapping[str, Attribute]) -> list[VerifiedFact]:
    """Called once all formulas are compiled. Each feature that reads a verified field gets its guard."""
    own, facts = reading.own, []
    for path in in_order_of_writing(paths):
        feature = _verified_feature(path)
        if path.startswith(ATTRIBUTES) and path in own.builder.features:
            own.names.attribute(path).settle(own.types[feature].name)
        place = target(path, own.builder, own.fields, constraints)
        if problem := _misfit(own.types[feature], place.type, "it"):
            raise BlockError(("verified", path), problem)
        facts.append(
            VerifiedFact(place, feature, tuple(reading.sources([feature])), reading.reads_field([feature], path))
        )
    changed = {each for path in paths for each in fields_set_by(path, paths)}
    for name, reader in own.builder.features.items():
        if any(path.replace("[0]", "") in changed for path in reader.reads):
            own.builder.features[name] = guarded(reader)
    return facts


def _misfit(given: Type, wanted: Type, what: str) -> str | None:
    """Why a formula's value can never be one of the field's."""
    given.settle(wanted.name)
    if given.name in ("null", "any") or (given.is_presumed and given.may_be(wanted.name)):
        return None
    if given.name != wanted.name:
        fix = "; take `min`, `max` or `sum` of the list, or read `applicant`" if given.name == "list" else ""
        return f"{what} must be {WORDS[wanted.name]}, but the formula gives {WORDS[given.name]}{fix}"
    if odd := [word for word in given.categories if wanted.categories and word not in wanted.categories]:
        return f'{what} is never "{odd[0]}"; it is one of {", ".join(wanted.categories)}'
    if given.name == "list":
        return _misfit(given.item, wanted.item, "each item")
    return _misfit_of_fields(given.fields, wanted.fields, what) if given.fields and wanted.fields else None


def _misfit_of_fields(given: Mapping[str, Type], wanted: Mapping[str, Type], what: str) -> str | None:
    """Only a firm's statement may leave out fields, which are then zero."""
    required = ["year"] if wanted.keys() == Statement.model_fields.keys() else wanted
    if lacking := [name for name in required if name not in given]:
        return f"{what} needs `{lacking[0]}`, which the formula does not give; add it"
    problems = (_misfit(given[name], of, f"`{name}`") for name, of in wanted.items() if name in given)
    return next(filter(None, problems), None)


def verify_conditions(reading: Reading, sources: Mapping[str, DeclaredSource], verified: list[VerifiedFact]) -> None:
    """A `when` must be a test, and must be settled by the time that its source is asked."""
    names, paths = list(sources), [fact.target.path for fact in verified]
    for turn, source in enumerate(sources.values()):
        if source.when is None:
            continue
        feature, at, too_late = when_feature(source.name), ("sources", source.name, "when"), names[turn:]
        (of := reading.own.types[feature]).settle("flag")
        if not of.may_be("flag"):
            raise BlockError(at, f"must be true or false, but gives {WORDS[of.name]}; compare it with something")
        fix = "a `when` can read only the sources that stand before its own"
        if late := [name for name in reading.sources([feature]) if name in too_late]:
            raise BlockError(at, f"reads the source `{late[0]}`; {fix}")
        for fact in verified:
            late = [name for name in fact.sources if name in too_late]
            if late and any(reading.reads_field([feature], path) for path in fields_set_by(fact.target.path, paths)):
                raise BlockError(at, f"reads `{fact.target.path}`, which the source `{late[0]}` verifies; {fix}")
