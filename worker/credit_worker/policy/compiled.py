"""A policy that is ready to decide."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import localcontext
from functools import cached_property
from typing import Any

import orjson

from credit_contracts.application import Application
from credit_contracts.events import Cause
from credit_worker.errors import InvalidApplication
from credit_worker.finance.money import ARITHMETIC
from credit_worker.policy.document import Document
from credit_worker.policy.graph import exact
from credit_worker.policy.plan import Plan
from credit_worker.policy.rates import content_version
from credit_worker.policy.wiring import ATTRIBUTES

_TYPES = {"number": ((int, float), "a number"), "text": ((str, int), "text"), "flag": ((bool,), "true or false")}


class Policy:
    """Get one from `load_policy`. `assumed` fixes features at given values, for a policy's test cases."""

    def __init__(
        self, document: Document, version: str | None = None, assumed: Mapping[str, Any] | None = None
    ) -> None:
        with localcontext(ARITHMETIC):
            wiring = document.wired()
        self.document = document
        self.product = document.product
        self.version = version or content_version(self.canonical)
        self.unit = wiring.unit
        self.features = wiring.features
        self.explainers = wiring.explainers
        self.edges = wiring.edges
        self._attributes = wiring.attributes
        for name, value in (assumed or {}).items():
            self.features[name] = replace(self.features[name], compute=lambda *_, v=value: v, sees_gaps=True)
        self.plan = Plan(self.features, wiring.checks, wiring.reported, wiring.offered)

    @cached_property
    def canonical(self) -> bytes:
        """The policy's meaning, reason texts included, as JSON: what is hashed and what is stored."""
        meaning = self.document.model_dump(mode="json", by_alias=True, exclude_none=True)
        return orjson.dumps(meaning, option=orjson.OPT_SORT_KEYS)

    @classmethod
    def from_stored(cls, version: str, canonical: bytes) -> "Policy":
        """A stored policy keeps the version that it was published under."""
        return cls(Document.model_validate_json(canonical), version)

    def admit(self, application: Application) -> None:
        """Raise InvalidApplication unless the application is in this policy's terms."""
        loan, currency = application.loan, self.document.currency
        if loan.currency != currency:
            message = f"loan.currency: `{self.product}` lends in {currency}, not {loan.currency}"
            raise InvalidApplication(Cause.UNSUPPORTED_CURRENCY, message, "loan.currency")
        if ARITHMETIC.remainder(loan.amount, self.unit):
            raise _invalid("loan.amount", f"must be a whole multiple of {self.unit} {currency}")
        for name, reading in self._attributes.items():
            value = (application.attributes or {}).get(name)
            if value is None:
                continue
            types, wanted = _TYPES[reading]
            if type(value) not in types:
                raise _invalid(ATTRIBUTES + name, f"must be {wanted}")
            valid = self.document.attributes.get(name)
            if valid and not valid.meets(exact(value), exact(value)):
                edges = valid.model_dump(by_alias=True, exclude_none=True)
                raise _invalid(ATTRIBUTES + name, "must be " + " ".join(f"{k} {v}" for k, v in edges.items()))


def _invalid(field: str, problem: str) -> InvalidApplication:
    return InvalidApplication(Cause.INVALID_APPLICATION, f"{field}: {problem}", field)
