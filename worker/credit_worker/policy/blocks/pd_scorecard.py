"""A PD from a scorecard: points for each band or category, and a scale from their sum to the odds."""

from collections.abc import Callable
from decimal import Decimal
from functools import cached_property
from math import log
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from credit_worker.feel.types import FRACTION, NUMBER
from credit_worker.feel.unknown import Unknown, obstacle
from credit_worker.finance.default_risk import logistic
from credit_worker.policy.blocks.bands import Range, band_lookup
from credit_worker.policy.blocks.base import Block, Code, Number, Positive, Years
from credit_worker.policy.blocks.linear import NOT_AVAILABLE, Special, or_special, weightiest
from credit_worker.policy.blocks.rating import Scored
from credit_worker.policy.builder import GraphBuilder
from credit_worker.policy.graph import Factor, Facts, nine_places

SCORE = "pd.score"


class Scale(Block):
    """At `points`, `odds` loans are good for each bad one. Every `doubling` points more double those odds."""

    points: Number
    odds: Positive
    doubling: Number = Field(description="Negative where a higher score is a riskier one")

    @field_validator("doubling")
    @classmethod
    def _not_flat(cls, doubling: Decimal) -> Decimal:
        if abs(doubling) < Decimal("1e-6"):
            raise ValueError("must not be zero")
        return doubling

    def log_odds(self, score: Decimal) -> float:
        """Of default."""
        return -log(self.odds) - log(2) * float(score - self.points) / float(self.doubling)


class Bin(Range):
    value: Number | Literal["refer"]
    reason: Code | None = Field(None, description="Where the characteristic's is not true of this band")


class Characteristic(Scored):
    bands: list[Bin] | None = Field(None, min_length=1)  # type: ignore[assignment]
    special: Special | None = Field(None, min_length=1, description="Points for numbers that are only codes")
    otherwise_reason: Code | None = Field(None, description="For a category that is not listed")

    @model_validator(mode="after")
    def _codes_among_numbers(self) -> Self:
        if self.special and not self.bands:
            raise ValueError("`special` goes with `bands`; list these codes under `categories`")
        return self

    def _lookup(self, builder: GraphBuilder) -> Callable[[Any], Decimal | Unknown]:
        if not self.bands:
            return super()._lookup(builder)
        outside = obstacle("outside_model", self.feature)
        points = [outside if isinstance(band.value, str) else band.value for band in self.bands]
        find: Callable[[Decimal], Any] = band_lookup(self, builder, self.feature, self.bands, points)
        return or_special(find, self.special, self.feature)

    def all_reasons(self) -> list[str]:
        others = filter(None, [self.otherwise_reason, *(band.reason for band in self.bands or ())])
        return [self.reason, *(self.reasons or {}).values(), *others, *[NOT_AVAILABLE] * bool(self.special)]

    def factor(self, facts: Facts) -> Factor:
        value = facts[self.feature]
        if self.otherwise_reason and type(value) is str and value not in (self.categories or ()):
            return Factor(self.otherwise_reason, self.feature)
        if not self.bands or type(value) is Unknown:
            return super().factor(facts)
        if value in (self.special or ()):
            return Factor(NOT_AVAILABLE, self.feature)
        band = next(band for band in self.bands if band.meets(value, value))
        return Factor(band.reason or self.reason, self.feature)


class PdScorecard(Block):
    horizon_years: Years
    scale: Scale
    base_points: Number = Decimal(0)
    characteristics: list[Characteristic] = Field(min_length=1)

    @model_validator(mode="after")
    def _each_once(self) -> Self:
        if len(self.points) < len(self.characteristics):
            raise ValueError("two characteristics read the same feature; join them")
        return self

    @cached_property
    def points(self) -> dict[str, str]:
        """For each feature, the one that holds its points."""
        return {item.feature: f"pd.points.{item.feature}" for item in self.characteristics}

    def build(self, builder: GraphBuilder) -> None:
        points, sign = self.points, 1 if self.scale.doubling > 0 else -1
        for item in self.characteristics:
            item.define(builder, points[item.feature], NUMBER)
            builder.reasons |= dict.fromkeys(item.all_reasons(), item)

        def harms(facts: Facts) -> list[tuple[Decimal, Factor]]:
            known = [(item, facts[points[item.feature]]) for item in self.characteristics]
            return [((c.baseline - p) * sign, c.factor(facts)) for c, p in known if type(p) is not Unknown]

        builder.define(SCORE, NUMBER, tuple(points.values()), lambda *parts: sum(parts, self.base_points), "pd")
        builder.define("log_odds", NUMBER, (SCORE,), lambda score: nine_places(self.scale.log_odds(score)))
        builder.define("pd", FRACTION, (SCORE,), lambda score: nine_places(logistic(self.scale.log_odds(score))))
        builder.harms[SCORE] = harms
        builder.explainers |= dict.fromkeys((SCORE, "log_odds", "pd"), lambda facts: weightiest(harms(facts)))
