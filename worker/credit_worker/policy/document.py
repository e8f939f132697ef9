"""A whole policy file, as typed blocks."""

from typing import Annotated, Literal

from pydantic import Field

from credit_worker.finance.money import minor_unit
from credit_worker.policy.blocks.affordability import Affordability, Income
from credit_worker.policy.blocks.attributes import Attribute
from credit_worker.policy.blocks.base import Block, Code, Switch, Text
from credit_worker.policy.blocks.business import Statements
from credit_worker.policy.blocks.formulas import DecisionTable, Formula, Include
from credit_worker.policy.blocks.limits import Limits
from credit_worker.policy.blocks.pricing import Pricing
from credit_worker.policy.blocks.rating import Rating
from credit_worker.policy.blocks.returns import Returns
from credit_worker.policy.blocks.risk import Risk
from credit_worker.policy.blocks.rules import OfferTerms, Rule
from credit_worker.policy.blocks.texts import NOTICE, Language, ReasonText, Translation
from credit_worker.policy.builder import GraphBuilder
from credit_worker.policy.formulas.definitions import Definitions
from credit_worker.policy.formulas.dmn import Model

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


class Document(Block):
    format: Literal[1]
    product: Annotated[str, Field(pattern=r"^[a-z0-9][a-z0-9_.-]{0,63}$")]
    currency: Annotated[str, Field(pattern="^[A-Z]{3}$")]
    loan: Limits
    attributes: dict[str, Attribute] = Field(default_factory=dict, description="What the lender's own fields may hold")
    formulas: dict[str, Formula] | None = Field(None, description="In FEEL; each is a feature")
    tables: dict[str, DecisionTable] | None = Field(None, description="Each is a feature")
    include: list[Include] | None = None
    money: list[str] | None = Field(None, description="Formulas, tables and decisions whose numbers are amounts")
    income: Income | None = None
    statements: Statements | None = None
    rating: Rating | None = None
    pricing: Pricing
    affordability: Affordability | None = None
    risk: Risk = Risk()
    returns: Returns | None = None
    rules: list[Rule] = Field(default_factory=list)
    offer: OfferTerms = OfferTerms()
    outputs: list[str] | None = Field(None, description="Features to show on the decision")
    max_reasons: int = Field(4, ge=1, le=20)
    adverse_factors_only: Switch = Field(None, description="Never name a factor that is as good as its baseline")
    notice: Text = NOTICE
    reasons: dict[Code, ReasonText] = Field(default_factory=dict, description="Adds to or rewords the catalogue")
    language: Language | None = Field(None, description="Of the policy's own texts; left out, `en`")
    languages: dict[Language, Translation] | None = Field(None, description="Others that an application may ask for")

    @property
    def offers_shorter_terms(self) -> bool:
        if self.loan.shorter_terms is None:
            return bool(self.formulas or self.tables or self.include)
        return self.loan.shorter_terms

    def build_graph(self) -> Definitions:
        """The policy's own features, whose `builder` also holds those of its blocks."""
        decisions = [name for include in self.include or () for name in include.names()]
        builder = GraphBuilder(minor_unit(self.currency), [*(self.formulas or ()), *(self.tables or ()), *decisions])
        self._build_blocks(builder)
        definitions = self._own_features(builder)
        builder.verify()
        self.loan.verify(builder)
        if not self.statements and builder.depends_on((n for check in builder.checks for n in check.needs), "_years"):
            Statements().build(builder)
        return definitions

    def _build_blocks(self, builder: GraphBuilder) -> None:
        builder.reasons.update(dict.fromkeys(_STANDING_REASONS, self))
        if self.adverse_factors_only and self.returns and self.returns.break_even:
            builder.reasons["rate_too_low"] = self
        for name, valid in self.attributes.items():
            valid.build(builder, name)
        for block in (self.loan, self.income, self.statements, self.rating, self.pricing):
            if block:
                block.build(builder)
        if self.affordability:
            self.affordability.build(builder, self.pricing)
        self.risk.build(builder)
        if self.returns:
            self.returns.build(builder)
        for rule in self.rules:
            rule.build(builder)
        self.offer.build(builder)
        for index, name in enumerate(self.outputs or ()):
            builder.reported.append(builder.read(("outputs", index), name, "any"))

    def _own_features(self, builder: GraphBuilder) -> Definitions:
        declared = {name: valid.formula_type() for name, valid in self.attributes.items()}
        definitions = Definitions(builder, declared, self.money or ())
        for name, formula in sorted((self.formulas or {}).items()):
            definitions.add_formula(name, ("formulas", name), formula)
        for name, table in sorted((self.tables or {}).items()):
            table.define(definitions, name)
        models = [
            Model(definitions, include.model, ("include", index), include.inputs, include.prefix)
            for index, include in enumerate(self.include or ())
        ]
        definitions.build()
        for model in models:
            model.verify()
        return definitions
