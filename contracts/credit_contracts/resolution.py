"""A person's final answer to a decision. Readers must ignore unknown fields."""

from typing import Any, Literal

from pydantic import AwareDatetime, BaseModel, Field

from credit_contracts.decision import Offer, Reason

RESOLUTION_EVENT = "credit.resolution.v1"


class Resolution(BaseModel):
    """Ends a referral, or the review of a rejection. A decision has one at most; a repeat of it is identical."""

    resolution_id: str
    decision_id: str
    application_id: str
    revision: int
    product: str
    automatic_outcome: Literal["refer", "reject"] = Field(description="The decision's")
    decided_at: AwareDatetime = Field(description="The decision's")
    outcome: Literal["approve", "reject"]
    reasons: list[Reason] = Field(default_factory=list, description="Of a rejection")
    offer: Offer | None = Field(None, description="On an approval: the terms that were approved")
    is_counter_offer: bool | None = Field(None, description="On an approval: whether those are the counter-offer's")
    resolved_by: list[str] = Field(min_length=1, description="Who signed, in that order")
    resolved_at: AwareDatetime
    language: str | None = Field(None, description="Of the texts, where the decision names one")
    metadata: dict[str, Any] | None = Field(None, description="The application's")
