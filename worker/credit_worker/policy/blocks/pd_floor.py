"""The least PD that a policy reports, whatever its model says."""

from dataclasses import replace
from decimal import Decimal
from typing import Self

from pydantic import model_validator

from credit_worker.feel.types import FRACTION
from credit_worker.policy.blocks.bands import Lookup
from credit_worker.policy.blocks.base import Code
from credit_worker.policy.builder import GraphBuilder
from credit_worker.policy.graph import Factor, Facts, nine_places


class FloorBy(Lookup):
    """`reason` explains a PD that a floor above the lowest has raised."""

    reason: Code

    @model_validator(mode="after")
    def _probabilities(self) -> Self:
        if not all(0 <= value <= 1 for value in self.values()):
            raise ValueError("each floor must be a fraction from 0 to 1, such as 0.0005 for 0.05%")
        return self

    def build(self, builder: GraphBuilder) -> None:
        self.define(builder, "pd.floor", FRACTION)
        builder.reasons[self.reason] = self
        of_model, lowest = builder.explainers["pd"], min(self.values())

        def factors(facts: Facts) -> list[Factor]:
            if facts["pd.floor"] > lowest and facts["pd"] > facts["pd.model"]:
                return [Factor(self.reason, self.feature)]
            return of_model(facts)

        builder.explainers["pd"] = factors


def build_floor(builder: GraphBuilder, floor: Decimal | FloorBy, years: float) -> None:
    """Floors are yearly, and `pd` is over the model's horizon."""
    if isinstance(floor, FloorBy):
        floor.build(builder)
        floors = floor.values()
    else:
        builder.constant("pd.floor", FRACTION, floor)
        floors = [floor]
    over_horizon = {least: nine_places(1 - (1 - float(least)) ** years) for least in floors}
    model = builder.built_in("pd")
    builder.features["pd.model"] = replace(model, name="pd.model")
    needs = ("pd.model", "pd.floor")
    builder.define("pd", FRACTION, needs, lambda pd, least: max(pd, over_horizon[least]), model.stage)
    yearly = builder.built_in("pd_annual").compute
    builder.define("pd_annual", FRACTION, needs, lambda pd, least: max(yearly(pd), least), "pd")
