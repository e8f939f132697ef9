"""The score, from a scorecard or a linear model, and the grade that it earns."""

from decimal import Decimal
from functools import cached_property
from operator import mul
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from credit_contracts.decision import Outcome
from credit_worker.feel.types import ANY, FRACTION, NUMBER, one_of
from credit_worker.feel.unknown import Unknown
from credit_worker.finance.money import ZERO
from credit_worker.policy.blocks.bands import Lookup, Range, band_lookup
from credit_worker.policy.blocks.base import Block, Code, Number, Rate, Share, Text
from credit_worker.policy.blocks.linear import Linear, weightiest
from credit_worker.policy.blocks.settings import OrFeature, Reference, define_setting
from credit_worker.policy.builder import BlockError, GraphBuilder
from credit_worker.policy.graph import Check, Factor, Facts, not_among

_GRADE_COLUMNS = {"margin": Rate, "debt_ratio": Share, "pd": Share}


class Scored(Lookup):
    """Points for a feature, and the reason when they are few."""

    baseline: Number = Field(description="The points of a typical applicant; reasons are measured from here")
    reason: Code
    reasons: dict[str, Code] | None = Field(None, description="For categories that `reason` is not true of")

    @model_validator(mode="after")
    def _reasons_of_categories(self) -> Self:
        if unknown := sorted((self.reasons or {}).keys() - (self.categories or {}).keys()):
            raise ValueError(f"`reasons` names `{unknown[0]}`, which is not among the `categories`")
        return self

    def factor(self, facts: Facts) -> Factor:
        value = facts[self.feature]
        category = str(value).lower() if type(value) is bool else value
        return Factor(self.reasons.get(category, self.reason) if self.reasons else self.reason, self.feature)


class Criterion(Scored):
    name: Code
    weight: Share | None = None
    group: Code | None = None

    @cached_property
    def best(self) -> Decimal:
        return max(self.values())

    @cached_property
    def points(self) -> str:
        return f"points.{self.name}"

    @cached_property
    def multiplier(self) -> Decimal:
        return Decimal(1) if self.weight is None else self.weight


class Scorecard(Block):
    """The sum of the criteria's points, or their weighted mean when they have weights."""

    criteria: list[Criterion] = Field(min_length=1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len({criterion.name for criterion in self.criteria}) < len(self.criteria):
            raise ValueError("two criteria have the same name; rename one")
        weights = [criterion.weight for criterion in self.criteria if criterion.weight is not None]
        if weights and len(weights) < len(self.criteria):
            raise ValueError("give every criterion a weight, or none")
        if weights and sum(weights) != 1:
            raise ValueError(f"the weights sum to {sum(weights)}; they must sum to 1")
        return self

    @cached_property
    def columns(self) -> list[tuple[str, str, str | None, Decimal]]:
        """Each criterion's name, points feature, group and multiplier."""
        return [(c.name, c.points, c.group, c.multiplier) for c in self.criteria]

    def build(self, builder: GraphBuilder) -> None:
        for criterion in self.criteria:
            criterion.define(builder, criterion.points, NUMBER)
            builder.reasons[criterion.reason] = criterion
            builder.reasons |= dict.fromkeys((criterion.reasons or {}).values(), criterion.reasons)
        weights = [criterion.multiplier for criterion in self.criteria]
        points = tuple(criterion.points for criterion in self.criteria)
        builder.define("score", NUMBER, points, lambda *points: sum(map(mul, weights, points), ZERO))
        builder.harms["score"] = self.harms
        builder.explainers["score"] = lambda facts: weightiest(self.harms(facts, but_best=True))

    def harms(self, facts: Facts, *, but_best: bool = False) -> list[tuple[Decimal, Factor]]:
        return [
            ((c.baseline - facts[c.points]) * c.multiplier, c.factor(facts))
            for c in self.criteria
            if type(facts[c.points]) is not Unknown and not (but_best and facts[c.points] >= c.best)
        ]

    def score_range(self, facts: Facts) -> tuple[Decimal, Decimal]:
        """The lowest and highest score that the unknown criteria leave possible."""
        low = high = ZERO
        for criterion in self.criteria:
            points = facts[criterion.points]
            possible = criterion.values() if type(points) is Unknown else [points]
            low += criterion.multiplier * min(possible)
            high += criterion.multiplier * max(possible)
        return low, high


class LinearScore(Linear):
    report_as: Literal["altman_z"] | None = None


class Grade(Range):
    grade: Text
    outcome: Outcome
    margin: OrFeature[Rate] | None = None
    debt_ratio: OrFeature[Share] | None = None
    pd: Share | None = Field(None, description="Yearly")


class Rating(Block):
    """A higher score is a better one."""

    scorecard: Scorecard | None = None
    linear: LinearScore | None = None
    grades: list[Grade] = Field(default_factory=list)

    _one_model = Block.exactly_one("scorecard", "linear")

    @model_validator(mode="after")
    def _distinct_grades(self) -> Self:
        if len({grade.grade for grade in self.grades}) < len(self.grades):
            raise ValueError("two grades have the same name; rename one")
        return self

    def build(self, builder: GraphBuilder) -> None:
        if self.scorecard:
            self.scorecard.build(builder)
        if self.linear:
            self.linear.define(builder, "score", "rating", high_is_good=True)
        builder.require(self, "score", "rating")
        if self.grades:
            self._build_grades(builder)

    def _build_grades(self, builder: GraphBuilder) -> None:
        names = tuple(grade.grade for grade in self.grades)
        find = band_lookup(self, builder, "score", self.grades, names)
        builder.define("grade", one_of(names), ("score",), find)
        builder.reported.append("grade")
        for outcome in ("reject", "refer"):
            if failing := frozenset(grade.grade for grade in self.grades if grade.outcome == outcome):
                builder.check(self, Check("grade", not_among, failing, outcome, explained_by="score", stage="rating"))
        for column in _GRADE_COLUMNS:
            values = {grade.grade: getattr(grade, column) for grade in self.grades}
            without = [grade for grade in self.grades if values[grade.grade] is None]
            if not without:
                _define_by_grade(builder, column, values)
            elif len(without) < len(self.grades):
                raise BlockError(without[0], f"give `{column}` to every grade, or to none")

    def possible_grades(self, facts: Facts) -> list[str]:
        """The grades that an application with an unknown score could still earn, best first."""
        grades = self.grades
        if self.scorecard:
            low, high = self.scorecard.score_range(facts)
            grades = [grade for grade in grades if grade.meets(low, high)]
        return [grade.grade for grade in sorted(grades, key=lambda grade: (grade.upper is None, grade.upper))][::-1]


def _define_by_grade(builder: GraphBuilder, column: str, values: dict[str, Any]) -> None:
    if not any(isinstance(value, Reference) for value in values.values()):
        builder.define(column, FRACTION, ("grade",), values.__getitem__)
        return
    valid, grades = _GRADE_COLUMNS[column], list(values)
    settings = [define_setting(builder, f"_{column}.{grade}", ANY, values[grade], valid) for grade in grades]

    def of_grade(grade: str | Unknown, *numbers: Decimal | Unknown) -> Decimal | Unknown:
        return grade if isinstance(grade, Unknown) else numbers[grades.index(grade)]

    builder.define(column, FRACTION, ("grade", *settings), of_grade, accepts_unknowns=True)
