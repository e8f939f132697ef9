"""Finds the swap set of two policies: the applications that get a different outcome under each."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from credit_worker.authoring.trials import (
    TrialTime,
    has_a_date_of_birth,
    own_view,
    reads_the_day,
    receive_record,
    time_of,
)
from credit_worker.errors import InvalidApplication
from credit_worker.mappings.assemble import SourceRecord
from credit_worker.policy.compiled import Policy
from credit_worker.policy.rates import Rates
from credit_worker.stages.case import Case
from credit_worker.stages.engine import map_valid, new_pin, run_stages
from credit_worker.stages.intake import Received


@dataclass
class Comparison:
    """The fields but the last are the JSON keys of `policy diff`. `changed` is the swap set."""

    decided: int = 0
    other_products: int = 0
    other_terms: int = 0
    """How many keep their outcome, but get another offer or counter-offer."""
    moves: Counter[str] = field(default_factory=Counter)
    changed: list[dict[str, Any]] = field(default_factory=list)
    unreadable: list[dict[str, Any]] = field(default_factory=list)
    day_dependent: int = 0
    """How many say when they were submitted, and can get another result on another day."""


def compare(
    before: Policy, after: Policy, rows: Iterable[Sequence[SourceRecord]], rates: Rates, at: TrialTime
) -> Comparison:
    """Each row comes as each policy reads it, or once for both. If only one cannot take it, it is `invalid` there."""
    found, needs_a_day = Comparison(), reads_the_day(before) or reads_the_day(after)
    old_view, new_view = (own_view(policy, (before, after)) for policy in (before, after))
    for records in rows:
        record, readings = records[0], map_valid(receive_record, records)
        readings = map_valid(old_view, readings[:1]) + map_valid(new_view, readings[-1:])
        try:
            application = _any_valid(readings).application
            if application.product not in (before.product, after.product):
                found.other_products += 1
                continue
            old, old_terms = _decide(before, record, readings[0], rates, time_of(application, before, at))
            new, new_terms = _decide(after, record, readings[1], rates, time_of(application, after, at))
        except InvalidApplication as error:
            found.unreadable.append({"line": record.line, "message": record.told(error)})
            continue
        found.decided += 1
        found.day_dependent += bool(application.submitted_at and (needs_a_day or has_a_date_of_birth(application)))
        if old["outcome"] == new["outcome"]:
            found.other_terms += old_terms != new_terms
            continue
        found.moves[f"{old['outcome']} -> {new['outcome']}"] += 1
        identity = {"line": record.line, "application_id": application.application_id, "revision": application.revision}
        found.changed.append(identity | {"before": old, "after": new})
    return found


def _any_valid(readings: Sequence[Received | InvalidApplication]) -> Received:
    reading = next((each for each in readings if not isinstance(each, InvalidApplication)), readings[0])
    if isinstance(reading, InvalidApplication):
        raise reading
    return reading


def _decide(
    policy: Policy, record: SourceRecord, reading: Received | InvalidApplication, rates: Rates, now: str
) -> tuple[dict[str, Any], list[Any]]:
    """The outcome with its reasons, and the offer and counter-offer."""
    try:
        received = _any_valid([reading])
        policy.admit(received.application, now)
    except InvalidApplication as error:
        return {"outcome": "invalid", "reasons": [record.told(error)]}, []
    decision = run_stages(Case(received, policy, rates, new_pin(received, policy, rates, now)))
    result = {"outcome": decision["outcome"], "reasons": [reason["code"] for reason in decision["reasons"]]}
    return result, [decision.get("offer"), decision.get("counter_offer")]
