"""The least PD that a policy reports, whatever its model says."""

from dataclasses import replace
from decimal import Decimal
from typing import Self

from pydantic import model_validator

from credit_worker.policy.blocks.bands import Table
from credit_worker.policy.blocks.base import Code
from credit_worker.policy.graph import Factor, Facts, nine_places
from credit_worker.policy.wiring import Wiring


class FloorBy(Table):
    """`reason` explains a PD that a floor above the lowest has raised."""

    reason: Code

    @model_validator(mode="after")
    def _probabilities(self) -> Self:
        if not all(0 <= value <= 1 for value in self.values()):
            raise ValueError("each floor must be a fraction from 0 to 1, such as 0.0005 for 0.05%")
        return self


def wire_floor(wiring: Wiring, floor: Decimal | FloorBy, years: float) -> None:
    """Floors are yearly, and `pd` is over the model's horizon."""
    if isinstance(floor, FloorBy):
        floor.define(wiring, "pd.floor", "fraction")
        wiring.reasons[floor.reason] = floor
        _blame(wiring, floor)
    else:
        wiring.constant("pd.floor", "fraction", floor)
    floors = floor.values() if isinstance(floor, FloorBy) else [floor]
    over_horizon = {least: nine_places(1 - (1 - float(least)) ** years) for least in floors}
    model = wiring.features["pd"]
    wiring.features["pd.model"] = replace(model, name="pd.model")
    wiring.define(
        "pd", "fraction", ("pd.model", "pd.floor"), lambda pd, least: max(pd, over_horizon[least]), model.stage
    )
    yearly = wiring.features["pd_annual"].compute
    wiring.define("pd_annual", "fraction", ("pd.model", "pd.floor"), lambda pd, least: max(yearly(pd), least), "pd")


def _blame(wiring: Wiring, floor: FloorBy) -> None:
    of_model, lowest = wiring.explainers["pd"], min(floor.values())

    def factors(facts: Facts) -> list[Factor]:
        if facts["pd.floor"] > lowest and facts["pd"] > facts["pd.model"]:
            return [Factor(floor.reason, floor.feature)]
        return of_model(facts)

    wiring.explainers["pd"] = factors
