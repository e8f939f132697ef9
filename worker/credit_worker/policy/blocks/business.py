"""The analysis of a firm's statements: that they add up, and how they compare with the industry's."""

import operator
from decimal import Decimal
from functools import partial

from pydantic import Field, field_validator

from credit_worker.diagnostics import suggestion
from credit_worker.feel.types import ANY, NUMBER
from credit_worker.feel.unknown import Unknown, obstacle
from credit_worker.finance.money import ZERO, divide
from credit_worker.finance.ratios import RATIOS
from credit_worker.policy.blocks.base import Block, NotNegative, Positive
from credit_worker.policy.builder import GraphBuilder
from credit_worker.policy.graph import Check

Benchmarks = dict[str, dict[str, Positive]]


class Statements(Block):
    """Statements that do not balance or reconcile are referred, never approved."""

    tolerance: NotNegative = Field(ZERO, description="The largest rounding difference, in money")
    industries: Benchmarks = Field(default_factory=dict, description="Typical ratios; `other` serves the unlisted")

    @field_validator("industries")
    @classmethod
    def _known_ratios(cls, industries: Benchmarks) -> Benchmarks:
        for ratios in industries.values():
            if unknown := sorted(ratios.keys() - RATIOS.keys()):
                raise ValueError(f"unknown ratio `{unknown[0]}`{suggestion(unknown[0], RATIOS)}")
        return {name.lower(): ratios for name, ratios in industries.items()}

    def build(self, builder: GraphBuilder) -> None:
        builder.check(self, Check("imbalance", operator.le, self.tolerance, "refer", "statements_unbalanced"))
        builder.check(self, Check("unreconciled", operator.le, self.tolerance, "refer", "statements_unreconciled"))
        builder.define("_benchmark", ANY, ("industry",), self._benchmark)
        builder.reported += ["_ratios", "_benchmark"]
        for name in {name for ratios in self.industries.values() for name in ratios}:
            builder.define(f"{name}.vs_industry", NUMBER, (name, "_benchmark"), partial(self._relative, name))

    def _benchmark(self, industry: str) -> str | Unknown:
        name = industry.lower() if industry.lower() in self.industries else "other"
        return name if name in self.industries else obstacle("outside_model", "industry")

    def _relative(self, ratio: str, value: Decimal, industry: str) -> Decimal | None:
        return divide(value, self.industries[industry].get(ratio, ZERO))
