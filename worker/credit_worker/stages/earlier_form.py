"""A decision as 0.1.0 wrote it, so that one made under that release's pin is the same, byte for byte."""

from collections.abc import Mapping
from typing import Any, cast

from credit_worker.stages.decision_json import DecisionJson

_ADDED_TO_OFFERS = ("payment", "every", "payments", "repayment", "shortfall", "valid_until")


def as_in_0_1_0(decision: Mapping[str, Any]) -> DecisionJson:
    """Only for applications and policies that 0.1.0 could read."""
    earlier = {key: value for key, value in decision.items() if key != "request"}
    for key in earlier.keys() & ("offer", "counter_offer"):
        earlier[key] = {name: value for name, value in decision[key].items() if name not in _ADDED_TO_OFFERS}
    earlier["reasons"] = [
        reason | {"message": f"{reason['message']} Missing: {', '.join(reason['fields'])}."}
        if "fields" in reason
        else reason
        for reason in decision["reasons"]
    ]
    return cast(DecisionJson, earlier)
