"""The engine's typed dictionaries and the published models describe the same decision."""

import json
from typing import get_args, get_type_hints, is_typeddict

from pydantic import BaseModel

from credit_contracts import Decision
from credit_contracts.decision import CashFlow
from credit_worker.stages.decision_json import DecisionJson
from testbed.release.applications import applications
from tests.helpers import engine


def declared(hint, prefix=""):
    """The dotted path of every field, at any depth."""
    if is_typeddict(hint):
        fields = get_type_hints(hint)
    elif isinstance(hint, type) and issubclass(hint, BaseModel):
        fields = {name: field.annotation for name, field in hint.model_fields.items()}
    else:
        return {path for argument in get_args(hint) for path in declared(argument, prefix)}
    return {path for name, inner in fields.items() for path in (prefix + name, *declared(inner, f"{prefix}{name}."))}


def test_the_engine_declares_exactly_the_published_fields():
    cash_flow = declared(CashFlow, "business.cash_flow.")  # the engine copies these from `finance` as a whole
    assert "offer.covenants.minimum" in declared(DecisionJson)
    assert declared(DecisionJson) | cash_flow == declared(Decision)


def test_the_engine_writes_no_field_that_is_not_published():
    records = [json.dumps(application).encode() for application in applications(300)]
    for decision in engine().assess_all(records, "2026-01-02T03:04:05.678Z"):
        assert Decision.model_validate(decision, extra="forbid").outcome == decision["outcome"]
