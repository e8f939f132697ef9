"""Collects what a policy's blocks compute and check, and refuses references that cannot work."""

from collections.abc import Callable, Iterable
from decimal import Decimal
from difflib import get_close_matches
from typing import Any, Literal

from credit_contracts.application import Application
from credit_contracts.decision import Stage
from credit_worker.policy.features import CATALOGUE
from credit_worker.policy.graph import Check, Comparison, Factor, Facts, Feature, Kind, exact, missing

ATTRIBUTES = "attributes."
GIVEN: dict[str, Kind] = {
    "application": "internal",
    "rates": "internal",
    "today": "internal",
    "loan_amount": "money",
    "term_months": "number",
}

Reading = Literal["number", "text", "flag"]


class BlockError(Exception):
    """A fault in one block; the loader finds the block's line."""

    def __init__(self, block: object, message: str) -> None:
        super().__init__(message)
        self.block = block


def suggestion(word: str, known: Iterable[str]) -> str:
    close = get_close_matches(word, list(known), n=1)
    return f"; did you mean `{close[0]}`?" if close else ""


class Wiring:
    def __init__(self, unit: Decimal) -> None:
        self.unit = unit
        self.features = {name: Feature(name, kind, (), lambda: None) for name, kind in GIVEN.items()} | CATALOGUE
        self.checks: list[Check] = []
        self.reported: list[str] = []
        self.offered: list[str] = []
        self.explainers: dict[str, Callable[[Facts], list[Factor]]] = {}
        self.attributes: dict[str, Reading] = {}
        self.reasons: dict[str, object] = {}
        self.edges: list[Comparison] = []
        self._readers: list[tuple[object, str, Reading, tuple[Any, ...], bool]] = []

    def define(
        self,
        name: str,
        kind: Kind,
        needs: tuple[str, ...],
        compute: Callable[..., Any],
        stage: Stage = "rating",
        *,
        categories: tuple[str, ...] = (),
        sees_gaps: bool = False,
    ) -> None:
        self.features[name] = Feature(name, kind, needs, compute, "", stage, categories, sees_gaps)

    def constant(self, name: str, kind: Kind, value: object) -> None:
        self.define(name, kind, (), lambda: value)

    def check(self, block: object, check: Check) -> None:
        self.checks.append(check)
        if check.reason:
            self.reasons[check.reason] = block

    def require(self, block: object, feature: str, stage: Stage) -> None:
        """No approval while `feature` is unknown."""
        self.check(block, Check(feature, lambda _value, _limit: True, None, "refer", stage=stage))

    def need(self, block: object, feature: str, mend: str) -> None:
        if feature not in self.features:
            raise BlockError(block, f"needs `{feature}`: {mend}")

    def read(
        self, block: object, feature: str, reading: Reading, values: Iterable[Any] = (), *, all_values: bool = False
    ) -> None:
        """Note that `block` reads `feature` and sets it against `values`: edges, or categories."""
        if feature.startswith(ATTRIBUTES):
            name = feature.removeprefix(ATTRIBUTES)
            if self.attributes.setdefault(name, reading) != reading:
                raise BlockError(block, f"reads `{feature}` as {reading}, but elsewhere it is {self.attributes[name]}")
            self.define(feature, reading, ("application",), _attribute_reader(name, reading))
        self._readers.append((block, feature, reading, tuple(values), all_values))

    def verify(self) -> None:
        """Called once all blocks are wired, since a block may read what a later one defines."""
        public = {name: feature for name, feature in self.features.items() if feature.kind != "internal"}
        for block, name, reading, values, all_values in self._readers:
            if name not in public:
                mend = suggestion(name, public) or f"; the lender's own are written `{ATTRIBUTES}{name}`"
                raise BlockError(block, f"unknown feature `{name}`{mend}")
            if problem := _misreading(public[name], reading, values, all_values):
                raise BlockError(block, problem)
            self._refuse_loop(block, [name])

    def depends_on(self, names: Iterable[str], source: str) -> bool:
        return any(name == source or self.depends_on(self.features[name].needs, source) for name in names)

    def _refuse_loop(self, block: object, path: list[str]) -> None:
        for name in self.features[path[-1]].needs:
            if name in path:
                raise BlockError(block, f"`{name}` depends on itself: {' -> '.join([*path, name])}")
            self._refuse_loop(block, [*path, name])


def _misreading(feature: Feature, reading: Reading, values: tuple[Any, ...], all_values: bool) -> str | None:
    actual = "number" if feature.kind in ("fraction", "money") else feature.kind
    if actual != reading:
        return f"reads `{feature.name}` as {reading}, but it is {actual}"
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
        return exact(value) if reading == "number" else str(value) if reading == "text" else value

    return read
