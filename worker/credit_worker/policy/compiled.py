"""A policy that is ready to decide."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from datetime import UTC, date, datetime
from decimal import localcontext
from functools import cached_property
from typing import Any

import orjson

from credit_contracts.application import Application
from credit_contracts.events import Cause
from credit_worker.errors import InvalidApplication
from credit_worker.feel.temporal.zones import zone_named
from credit_worker.feel.types import Type
from credit_worker.finance.money import ARITHMETIC
from credit_worker.policy.admission import check_applicant_attributes, check_attributes
from credit_worker.policy.ages import check_date_of_birth
from credit_worker.policy.blocks.attributes import constraints_of
from credit_worker.policy.document import Document
from credit_worker.policy.plan import Plan
from credit_worker.policy.rates import content_version
from credit_worker.policy.sources.inquiry import Inquiry
from credit_worker.policy.value_types import WrongValue

_EASED_BY_A_LONGER_TERM = {"pti", "gds", "tds", "score"}


class Policy:
    """Get one from `load_policy`."""

    def __init__(
        self, document: Document, version: str | None = None, assumed: Mapping[str, Any] | None = None
    ) -> None:
        with localcontext(ARITHMETIC):
            self.own, self.sources, self.verified = document.build_graph()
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
        self.score_range = document.score_range
        self.time_zone = zone_named(document.time_zone) if document.time_zone else UTC
        self._constraints = constraints_of(document.attributes)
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
        self.inquiry = Inquiry(self.features, self.sources, self.verified)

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
        return self.own.types.get(feature) or self.features[feature].type

    def is_money(self, feature: str) -> bool:
        return self.features[feature].type.unit == "money"

    def make_ready(self) -> None:
        """Raise CannotRun unless this installation can evaluate its model."""
        if self.forest:
            _ = self.forest.library

    def day_of(self, timestamp: str) -> date:
        """The date in the policy's time zone at a moment that is given in UTC."""
        if self.time_zone is UTC:
            return date.fromisoformat(timestamp[:10])
        return datetime.fromisoformat(timestamp).astimezone(self.time_zone).date()

    def admit(self, application: Application, decided_at: str | None = None) -> None:
        """Raise InvalidApplication unless the application is in this policy's terms at that time; by default, now."""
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
        try:
            if application.attributes:
                check_attributes(application.attributes, self.own.builder, self._constraints)
            if application.applicants:
                self._check_applicants(application, decided_at)
        except WrongValue as wrong:
            raise InvalidApplication(Cause.INVALID_APPLICATION, str(wrong), wrong.path) from None

    def _check_applicants(self, application: Application, decided_at: str | None) -> None:
        lowest, highest = self.score_range
        for index, applicant in enumerate(application.applicants or ()):
            if (score := applicant.credit_score) is not None and not lowest <= score <= highest:
                problem = f"must be from {lowest} to {highest}, the policy's `bureau.score_range`"
                raise WrongValue(f"applicants[{index}].credit_score", problem)
            if born := applicant.date_of_birth:
                today = self.day_of(decided_at or datetime.now(UTC).isoformat())
                submitted_on = self.day_of(application.submitted_at.isoformat()) if application.submitted_at else today
                check_date_of_birth(born, applicant.age, f"applicants[{index}]", today, submitted_on)
            if applicant.attributes:
                declared = self.own.fields.applicant_attributes
                check_applicant_attributes(applicant.attributes, declared, f"applicants[{index}].attributes")


def _invalid(field: str, problem: str) -> InvalidApplication:
    return InvalidApplication(Cause.INVALID_APPLICATION, f"{field}: {problem}", field)
