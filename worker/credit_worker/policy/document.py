"""A whole policy file, as typed blocks."""

from typing import Annotated, Literal

from pydantic import Field

from credit_worker.finance.money import minor_unit
from credit_worker.policy.blocks.affordability import Affordability, Income
from credit_worker.policy.blocks.bands import Range
from credit_worker.policy.blocks.base import Block, Code, Text
from credit_worker.policy.blocks.business import Statements
from credit_worker.policy.blocks.pricing import Pricing
from credit_worker.policy.blocks.rating import Rating
from credit_worker.policy.blocks.returns import Returns
from credit_worker.policy.blocks.risk import Risk
from credit_worker.policy.blocks.rules import Limits, OfferTerms, Rule
from credit_worker.policy.wiring import ATTRIBUTES, Wiring

# Reasons that any policy may give, whatever its blocks.
_STANDING_REASONS = (
    "within_policy",
    "incomplete_application",
    "not_stated",
    "rate_unavailable",
    "rate_stale",
    "outside_model",
    "ratio_not_meaningful",
    "no_trading_history",
    "weak_rating",
)


class ReasonText(Block):
    message: Text
    form_c1: Text | None = None


class Document(Block):
    format: Literal[1]
    product: Annotated[str, Field(pattern=r"^[a-z0-9][a-z0-9_.-]{0,63}$")]
    currency: Annotated[str, Field(pattern="^[A-Z]{3}$")]
    loan: Limits
    attributes: dict[str, Range] = Field(default_factory=dict, description="Valid ranges of the lender's own numbers")
    income: Income | None = None
    statements: Statements | None = None
    rating: Rating | None = None
    pricing: Pricing
    affordability: Affordability | None = None
    risk: Risk = Risk()
    returns: Returns | None = None
    rules: list[Rule] = Field(default_factory=list)
    offer: OfferTerms = OfferTerms()
    max_reasons: int = Field(4, ge=1, le=20)
    notice: Text = "This decision was made automatically. You may ask for a person to review it."
    reasons: dict[Code, ReasonText] = Field(default_factory=dict, description="Adds to or rewords the catalogue")

    def wired(self) -> Wiring:
        wiring = Wiring(minor_unit(self.currency))
        wiring.reasons.update(dict.fromkeys(_STANDING_REASONS, self))
        for name, valid in self.attributes.items():
            wiring.read(valid, ATTRIBUTES + name, "number")
        for block in (self.loan, self.income, self.statements, self.rating, self.pricing):
            if block:
                block.wire(wiring)
        if self.affordability:
            self.affordability.wire(wiring, self.pricing)
        self.risk.wire(wiring)
        if self.returns:
            self.returns.wire(wiring, self.pricing)
        for rule in self.rules:
            rule.wire(wiring)
        self.offer.wire(wiring)
        wiring.verify()
        if not self.statements and any(wiring.depends_on(check.needs, "years") for check in wiring.checks):
            Statements().wire(wiring)
        return wiring
