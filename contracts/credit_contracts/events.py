"""What surrounds applications and decisions on Kafka: the other records, event types and headers."""

from enum import StrEnum
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from credit_contracts.application import Application
from credit_contracts.decision import Decision, Outcome
from credit_contracts.sources import Question, SourceData
from credit_contracts.values import Time

DECISION_EVENT = "credit.decision.v1"
AUDIT_EVENT = "credit.audit.v1"
SHADOW_EVENT = "credit.shadow.v1"
REFUSAL_EVENT = "credit.refusal.v1"
DATA_REQUEST_EVENT = "credit.data.request.v1"
DATA_RESULT_EVENT = "credit.data.result.v1"

UNPINNED_HEADER = "credit_unpinned"
MAPPING_HEADER = "credit_mapping"
PIN_HEADER = "credit_pin"
SOURCE_HEADER = "credit_source"
FIRST_SENT_HEADER = "credit_first_sent"
CONFLICT_HEADER = "credit_was_conflict"
DEAD_LETTER_PREFIX = "credit_dlq_"


class Cause(StrEnum):
    """Why a record became a dead letter: the header `credit_dlq_cause`."""

    EMPTY_RECORD = "empty_record"
    TOO_LARGE = "too_large"
    INVALID_JSON = "invalid_json"
    UNKNOWN_SCHEMA = "unknown_schema"
    INVALID_ENCODING = "invalid_encoding"
    INVALID_ENVELOPE = "invalid_envelope"
    INVALID_APPLICATION = "invalid_application"
    UNKNOWN_PRODUCT = "unknown_product"
    UNSUPPORTED_CURRENCY = "unsupported_currency"
    CONFLICTING_REVISION = "conflicting_revision"
    PINNED_VERSION_MISSING = "pinned_version_missing"
    INTERNAL_ERROR = "internal_error"


class Origin(BaseModel):
    topic: str
    partition: int
    offset: int


class AuditRecord(BaseModel):
    """An application in canonical form with its decision, exactly as published."""

    origin: Origin
    application: Application
    decision: Decision
    data: SourceData | None = Field(None, description="The sources' results, by source")


class DataRequest(BaseModel):
    """An application that waits for a source. It is the whole state of that wait: the worker keeps none."""

    model_config = ConfigDict(hide_input_in_errors=True)

    origin: Origin = Field(description="Where the application was read")
    sent_at: Time = Field(description="The time of that record")
    requested_at: Time = Field(description="When the worker asked for its first source")
    mapping: str | None = Field(None, description="NAME@VERSION of the mapping that read it")
    input_hash: str = Field(pattern="^[0-9a-f]{64}$")
    application: Application = Field(description="With each applicant's `identity`")
    data: SourceData = Field(default_factory=dict, description="The results so far")
    question: Question

    @model_validator(mode="after")
    def _asks_about_its_applicants(self) -> Self:
        if any(index >= len(self.application.applicants or ()) for index in self.question.applicants or ()):
            raise ValueError("`question.applicants` names an applicant that the application lacks")
        return self


class DataResult(DataRequest):
    """A request whose `data` holds the answer to its question, unless its revision was decided in the meantime."""


class ShadowRecord(BaseModel):
    """What a policy on trial would have decided. It binds nobody."""

    application_id: str
    revision: int
    active_outcome: Outcome
    active_policy_version: str
    agrees: bool
    shadow: Decision


class Refusal(BaseModel):
    """Tells a sender that its record was not decided. It holds none of the applicant's data."""

    application_id: str | None = Field(None, description="Where it can be read")
    revision: int | None = None
    cause: str = Field(description="As the dead letter's; there may be more in later releases")
    field: str | None = Field(None, description="The first field at fault")
    message: str
    origin: Origin
