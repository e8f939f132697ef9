"""Collects what a policy's blocks compute and check, and refuses references that cannot work."""

from collections.abc import Callable, Iterable
from decimal import Decimal
from graphlib import CycleError, TopologicalSorter
from typing import Any, Literal, NamedTuple

from credit_contracts.application import Application
from credit_contracts.decision import Stage
from credit_worker.diagnostics import suggestion
from credit_worker.feel.unknown import missing
from credit_worker.policy.features import ADDED_BY, CATALOGUE
from credit_worker.policy.graph import Check, Comparison, Factor, Facts, Feature, Kind, exact, known
from credit_worker.policy.models.forest import Forest

ATTRIBUTES = "attributes."
GIVEN: dict[str, Kind] = {
    "_application": "internal",
    "_rates": "internal",
    "_today": "internal",
    "loan_amount": "money",
    "term_months": "number",
}
MAX_CHAIN = 200

Reading = Literal["number", "text", "flag", "any"]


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
    reading: Reading
    values: tuple[Any, ...]
    all_values: bool


class GraphBuilder:
    def __init__(self, unit: Decimal) -> None:
        self.unit = unit
        self.features = {name: Feature(name, kind, (), lambda: None) for name, kind in GIVEN.items()} | CATALOGUE
        self.checks: list[Check] = []
        self.reported: list[str] = []
        self.offered: list[str] = []
        self.explainers: dict[str, Callable[[Facts], list[Factor]]] = {}
        self.harms: dict[str, Callable[[Facts], list[tuple[Decimal, Factor]]]] = {}
        """For a model's result: how far each input has moved it the bad way, from that input's baseline."""
        self.attributes: dict[str, Reading] = {}
        self.choices: dict[str, tuple[str, ...]] = {}
        self.reasons: dict[str, object] = {}
        self.edges: list[Comparison] = []
        self.readers: list[Reader] = []
        self.best_cases: dict[str, Any] = {}
        """Features that may be unknown, each at its most favourable: what is rejected even then is rejected."""
        self.forest: Forest | None = None
        self.principal = "loan_amount"
        """The feature that holds the debt, with any financed fee."""
        self.amounts: set[str] = set()
        """Features that stand for an amount of money."""
        self.settings: list[tuple[str, Callable[[Decimal], None]]] = []
        """Features that stand for a constant, each with what checks the highest value that it is known to take."""

    def define(
        self,
        name: str,
        kind: Kind,
        needs: tuple[str, ...],
        compute: Callable[..., Any],
        stage: Stage = "rating",
        *,
        categories: tuple[str, ...] = (),
        accepts_unknowns: bool = False,
    ) -> None:
        self.features[name] = Feature(name, kind, needs, compute, "", stage, categories, accepts_unknowns)

    def constant(self, name: str, kind: Kind, value: object) -> None:
        self.features[name] = Feature(name, kind, (), lambda: value, constant=True)

    def check(self, block: object, check: Check) -> None:
        self.checks.append(check)
        if check.reason:
            self.reasons[check.reason] = block

    def require(self, block: object, feature: str, stage: Stage | None) -> None:
        """No approval while `feature` is unknown."""
        self.check(block, Check(feature, known, None, "refer", stage=stage))

    def need(self, block: object, feature: str, fix: str) -> None:
        if feature not in self.features:
            raise BlockError(block, f"needs `{feature}`: {fix}")

    def read(
        self, block: object, feature: str, reading: Reading, values: Iterable[Any] = (), *, all_values: bool = False
    ) -> None:
        """Note that `block` reads `feature` and sets it against `values`: edges, or categories."""
        if feature.startswith(ATTRIBUTES):
            name = feature.removeprefix(ATTRIBUTES)
            earlier = self.attributes.get(name, "any")
            if "any" not in (earlier, reading) and earlier != reading:
                message = f"reads `{feature}` as {reading}, but elsewhere it is {earlier}; read it the same way in both"
                raise BlockError(block, message)
            kind = self.attributes[name] = reading if earlier == "any" else earlier
            categories = self.choices.get(name, ()) if kind == "text" else ()
            self.define(feature, kind, ("_application",), _attribute_reader(name, kind), categories=categories)
        self.readers.append(Reader(block, feature, reading, tuple(values), all_values))

    def public(self) -> dict[str, Feature]:
        return {name: feature for name, feature in self.features.items() if feature.kind != "internal"}

    def verify(self) -> None:
        """Called once all blocks are wired, since a block may read what a later one defines."""
        public = self.public()
        for block, name, reading, values, all_values in self.readers:
            if name not in public:
                fitting = [other for other, feature in public.items() if reading in ("any", _reading(feature))]
                raise BlockError(block, f"unknown feature `{name}`{unknown_name(name, fitting)}", key="feature")
            if problem := _misreading(public[name], reading, values, all_values):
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


def loop_error(block: object, circle: list[str]) -> BlockError:
    path = " -> ".join([*circle, circle[0]])
    return BlockError(block, f"`{circle[0]}` depends on itself: {path}; let one of them read something else")


def unknown_name(name: str, others: Iterable[str]) -> str:
    """How to mend a name that nothing defines."""
    if any(sign in name for sign in "+*/(<>=") or " - " in name:
        return "; a formula cannot stand here, so give it a name under `formulas`"
    if name in ADDED_BY:
        return f"; it comes with `{ADDED_BY[name]}`, so add that"
    if name.partition(".")[0] in Application.model_fields and "." in name:
        return "; to read a field of the application, give it a name under `formulas`"
    own = f"define it under `formulas`, or write `{ATTRIBUTES}{name}` if the application carries it"
    return suggestion(name, others, 0.7) or f"; {own}"


def _reading(feature: Feature) -> str:
    return "number" if feature.kind in ("fraction", "money") else feature.kind


def _misreading(feature: Feature, reading: Reading, values: tuple[Any, ...], all_values: bool) -> str | None:
    actual = _reading(feature)
    if reading not in (actual, "any"):
        fixes = {
            "number": "is number; test it with edges such as `from`, or with `bands`",
            "text": "is text; test it with `is`, or with `categories` or `coding`",
            "flag": "is flag; test it with `is: true`, or with `categories` or `coding` for `true` and `false`",
            "any": "holds several values; name one after a dot, or take `min`, `max` or `sum` in a formula",
        }
        return f"reads `{feature.name}` as {reading}, but it {fixes[actual]}"
    if feature.kind == "fraction" and (large := [value for value in values if abs(value) >= 2]):
        return f"`{feature.name}` is a fraction: write {large[0] / 100:f} for {large[0]:f}%"
    categories: tuple[Any, ...] = (True, False) if reading == "flag" else feature.categories
    if categories and (unknown := [value for value in values if value not in categories]):
        return f"`{feature.name}` is never `{unknown[0]}`; it is one of {', '.join(map(str, categories))}"
    if all_values and (left := [str(value) for value in categories if value not in values]):
        return f"says nothing for `{feature.name}` = {', '.join(left)}; add it, or give `otherwise`"
    return None


def _attribute_reader(name: str, reading: Reading) -> Callable[[Application], Any]:
    gap = missing(ATTRIBUTES + name)

    def read(application: Application) -> Any:
        value = (application.attributes or {}).get(name)
        if value is None:
            return gap
        return str(value) if reading == "text" else exact(value) if type(value) in (int, float) else value

    return read
