"""A weighted sum of features: a linear score such as Altman's Z, or the inside of a logit."""

from collections.abc import Callable
from decimal import Decimal
from operator import mul
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from credit_contracts.decision import Stage
from credit_worker.feel.types import ANY, NUMBER
from credit_worker.feel.unknown import Unknown, obstacle
from credit_worker.policy.blocks.bands import category_keys, or_if_missing
from credit_worker.policy.blocks.base import Block, Code, Number, Switch
from credit_worker.policy.builder import GraphBuilder
from credit_worker.policy.graph import AuthorsName, Factor, Facts

NOT_AVAILABLE = "not_available"
"""The reason for a number that is only a code, such as 9999 for no bureau file."""
Special = dict[Number, Number | Literal["refer"]]


def or_special(compute: Callable[[Decimal], Any], special: Special | None, feature: str) -> Callable[[Decimal], Any]:
    """A code gives its own number, or no result."""
    codes = {code: obstacle("outside_model", feature) if to == "refer" else to for code, to in (special or {}).items()}
    return (lambda value: codes[value] if value in codes else compute(value)) if codes else compute


def weightiest(shortfalls: list[tuple[Decimal, Factor]]) -> list[Factor]:
    """The factors that fall short of the baseline, worst first; if none does, the one that comes closest."""
    ranked = sorted(shortfalls, key=lambda pair: (-pair[0], pair[1]))
    adverse = [factor for shortfall, factor in ranked if shortfall > 0]
    return adverse or [factor._replace(is_adverse=False) for _, factor in ranked[:1]]


class Term(Block):
    """Adds `coefficient` x the feature, or x its `coding`. `baseline` and `if_missing` are on the same scale."""

    feature: str
    coefficient: Number
    baseline: Number
    reason: Code
    coding: dict[str, Number] | None = Field(None, min_length=1)
    unlisted_reason: Code = "outside_model"
    at_best: Switch = Field(None, description="An unknown category rejects where even the best in `coding` would")
    if_missing: Number | None = None
    if_stated: Number | None = Field(None, description="In place of any value, where only its absence tells")
    special: Special | None = Field(None, min_length=1, description="What stands in for numbers that are only codes")

    @model_validator(mode="after")
    def _best_of_a_coding(self) -> Self:
        if self.at_best and not self.coding:
            raise ValueError("`at_best` needs a `coding`, since a number has no best value; remove it")
        if self.coding and (self.special or self.if_stated is not None):
            raise ValueError("`special` and `if_stated` are for numbers; list these values under `coding`")
        return self

    def factor(self, facts: Facts) -> Factor:
        is_code = self.special and facts[self.feature] in self.special
        return Factor(NOT_AVAILABLE if is_code else self.reason, self.feature)

    def build(self, builder: GraphBuilder, name: str, stage: Stage) -> str:
        """The feature that holds the number to multiply."""
        builder.reasons[self.reason] = builder.reasons[self.unlisted_reason] = self
        code, source = self._coder(builder), AuthorsName(self.feature)
        if self.if_missing is not None:
            compute = or_if_missing(code, self.if_missing)
            builder.define(name, ANY, (source,), compute, stage, accepts_unknowns=True)
        elif self.coding or self.special or self.if_stated is not None:
            builder.define(name, ANY, (source,), code, stage)
        else:
            return source
        return name

    def _coder(self, builder: GraphBuilder) -> Callable[[Any], Any]:
        if not self.coding:
            builder.read(self, self.feature, "number")
            builder.reasons |= {NOT_AVAILABLE: self} if self.special else {}
            return or_special(lambda x: x if self.if_stated is None else self.if_stated, self.special, self.feature)
        read_as, keys = category_keys(self.coding)
        builder.read(self, self.feature, read_as, keys)
        codes = dict(zip(keys, self.coding.values(), strict=True))
        unlisted = obstacle(self.unlisted_reason, self.feature)
        return lambda value: codes.get(value, unlisted)


class Linear(Block):
    intercept: Number = Decimal(0)
    terms: list[Term] = Field(min_length=1)

    def define(self, builder: GraphBuilder, name: str, stage: Stage, *, high_is_good: bool) -> None:
        inputs = tuple(term.build(builder, f"_{name}.{index}", stage) for index, term in enumerate(self.terms))
        intercept, coefficients = self.intercept, [term.coefficient for term in self.terms]
        harm = []
        for source, term in zip(map(builder.key, inputs), self.terms, strict=True):
            weight = -term.coefficient if high_is_good else term.coefficient
            harm.append((source, term.baseline, weight, term))
            if term.at_best and term.coding:
                builder.best_cases[source] = (min if weight > 0 else max)(term.coding.values())

        def harms(facts: Facts) -> list[tuple[Decimal, Factor]]:
            return [
                ((facts[source] - baseline) * weight, term.factor(facts))
                for source, baseline, weight, term in harm
                if type(facts[source]) is not Unknown
            ]

        builder.define(name, NUMBER, inputs, lambda *x: sum(map(mul, coefficients, x), intercept), stage)
        builder.harms[name], builder.explainers[name] = harms, lambda facts: weightiest(harms(facts))
