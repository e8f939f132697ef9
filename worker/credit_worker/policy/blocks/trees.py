"""A PD from boosted trees, with reasons from their exact contributions."""

from collections import defaultdict
from collections.abc import Callable
from decimal import Decimal
from typing import Any, Self

from pydantic import Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from credit_worker.feel.basic_types import numeral
from credit_worker.feel.types import ANY, FRACTION, NUMBER
from credit_worker.feel.unknown import Unknown, joined, obstacle
from credit_worker.finance.default_risk import logistic
from credit_worker.policy.blocks.bands import category_keys, or_if_missing
from credit_worker.policy.blocks.base import Block, Code, Number, Positive, Switch, Years
from credit_worker.policy.blocks.linear import NOT_AVAILABLE, weightiest
from credit_worker.policy.builder import BlockError, GraphBuilder
from credit_worker.policy.graph import AuthorsName, Factor, Facts, nine_places
from credit_worker.policy.models.checked import BadModel
from credit_worker.policy.models.forest import MISSING, Forest, check
from credit_worker.policy.models.libraries import Row
from credit_worker.policy.yaml_source import scalar

ROW = "_trees.row"
_LARGEST = 3e38  # XGBoost reads single precision, and refuses what overflows it


class TreeInput(Block):
    feature: str
    name: str | None = Field(None, description="The model's own name for it, where it has one")
    baseline: Number = Field(Decimal(0), description="Its mean contribution; 0 is that of the loans it was trained on")
    reason: Code
    coding: dict[str, Number] | None = Field(None, min_length=1, description="The model's number for each category")
    otherwise: Number | None = Field(None, description="For a value that `coding` lacks")
    special: list[Number] | None = Field(None, min_length=1, description="Codes that the model gets as missing")
    keep_missing: Switch = Field(None, description="The model scores a missing value; left out, that refers")

    @model_validator(mode="after")
    def _of_one_kind(self) -> Self:
        if self.special if self.coding else self.otherwise is not None:
            raise ValueError("`otherwise` goes with `coding`, and `special` with a number; remove it")
        return self

    def coder(self) -> Callable[[Any], float | Unknown]:
        """From the feature's value to the number that the model takes."""
        codes = {word: float(code) for word, code in (self.coding or {}).items()}
        typed = {_word(scalar(word)): codes[word] for word in sorted(codes)} | codes  # a table's 1.10 comes as 1.1
        unlisted = obstacle("outside_model", self.feature) if self.otherwise is None else float(self.otherwise)
        special = frozenset(self.special or ())

        def category(value: Any) -> float | Unknown:
            return codes.get(value, unlisted) if type(value) is str else typed.get(_word(value), unlisted)

        def quantity(value: Any) -> float:
            return MISSING if special and value in special else max(-_LARGEST, min(float(value), _LARGEST))

        code = category if codes else quantity
        return or_if_missing(code, MISSING) if self.keep_missing else lambda v: v if type(v) is Unknown else code(v)

    def build(self, builder: GraphBuilder) -> None:
        builder.reasons |= dict.fromkeys([self.reason, *[NOT_AVAILABLE] * bool(self.special)], self)
        if not self.coding:
            builder.read(self, self.feature, "number")
        elif any(word.lstrip("-")[:1].isdigit() for word in self.coding):  # a code may come as a number or as text
            builder.read(self, self.feature, "any")
        else:
            read_as, keys = category_keys(self.coding)
            builder.read(self, self.feature, read_as, keys)


def _word(value: Any) -> str:
    return numeral(Decimal(value)) if type(value) in (int, Decimal) else str(value).lower()


class Calibration(Block):
    """The PD's log-odds are `intercept` + `slope` x the model's."""

    intercept: Number = Decimal(0)
    slope: Positive = Decimal(1)


class Trees(Block):
    file: str | None = Field(None, exclude=True, description="LightGBM's text or XGBoost's JSON")
    model: SkipJsonSchema[str | None] = None
    horizon_years: Years
    calibration: Calibration = Calibration()
    inputs: list[TreeInput] = Field(min_length=1, description="In the model's order")

    def forest(self) -> Forest:
        if self.model is None:
            raise BlockError(self, "give the model's `file`")
        try:
            model = check(self.model)
        except BadModel as error:
            raise BlockError(self, f"the model {error}") from None
        if len(model.inputs) != len(self.inputs):
            raise BlockError(self, f"the model has {len(model.inputs)} inputs, not {len(self.inputs)}", key="inputs")
        for own, given in zip(model.inputs, self.inputs, strict=True):
            if own.name and own.name != given.name:
                raise BlockError(given, f"the model has `{own.name}` here; give that `name`, or import it again")
        return Forest(model)

    def build(self, builder: GraphBuilder) -> None:
        builder.forest = forest = self.forest()
        for given in self.inputs:
            given.build(builder)
        coders = [given.coder() for given in self.inputs]
        intercept, slope = float(self.calibration.intercept), float(self.calibration.slope)

        def row(*values: Any) -> Row | Unknown:
            coded: tuple[Any, ...] = tuple([code(value) for code, value in zip(coders, values, strict=True)])
            return joined(coded) or coded

        def harms(facts: Facts) -> list[tuple[Decimal, Factor]]:
            return [] if type(facts[ROW]) is Unknown else self._harms(forest.contributions(facts[ROW]), facts)

        needs = tuple(AuthorsName(given.feature) for given in self.inputs)
        builder.define(ROW, ANY, needs, row, "pd", accepts_unknowns=True)
        builder.define("_trees.z", ANY, (ROW,), lambda row: intercept + slope * forest.log_odds(row), "pd")
        builder.define("log_odds", NUMBER, ("_trees.z",), nine_places)
        builder.define("pd", FRACTION, ("_trees.z",), lambda z: nine_places(logistic(z)))
        builder.harms["log_odds"] = harms
        builder.explainers["pd"] = builder.explainers["log_odds"] = lambda facts: weightiest(harms(facts))

    def _harms(self, contributions: list[float], facts: Facts) -> list[tuple[Decimal, Factor]]:
        """Inputs that read one feature count as one, under the first's reason."""
        harm: dict[str, Decimal] = defaultdict(Decimal)
        named: dict[str, Factor] = {}
        for given, part in zip(self.inputs, contributions, strict=True):
            harm[given.feature] += nine_places(part) - given.baseline
            is_code = given.special and facts[given.feature] in given.special
            named.setdefault(given.feature, Factor(NOT_AVAILABLE if is_code else given.reason, given.feature))
        return [(harm[feature], factor) for feature, factor in named.items()]
