"""All that is known of one application, and why it was decided so: for `show` and for the desk."""

from collections.abc import Iterable, Mapping
from decimal import localcontext
from typing import Any, Literal

import orjson
from pydantic import BaseModel, Field, ValidationError

from credit_worker.errors import CreditError
from credit_worker.finance.money import ARITHMETIC
from credit_worker.stages.engine import run_stages
from credit_worker.stages.intake import accept
from credit_worker.stages.pin import Pin
from credit_worker.stages.trace import Driver, Trace, TracedCase
from credit_worker.store.catalog.versions import Versions

Json = dict[str, Any]
Status = Literal["decided", "open", "awaiting_second_signature", "resolved", "replaced"]


class Entry(BaseModel):
    """One decision on the application."""

    revision: int
    status: Status = Field(description="`decided` needs nobody; `replaced` has a higher revision after it")
    is_replaced: bool = Field(description="Whether a later decision outranks it, resolved or not")
    application: Json
    decision: Json
    resolution: Json | None
    trace: Trace | None = None
    drivers: dict[str, list[Driver]] = Field(default_factory=dict, description="What moved the score and the PD")
    trace_problem: str | None = Field(None, description="Why there is no trace")
    queue: Json | None = Field(None, description="Its item in a desk's queue")
    notes: list[Json] = Field(default_factory=list, description="A desk's; they are internal")


class CaseHistory(BaseModel):
    application_id: str
    revisions: list[Entry] = Field(description="Lowest first")
    refusals: list[Json] = Field(description="Oldest first")


def rank(decision: Mapping[str, Any]) -> tuple[int, str]:
    """Of an application's decisions, the highest counts."""
    return decision["revision"], decision["decided_at"]


def assess_again(application: Json, decision: Mapping[str, Any], versions: Versions) -> tuple[TracedCase, Json]:
    """Under the decision's pin. Raises CreditError."""
    received, pin = accept(application), Pin.of_decision(decision)
    policy, rates = versions.runnable(pin.policy_version), versions.rates(pin.rates_version)
    if received.input_hash != pin.input_hash:
        policy.admit(received.application)
    case = TracedCase(received, policy, rates, pin._replace(input_hash=received.input_hash))
    return case, orjson.loads(orjson.dumps(run_stages(case)))


def _explain(entry: Entry, versions: Versions) -> None:
    def gist(decision: Mapping[str, Any]) -> object:
        return decision["outcome"], [reason["code"] for reason in decision["reasons"]]

    try:
        case, again = assess_again(entry.application, entry.decision, versions)
        if gist(again) != gist(entry.decision):
            raise CreditError("this release decides it otherwise; see `credit-worker replay`")
        with localcontext(ARITHMETIC):
            entry.trace, entry.drivers = case.trace(), case.drivers()
    except (CreditError, ValidationError) as error:
        entry.trace_problem = str(error)


def case_history(
    application_id: str,
    audits: Iterable[Json],
    resolutions: Iterable[Json],
    refusals: Iterable[Json],
    versions: Versions,
) -> CaseHistory:
    """Repeats count once. Of two pins under one id the later holds, unless a person has answered the earlier."""
    resolved = {each["decision_id"]: each for each in reversed(list(resolutions))}
    latest: dict[str, Json] = {}
    for audit in sorted(audits, key=lambda audit: rank(audit["decision"])):
        decision = audit["decision"]
        answered = resolved.get(decision["decision_id"], {}).get("decided_at", "Z")
        if decision["decision_id"] not in latest or decision["decided_at"][:19] <= answered[:19]:
            latest[decision["decision_id"]] = audit
    entries = []
    for number, audit in enumerate(sorted(latest.values(), key=lambda audit: rank(audit["decision"])), 1):
        decision, status = audit["decision"], "open" if audit["decision"]["outcome"] == "refer" else "decided"
        resolution = resolved.get(decision["decision_id"])
        status = "resolved" if resolution else status if number == len(latest) else "replaced"
        known = {
            "application": audit["application"],
            "decision": decision,
            "resolution": resolution,
            "is_replaced": number < len(latest),
        }
        entries.append(entry := Entry.model_validate({"revision": decision["revision"], "status": status, **known}))
        _explain(entry, versions)
    once = {(str(each.get("origin")), each["cause"], each["message"]): each for each in refusals}
    return CaseHistory(
        application_id=application_id, revisions=entries, refusals=sorted(once.values(), key=lambda each: each["at"])
    )
