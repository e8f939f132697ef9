"""All that is known of one application, and why it was decided so: for `show` and for the desk."""

from collections.abc import Iterable, Mapping
from decimal import localcontext
from typing import Any, Literal

import orjson
from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from credit_contracts.sources import SourceData
from credit_worker.errors import CreditError
from credit_worker.finance.money import ARITHMETIC
from credit_worker.stages.engine import run_stages
from credit_worker.stages.intake import Received, accept
from credit_worker.stages.pin import Pin
from credit_worker.stages.trace import Driver, Trace, TracedCase
from credit_worker.store.catalog.versions import Versions

Json = dict[str, Any]
Status = Literal["decided", "open", "awaiting_second_signature", "resolved", "replaced"]

_SECONDS = slice(len("2026-01-31T09:30:00"))  # a timestamp without its fraction of a second
_SOURCE_DATA: TypeAdapter[SourceData | None] = TypeAdapter(SourceData | None)


class Entry(BaseModel):
    """One decision on the application."""

    revision: int
    status: Status = Field(description="`decided` needs nobody; `replaced` has a higher revision after it")
    is_replaced: bool = Field(description="Whether a later decision outranks it, resolved or not")
    application: Json
    data: Json | None = Field(default=None, description="The sources' results, as the audit record has them")
    decision: Json
    resolution: Json | None
    trace: Trace | None = None
    drivers: dict[str, list[Driver]] = Field(default_factory=dict, description="What moved the score and the PD")
    trace_problem: str | None = Field(default=None, description="Why there is no trace")
    queue: Json | None = Field(default=None, description="Its item in a desk's queue")
    notes: list[Json] = Field(default_factory=list, description="A desk's; they are internal")

    @property
    def audit(self) -> Json:
        return {"application": self.application, "data": self.data, "decision": self.decision}


class CaseHistory(BaseModel):
    application_id: str
    revisions: list[Entry] = Field(description="Lowest first")
    refusals: list[Json] = Field(description="Oldest first")


def rank(decision: Mapping[str, Any]) -> tuple[int, str]:
    """Orders an application's decisions. The highest is the current one."""
    return decision["revision"], decision["decided_at"]


def audited_input(audit: Mapping[str, Any]) -> Received:
    """An audit record's application, with the results that its sources gave at the time. Raises CreditError."""
    try:
        data = _SOURCE_DATA.validate_python(audit.get("data"))
    except ValidationError:
        raise CreditError("the audit record's `data` does not hold results by source") from None
    return accept(audit["application"])._replace(data=data)


def assess_again(audit: Mapping[str, Any], versions: Versions) -> tuple[TracedCase, Json]:
    """Decide the application, which may be an edited one, under the decision's pin. Raises CreditError."""
    received, pin = audited_input(audit), Pin.of_decision(audit["decision"])
    policy, rates = versions.runnable(pin.policy_version), versions.rates(pin.rates_version)
    if received.input_hash != pin.input_hash:
        policy.admit(received.application, pin.decided_at)
    case = TracedCase(received, policy, rates, pin._replace(input_hash=received.input_hash))
    return case, orjson.loads(orjson.dumps(run_stages(case)))


def _summary(decision: Mapping[str, Any]) -> tuple[str, list[str]]:
    return decision["outcome"], [reason["code"] for reason in decision["reasons"]]


def _add_trace(entry: Entry, versions: Versions) -> None:
    """Traces are not stored, so the application is decided again. The trace counts only if the result is the same."""
    try:
        case, again = assess_again(entry.audit, versions)
        if _summary(again) != _summary(entry.decision):
            raise CreditError("this release decides it otherwise; see `credit-worker replay`")
        with localcontext(ARITHMETIC):
            entry.trace, entry.drivers = case.trace(), case.drivers()
    except (CreditError, ValidationError) as error:
        entry.trace_problem = str(error)


def _one_per_decision(audits: Iterable[Json], resolutions: Mapping[str, Json]) -> list[Json]:
    """The audit records without repeats, lowest rank first.

    An application that is sent again after its pin expired gets a second decision with the same id. That one replaces
    the first, unless a person has resolved the first.
    """
    chosen: dict[str, Json] = {}
    for audit in sorted(audits, key=lambda audit: rank(audit["decision"])):
        key, decided_at = audit["decision"]["decision_id"], audit["decision"]["decided_at"]
        follows_resolved = key in resolutions and decided_at[_SECONDS] > resolutions[key]["decided_at"][_SECONDS]
        if key not in chosen or not follows_resolved:
            chosen[key] = audit
    return sorted(chosen.values(), key=lambda audit: rank(audit["decision"]))


def _status(decision: Json, resolution: Json | None, is_replaced: bool) -> Status:
    if resolution:
        return "resolved"
    if is_replaced:
        return "replaced"
    return "open" if decision["outcome"] == "refer" else "decided"


def case_history(
    application_id: str,
    audits: Iterable[Json],
    resolutions: Iterable[Json],
    refusals: Iterable[Json],
    versions: Versions,
) -> CaseHistory:
    """Repeated events count once. Of several resolutions of one decision, the first counts."""
    resolved = {each["decision_id"]: each for each in reversed(list(resolutions))}
    chosen, entries = _one_per_decision(audits, resolved), []
    for audit in chosen:
        decision, is_replaced = audit["decision"], audit is not chosen[-1]
        resolution = resolved.get(decision["decision_id"])
        entry = Entry(
            revision=decision["revision"],
            status=_status(decision, resolution, is_replaced),
            is_replaced=is_replaced,
            application=audit["application"],
            data=audit.get("data"),
            decision=decision,
            resolution=resolution,
        )
        _add_trace(entry, versions)
        entries.append(entry)
    distinct = {(str(each.get("origin")), each["cause"], each["message"]): each for each in refusals}
    by_time = sorted(distinct.values(), key=lambda each: each["at"])
    return CaseHistory(application_id=application_id, revisions=entries, refusals=by_time)
