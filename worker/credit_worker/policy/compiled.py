"""A policy that is ready to decide."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from decimal import localcontext
from functools import cached_property
from typing import Any

import orjson

from credit_contracts.application import Application
from credit_contracts.events import Cause
from credit_worker.errors import InvalidApplication
from credit_worker.feel.types import ANY, MONEY, Type
from credit_worker.finance.money import ARITHMETIC
from credit_worker.policy.builder import ATTRIBUTES
from credit_worker.policy.document import Document
from credit_worker.policy.plan import Plan
from credit_worker.policy.rates import content_version

_TYPES = {"number": ((int, float), "a number"), "text": ((str, int), "text"), "flag": ((bool,), "true or false")}
_EASED_BY_A_LONGER_TERM = {"pti", "gds", "tds", "score"}


class Policy:
    """Get one from `load_policy`."""

    def __init__(
        self, document: Document, version: str | None = None, assumed: Mapping[str, Any] | None = None
    ) -> None:
        with localcontext(ARITHMETIC):
            self.own = document.build_graph()
        builder = self.own.builder
        self.document = document
        self.product = document.product
        self.version = version or content_version(self.canonical)
        self.unit = builder.unit
        self.explainers = builder.explainers
        self.forest = builder.forest
        self.thresholds = builder.thresholds
        self.reasons = builder.reasons
        self.masked = builder.own_names
        """Its own features, which a decision must not report as built-in figures of the same name."""
        self.max_amount_is_a_ceiling = "max_amount" in builder.features.keys() - self.masked and not (
            self.own.shown and builder.depends_on(["max_amount"], "loan_amount")
        )
        """It is not if formulas can give a smaller loan wider limits or a lower price."""
        read = {reader.feature for reader in builder.readers} - _EASED_BY_A_LONGER_TERM
        self.longer_is_easier = not builder.depends_on(read, "term_months")
        """No rule, formula or table of its own can hold the term against a loan."""
        pricing = builder.features.keys() & {"annual_rate", "upfront_fee", "max_payment"}
        self.term_sets_the_price = builder.depends_on(pricing, "term_months")
        """The term affects the price or the room for payments. If not, a shorter term cannot make a payment fit."""
        self._attributes = builder.attributes
        self._make_plan(assumed or {})

    def assuming(self, assumed: Mapping[str, Any]) -> "Policy":
        """With features fixed at given values, for a policy's test cases."""
        other = copy(self)
        other._make_plan(assumed)
        return other

    def _make_plan(self, assumed: Mapping[str, Any]) -> None:
        builder = self.own.builder
        self.features = builder.features | {
            name: replace(builder.features[name], compute=lambda *_, v=value: v, accepts_unknowns=True)
            for name, value in assumed.items()
        }
        self.plan = Plan(self.features, builder)

    def worded(self, texts: Mapping[str, Any]) -> "Policy":
        """With these keys of its document in place of those that it had, which makes it another version."""
        other = copy(self)
        other.document = self.document.model_copy(update=texts)
        vars(other).pop("canonical", None)
        other.version = content_version(other.canonical)
        return other

    @cached_property
    def canonical(self) -> bytes:
        """The policy's meaning, reason texts included, as JSON: what is hashed and what is stored."""
        meaning = self.document.model_dump(mode="json", by_alias=True, exclude_none=True)
        return orjson.dumps(meaning, option=orjson.OPT_SORT_KEYS)

    @classmethod
    def from_stored(cls, version: str, canonical: bytes) -> "Policy":
        """A stored policy keeps the version that it was published under."""
        return cls(Document.model_validate_json(canonical), version)

    def type_of(self, feature: str) -> Type:
        """As far as it decides how the feature's value is shown."""
        return self.own.types.get(feature) or (MONEY if self.is_money(feature) else ANY)

    def is_money(self, feature: str) -> bool:
        return self.features[feature].type.unit == "money"

    def make_ready(self) -> None:
        """Raise CannotRun unless this installation can evaluate its model."""
        if self.forest:
            _ = self.forest.library

    def admit(self, application: Application) -> None:
        """Raise InvalidApplication unless the application is in this policy's terms."""
        loan, currency = application.loan, self.document.currency
        if loan.currency != currency:
            message = f"loan.currency: `{self.product}` lends in {currency}"
            raise InvalidApplication(
                Cause.UNSUPPORTED_CURRENCY, f"{message}, not {loan.currency}", "loan.currency", message
            )
        if ARITHMETIC.remainder(loan.amount, self.unit):
            raise _invalid("loan.amount", f"must be a whole multiple of {self.unit} {currency}")
        if loan.balloon and ARITHMETIC.remainder(loan.balloon, self.unit):
            raise _invalid("loan.balloon", f"must be a whole multiple of {self.unit} {currency}")
        if loan.first_due and not loan.advanced_on and loan.repayment == "bullet":
            raise _invalid("loan.advanced_on", "is required where a bullet has a due date")
        for name, read_as in self._attributes.items():
            value = (application.attributes or {}).get(name)
            if value is None:
                continue
            if read_as in _TYPES and type(value) not in _TYPES[read_as][0]:
                raise _invalid(ATTRIBUTES + name, f"must be {_TYPES[read_as][1]}")
            valid = self.document.attributes.get(name)
            if valid and (problem := valid.problem(value)):
                raise _invalid(ATTRIBUTES + name, problem)


def _invalid(field: str, problem: str) -> InvalidApplication:
    return InvalidApplication(Cause.INVALID_APPLICATION, f"{field}: {problem}", field)
