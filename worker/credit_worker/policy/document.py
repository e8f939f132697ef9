"""A whole policy file, as typed blocks."""

import json
from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, Field

from credit_contracts.application import Application
from credit_worker.diagnostics import suggestion
from credit_worker.feel.scope import NOW
from credit_worker.feel.temporal.values import DateTime
from credit_worker.feel.temporal.zones import zone_names
from credit_worker.feel.types import DATE_TIME
from credit_worker.feel.unknown import Unknown, missing
from credit_worker.finance.money import minor_unit
from credit_worker.policy.blocks.affordability import Affordability, Income
from credit_worker.policy.blocks.attributes import Declaration, Fields, constraints_of, fields_type, value_type
from credit_worker.policy.blocks.base import Block, Code, Switch, Text
from credit_worker.policy.blocks.bureau import DEFAULT_SCORE_RANGE, Bureau
from credit_worker.policy.blocks.business import Statements
from credit_worker.policy.blocks.formulas import DecisionTable, Formula, Include
from credit_worker.policy.blocks.limits import Limits
from credit_worker.policy.blocks.pricing import Pricing
from credit_worker.policy.blocks.rating import Rating
from credit_worker.policy.blocks.returns import Returns
from credit_worker.policy.blocks.risk import Risk
from credit_worker.policy.blocks.rules import OfferTerms, Rule
from credit_worker.policy.blocks.sources import Sources
from credit_worker.policy.blocks.texts import NOTICE, Language, ReasonText, Translation
from credit_worker.policy.builder import BlockError, GraphBuilder
from credit_worker.policy.formulas.application import ApplicationFields, SourceRecords
from credit_worker.policy.formulas.definitions import Definitions
from credit_worker.policy.formulas.dmn import Model
from credit_worker.policy.sources.declared import DeclaredSource
from credit_worker.policy.sources.graph import (
    VerifiedFact,
    add_formulas,
    bind_verified,
    define_sources,
    verify_conditions,
)
from credit_worker.policy.sources.reading import Reading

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


def _known_zone(name: str) -> str:
    if name not in zone_names():
        fix = suggestion(name, sorted(zone_names()), 0.7) or "; write a name such as `Europe/Dublin`"
        raise ValueError(f"is not a time zone of the IANA database{fix}")
    return name


class Graph(NamedTuple):
    own: Definitions
    """The policy's own features, whose `builder` also holds those of its blocks."""
    sources: dict[str, DeclaredSource]
    verified: list[VerifiedFact]


class Document(Block):
    format: Literal[1]
    product: Annotated[str, Field(pattern=r"^[a-z0-9][a-z0-9_.-]{0,63}$")]
    currency: Annotated[str, Field(pattern="^[A-Z]{3}$")]
    loan: Limits
    attributes: dict[str, Declaration] = Field(default_factory=dict, description="The types of the lender's own fields")
    applicant_attributes: Fields | None = Field(None, description="The types of each applicant's `attributes`")
    bureau: Bureau | None = None
    time_zone: Annotated[str, AfterValidator(_known_zone)] | None = Field(
        None, description="It says which day a decision is made on; left out, UTC"
    )
    sources: Sources | None = Field(None, description="Data to fetch, such as a credit report; asked in this order")
    verified: dict[str, Formula] | None = Field(
        None,
        min_length=1,
        description="For a field of the application, a formula that replaces its stated value",
    )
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

    @property
    def score_range(self) -> tuple[int, int]:
        return (self.bureau.score_range[0], self.bureau.score_range[1]) if self.bureau else DEFAULT_SCORE_RANGE

    def build_graph(self) -> Graph:
        decisions = [name for include in self.include or () for name in include.names()]
        builder = GraphBuilder(minor_unit(self.currency), [*(self.formulas or ()), *(self.tables or ()), *decisions])
        zone = self.time_zone or "UTC"
        sources = {name: DeclaredSource(name, block, zone) for name, block in (self.sources or {}).items()}
        if self.verified and not sources:
            raise BlockError(("verified",), "needs `sources` to verify these facts; declare at least one")
        define_sources(builder, sources.values())
        self._build_blocks(builder)
        definitions = self._own_features(builder, sources)
        builder.verify()
        self.loan.verify(builder)
        if not self.statements and builder.depends_on((n for check in builder.checks for n in check.needs), "_years"):
            Statements().build(builder)
        reading = Reading(definitions, sources)
        verified = bind_verified(reading, list(self.verified or ()), constraints_of(self.attributes))
        verify_conditions(reading, sources, verified)
        return Graph(definitions, sources, verified)

    def _build_blocks(self, builder: GraphBuilder) -> None:
        builder.reasons.update(dict.fromkeys(_STANDING_REASONS, self))
        if self.adverse_factors_only and self.returns and self.returns.break_even:
            builder.reasons["rate_too_low"] = self
        self._build_inputs(builder)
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

    def _build_inputs(self, builder: GraphBuilder) -> None:
        constraints = constraints_of(self.attributes)
        for name, constraint in constraints.items():
            constraint.build(builder, name)
        for name, declared in self.attributes.items():
            if name not in constraints:
                builder.declare_attribute(name, value_type(declared))
        builder.define("submitted_at", DATE_TIME, ("_application",), self._submitted_at)
        builder.define(NOW, DATE_TIME, ("_decided_at",), lambda text: self._local_time(datetime.fromisoformat(text)))

    def _local_time(self, moment: datetime) -> DateTime:
        return DateTime.at(moment, self.time_zone or "UTC")

    def _submitted_at(self, application: Application) -> DateTime | Unknown:
        moment = application.submitted_at
        return self._local_time(moment) if moment else missing("submitted_at")

    def _application_fields(self, builder: GraphBuilder, sources: Mapping[str, DeclaredSource]) -> ApplicationFields:
        of_sources = [*(source.when for source in sources.values()), *(self.verified or {}).values()]
        records = {name: source.type for name, source in sources.items() if source.per_applicant}
        return ApplicationFields(
            builder.own_names,
            self.model_dump_json(include={"formulas", "tables", "include"}) + json.dumps(of_sources),
            self.score_range,
            fields_type(self.applicant_attributes) if self.applicant_attributes else None,
            SourceRecords("context", fields=records) if records else None,
        )

    def _own_features(self, builder: GraphBuilder, sources: Mapping[str, DeclaredSource]) -> Definitions:
        declared = {name: valid.formula_type() for name, valid in constraints_of(self.attributes).items()}
        definitions = Definitions(builder, declared, self.money or (), self._application_fields(builder, sources))
        add_formulas(definitions, sources.values(), self.verified or {})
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
