"""Collects what a policy's blocks compute and check, and refuses references that cannot work."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from decimal import Decimal
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from credit_contracts.application import Application
from credit_contracts.decision import Stage
from credit_worker.diagnostics import suggestion
from credit_worker.feel.basic_types import WORDS, TypeName
from credit_worker.feel.properties import PROPERTIES
from credit_worker.feel.types import ANY, MONEY, NUMBER, Type, list_of, one_of
from credit_worker.feel.unknown import missing
from credit_worker.feel.values import field
from credit_worker.policy.features import ADDED_BY, CATALOGUE
from credit_worker.policy.features.released_names import is_reserved_feature
from credit_worker.policy.graph import AuthorsName, Check, Comparison, Factor, Facts, Feature, exact, known
from credit_worker.policy.models.forest import Forest
from credit_worker.policy.value_types import SIMPLE_TYPES, ValueType, gathered

ATTRIBUTES = "attributes."
SOURCES, UNVERIFIED, APPLICANT_INDEX = "_sources", "_unverified", "_applicant_index"
"""Given only under a policy with sources: their records, the verified fields that are unknown, and whose turn it is."""
GIVEN = {
    "_application": ANY,
    "_rates": ANY,
    "_decided_at": ANY,
    "_today": ANY,
    SOURCES: ANY,
    UNVERIFIED: ANY,
    APPLICANT_INDEX: ANY,
    "loan_amount": MONEY,
    "term_months": NUMBER,
}
MAX_CHAIN = 200
IDENTITY = ("identity", "identity_digest")
NO_IDENTITY = "a policy cannot read an `identity` or its digest, which are for connectors; use `applicant_attributes`"


class BlockError(Exception):
    """A fault in one block, or at a Location; the loader finds its place. `offset` counts into a formula's text."""

    def __init__(self, block: object, message: str, *, key: str | None = None, offset: int | None = None) -> None:
        super().__init__(message)
        self.block = block
        self.key = key
        self.offset = offset


class Reader(NamedTuple):
    block: object
    feature: str
    read_as: TypeName
    values: tuple[Any, ...]
    all_values: bool


class GraphBuilder:
    """`own_names` are those of the policy's formulas, tables and decisions. Blocks name features through the methods
    here, which keep a built-in feature apart from an own one of the same name."""

    def __init__(self, unit: Decimal, own_names: Iterable[str] = ()) -> None:
        self.unit = unit
        self.own_names = frozenset(own_names)
        self._own_prefixes = tuple(f"{name}." for name in self.own_names)
        self.features = {name: Feature(name, of, (), lambda: None) for name, of in GIVEN.items()}
        for feature in CATALOGUE.values():
            self.add(feature)
        self.checks: list[Check] = []
        self.reported: list[str] = []
        self.offered: list[str] = []
        self.explainers: dict[str, Callable[[Facts], list[Factor]]] = {}
        self.harms: dict[str, Callable[[Facts], list[tuple[Decimal, Factor]]]] = {}
        """For a model's result: how far each input has moved it the bad way, from that input's baseline."""
        self.attributes: dict[str, TypeName] = {}
        """Each attribute that is declared or read, with how it is read; `any` for a list or a record."""
        self.attribute_types: dict[str, ValueType] = {}
        """The attributes that have a declared type, or are read as dates."""
        self.source_features: list[str] = []
        """Those that hold a source's record, such as `sources.history`."""
        self.choices: dict[str, tuple[str, ...]] = {}
        self.reasons: dict[str, object] = {}
        self.thresholds: list[Comparison] = []
        self.readers: list[Reader] = []
        self.best_cases: dict[str, Any] = {}
        """Features that may be unknown, each at its most favourable: what is rejected even then is rejected."""
        self.forest: Forest | None = None
        self.principal = "loan_amount"
        """The feature that holds the debt, with any financed fee."""
        self.amounts: set[str] = set()
        """Features that stand for an amount of money."""
        self.settings: list[tuple[str, Callable[[Decimal], object]]] = []
        """Features that stand for a constant, each with what checks the highest value that it is known to take."""

    def is_own(self, name: str) -> bool:
        """Whether an author who writes this name means an own feature, or one of its entries."""
        starts_with_own = name in self.own_names or name.startswith(self._own_prefixes)
        return starts_with_own and not name.startswith("_") and not is_reserved_feature(name)

    def key(self, name: str) -> str:
        """The feature's key in `features` and in the facts. A built-in one whose name is taken becomes internal."""
        return f"__{name}" if self.is_own(name) and not isinstance(name, AuthorsName) else str(name)

    def has(self, name: str) -> bool:
        return self.key(name) in self.features

    def built_in(self, name: str) -> Feature:
        return self.features[self.key(name)]

    def add(self, feature: Feature) -> None:
        key, needs = self.key(feature.name), tuple(map(self.key, feature.needs))
        self.features[key] = replace(feature, name=key, needs=needs)

    def define(
        self,
        name: str,
        of: Type,
        needs: tuple[str, ...],
        compute: Callable[..., Any],
        stage: Stage = "rating",
        *,
        accepts_unknowns: bool = False,
        reads: tuple[str, ...] = (),
    ) -> None:
        self.add(Feature(name, of, needs, compute, stage=stage, accepts_unknowns=accepts_unknowns, reads=reads))

    def constant(self, name: str, of: Type, value: object) -> None:
        self.add(Feature(name, of, (), lambda: value, constant=True))

    def check(self, block: object, check: Check) -> None:
        def keys(test: Check | Comparison) -> dict[str, Any]:
            limit = test.limit_feature
            return {"feature": self.key(test.feature), "limit_feature": limit and self.key(limit)}

        when = tuple(comparison._replace(**keys(comparison)) for comparison in check.when)
        self.checks.append(replace(check, when=when, **keys(check)))
        if check.reason:
            self.reasons[check.reason] = block

    def require(self, block: object, feature: str, stage: Stage | None) -> None:
        """No approval while `feature` is unknown."""
        self.check(block, Check(feature, known, None, "refer", stage=stage))

    def need(self, block: object, feature: str, fix: str) -> None:
        if not self.has(feature):
            raise BlockError(block, f"needs `{feature}`: {fix}")

    def read(
        self, block: object, feature: str, read_as: TypeName, values: Iterable[Any] = (), *, all_values: bool = False
    ) -> AuthorsName:
        """Note that `block` reads a feature that the author named, and compares it with thresholds or categories."""
        if feature.startswith(ATTRIBUTES):
            self._define_attribute(block, feature, read_as)
        elif any(feature.startswith(f"{record}.") for record in self.source_features):
            self._define_field(block, feature)
        self.readers.append(Reader(block, feature, read_as, tuple(values), all_values))
        return AuthorsName(feature)

    def declare_attribute(self, name: str, declared: ValueType) -> None:
        feature = ATTRIBUTES + name
        self.attributes[name], self.attribute_types[name] = declared.type.scalar, declared

        def read(application: Application) -> Any:
            return declared.read(gathered(application.attributes or {}, name, declared.type), feature)

        self.define(feature, declared.type, ("_application",), read, reads=(feature,))

    def typed_attribute(self, feature: str) -> str | None:
        """The attribute with a declared type that this feature is, or is a field of."""
        name = feature.removeprefix(ATTRIBUTES)
        while name and name not in self.attributes:
            name = name.rpartition(".")[0]
        return ATTRIBUTES + name if name in self.attribute_types else None

    def _define_field(self, block: object, feature: str) -> Type:
        """A field of a declared record or date, such as `attributes.job.years`. In a list, it is that of each item."""
        if feature in self.features:
            return self.features[feature].type
        whole, _, key = feature.rpartition(".")
        of = _field_type(self._define_field(block, whole), key, block, whole)
        self.define(feature, of, (whole,), lambda value: field(value, key))
        return of

    def _define_attribute(self, block: object, feature: str, read_as: TypeName) -> None:
        if self.typed_attribute(feature):
            self._define_field(block, feature)
            return
        name = feature.removeprefix(ATTRIBUTES)
        earlier = self.attributes.get(name, "any")
        if "any" not in (earlier, read_as) and earlier != read_as:
            message = f"reads `{feature}` as {read_as}, but elsewhere it is {earlier}; read it the same way in both"
            raise BlockError(block, message)
        settled = self.attributes[name] = read_as if earlier == "any" else earlier
        if settled not in ("number", "text", "flag", "any"):
            self._read_as_date(block, name, settled)
            return
        of = one_of(self.choices.get(name, ())) if settled == "text" else Type(settled)
        self.define(feature, of, ("_application",), _attribute_reader(name, settled), reads=(feature,))

    def _read_as_date(self, block: object, name: str, read_as: TypeName) -> None:
        if read_as != "date":
            fix = "declare it as `date`, or as `text` and convert it in the formula"
            raise BlockError(block, f"`{ATTRIBUTES}{name}` cannot be {WORDS[read_as]}; {fix}")
        self.declare_attribute(name, SIMPLE_TYPES["date"])

    def public(self) -> dict[str, Feature]:
        return {name: feature for name, feature in self.features.items() if not feature.is_internal}

    def verify(self) -> None:
        """Called once all blocks are built, since a block may read what a later one defines."""
        public = self.public()
        for block, name, read_as, values, all_values in self.readers:
            if name not in public:
                fitting = [other for other, feature in public.items() if read_as in ("any", feature.type.scalar)]
                fitting += [other for other in public if other.startswith("applicants.sources.")]
                raise BlockError(block, f"unknown feature `{name}`{unknown_name(name, fitting)}", key="feature")
            if problem := _misreading(public[name], read_as, values, all_values):
                raise BlockError(block, problem)
        self._refuse_loops()

    def _refuse_loops(self) -> None:
        readers = {reader.feature: reader.block for reader in reversed(self.readers)}
        depths: dict[str, int] = {}
        try:
            for name in TopologicalSorter({name: f.needs for name, f in self.features.items()}).static_order():
                depths[name] = 1 + max((depths[need] for need in self.features[name].needs), default=0)
                if depths[name] > MAX_CHAIN:
                    message = f"`{name}` ends a chain of more than {MAX_CHAIN} features; join some of them"
                    raise BlockError(readers.get(name), message)
        except CycleError as error:
            circle = [name for name in error.args[1][:0:-1] if not name.startswith("_")]
            first = next((at for at, name in enumerate(circle) if name in readers), 0)
            raise loop_error(readers.get(circle[first]), circle[first:] + circle[:first]) from None

    def depends_on(self, names: Iterable[str], source: str) -> bool:
        reached, left = set(), set(names)
        while left:
            reached |= left
            left = {need for name in left for need in self.features[name].needs} - reached
        return source in reached


def _field_type(of: Type, key: str, block: object, whole: str) -> Type:
    if of.name == "list":
        return list_of(_field_type(of.item, key, block, whole))
    fields = of.fields or {name: part.type or ANY for name, part in PROPERTIES.get(of.name, {}).items()}
    if key not in fields:
        fix = suggestion(key, fields) or (f"; there are {', '.join(fields)}" if fields else f"; remove `.{key}`")
        raise BlockError(block, f"`{whole}` has no field `{key}`{fix}")
    return fields[key]


def loop_error(block: object, circle: list[str]) -> BlockError:
    path = " -> ".join([*circle, circle[0]])
    return BlockError(block, f"`{circle[0]}` depends on itself: {path}; let one of them read something else")


def unknown_name(name: str, others: Iterable[str]) -> str:
    """How to fix a name that nothing defines."""
    if any(sign in name for sign in "+*/(<>=") or " - " in name:
        return "; a formula cannot stand here, so give it a name under `formulas`"
    if any(step in IDENTITY for step in name.split(".")):
        return f"; {NO_IDENTITY}"
    if name.startswith(("sources.", "applicants.sources.")):
        return _unknown_source(name, others)
    if name in ADDED_BY:
        return f"; it comes with `{ADDED_BY[name]}`, so add that"
    if name.partition(".")[0] in Application.model_fields and "." in name:
        return "; to read a field of the application, give it a name under `formulas`"
    own = f"define it under `formulas`, or write `{ATTRIBUTES}{name}` if the application carries it"
    return suggestion(name, others, 0.7) or f"; {own}"


def _unknown_source(name: str, others: Iterable[str]) -> str:
    fields = [other for other in others if other.startswith(("sources.", "applicants.sources."))]
    other_form = name.removeprefix("applicants.") if name.startswith("applicants.") else f"applicants.{name}"
    return suggestion(other_form if other_form in fields else name, fields) or "; declare the source under `sources`"


def _misreading(feature: Feature, read_as: TypeName, values: tuple[Any, ...], all_values: bool) -> str | None:
    actual = feature.type.scalar
    if read_as not in (actual, "any"):
        fixes = {
            "number": "is number; test it with bounds such as `from`, or with `bands`",
            "text": "is text; test it with `is`, or with `categories` or `coding`",
            "flag": "is flag; test it with `is: true`, or with `categories` or `coding` for `true` and `false`",
            "any": "holds several values; name one after a dot, or take `min`, `max` or `sum` in a formula",
        }
        fix = fixes.get(actual) or f"is {WORDS[actual]}; compare it in a formula, and test that formula's result"
        return f"reads `{feature.name}` as {read_as}, but it {fix}"
    if feature.type.unit == "fraction" and (large := [value for value in values if abs(value) >= 2]):
        return f"`{feature.name}` is a fraction: write {large[0] / 100:f} for {large[0]:f}%"
    categories: tuple[Any, ...] = (True, False) if read_as == "flag" else feature.categories
    if categories and (unknown := [value for value in values if value not in categories]):
        return f"`{feature.name}` is never `{unknown[0]}`; it is one of {', '.join(map(str, categories))}"
    if all_values and (left := [str(value) for value in categories if value not in values]):
        return f"says nothing for `{feature.name}` = {', '.join(left)}; add it, or give `otherwise`"
    return None


def _attribute_reader(name: str, read_as: TypeName) -> Callable[[Application], Any]:
    absent = missing(ATTRIBUTES + name)

    def read(application: Application) -> Any:
        value = (application.attributes or {}).get(name)
        if value is None:
            return absent
        return str(value) if read_as == "text" else exact(value) if type(value) in (int, float) else value

    return read
