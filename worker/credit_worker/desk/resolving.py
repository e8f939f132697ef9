"""The rules of a resolution: which decisions can have one, its content, and who must sign it."""

from typing import Annotated, Literal, Self
from uuid import uuid4

from pydantic import BaseModel, ConfigDict, Field, model_validator

from credit_worker.desk.database.connection import now
from credit_worker.desk.people import Refused
from credit_worker.desk.pinned import Pinned
from credit_worker.diagnostics import suggestion
from credit_worker.runtime.settings import Settings, listed
from credit_worker.store.case_history import Json

Note = Annotated[str, Field(max_length=5000, pattern=r"^[^\x00]*$", description="Internal; it is in no event")]


class Verdict(BaseModel):
    model_config = ConfigDict(extra="forbid")

    outcome: Literal["approve", "reject"]
    note: Note = ""
    reasons: list[Annotated[str, Field(max_length=128)]] = Field(
        default_factory=list,
        max_length=10,
        description="On a rejection: codes from the catalogue, most important first",
    )
    offer: Literal["offer", "counter_offer"] | None = Field(
        None, description="On an approval. Left out: the one that has a first signature, or else `offer`."
    )

    @model_validator(mode="after")
    def _fits_its_outcome(self) -> Self:
        if self.outcome == "reject" and not self.reasons:
            raise ValueError("a rejection needs at least one reason")
        if self.outcome == "approve" and self.reasons:
            raise ValueError("an approval takes no reasons; leave them out, or reject")
        if self.outcome == "reject" and self.offer:
            raise ValueError("a rejection takes no offer")
        self.reasons = list(dict.fromkeys(self.reasons))
        return self

    def matches(self, resolution: Json) -> bool:
        same_offer = self.offer is None or (self.offer == "counter_offer") == resolution.get("is_counter_offer")
        codes = [reason["code"] for reason in resolution["reasons"]]
        return (self.outcome, self.reasons) == (resolution["outcome"], codes) and same_offer


def obstacle(decision: Json, which: str, terms: Json, settings: Settings) -> str | None:
    """Why nobody can approve these terms."""
    final = [reason["code"] for reason in decision["reasons"] if reason["code"] in listed(settings.desk_final_reasons)]
    if final and which == "offer":
        return f"`{final[0]}` cannot be overturned"
    if "valid_until" in terms and terms["valid_until"][:19] < now()[:19]:
        return f"the offer ran out on {terms['valid_until'][:10]}"
    if "first_due" in terms and terms["first_due"] < now()[:10]:
        return f"its first payment was due on {terms['first_due']}"
    return None


def needs_two(decision: Json, terms: Json, settings: Settings) -> bool:
    """Whether an approval needs two signatures. An unknown kind of sign-off does."""
    return decision["outcome"] == "reject" or terms.get("sign_off") not in (None, *listed(settings.desk_one_signature))


def approval(pinned: Pinned, audit: Json, which: str, settings: Settings) -> Json:
    """The fields of an approving resolution. Raises Refused."""
    decision, terms = audit["decision"], pinned.terms(audit, which)
    advice = "reject it, or have it sent again as a new revision"
    if terms is None:
        lack = "the policy could not price this loan" if which == "offer" else "this decision has no counter-offer"
        other = "approve the `counter_offer`, or " if "counter_offer" in decision else ""
        raise Refused(422, f"{lack}; {other}{advice}")
    if problem := obstacle(decision, which, terms, settings):
        raise Refused(422, f"{problem}; {advice}")
    return {"reasons": [], "offer": terms, "is_counter_offer": which == "counter_offer"}


def rejection(pinned: Pinned, decision: Json, codes: list[str]) -> Json:
    """The fields of a rejecting resolution, in the decision's language. Raises Refused."""
    texts = pinned.reasons(decision, decision.get("language"))
    if unknown := [code for code in codes if code not in texts]:
        hint = suggestion(unknown[0], texts)
        raise Refused(422, f"`{unknown[0]}` is no reason to reject in the catalogue, in this decision's language{hint}")
    given = {reason["code"]: reason for reason in decision["reasons"]}
    return {
        "reasons": [
            {"code": code, **texts[code].model_dump(exclude_none=True), "stage": "decision"}
            | {key: value for key, value in given.get(code, {}).items() if key != "decisive"}
            for code in codes
        ]
    }


def resolution(decision: Json, outcome: str, content: Json, signers: list[str]) -> Json:
    """In the shape of `credit_contracts.Resolution`."""
    event: Json = {"resolution_id": str(uuid4())}
    event |= {name: decision[name] for name in ("decision_id", "application_id", "revision", "product")}
    event |= {"automatic_outcome": decision["outcome"], "decided_at": decision["decided_at"], "outcome": outcome}
    event |= content | {"resolved_by": signers, "resolved_at": now()}
    return event | {name: decision[name] for name in ("language", "metadata") if name in decision}
