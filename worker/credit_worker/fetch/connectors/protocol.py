"""What passes between a connector and `fetch`. A Python connector is written against this module."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Protocol, runtime_checkable

from pydantic import BaseModel, ConfigDict, Field

from credit_contracts import Application, SourceResult
from credit_contracts.application import Applicant
from credit_worker.fetch.connectors.settings import Settings


@dataclass(frozen=True, repr=False)
class Subject:
    """Whom a call is about. The application holds each applicant's `identity`."""

    application: Application
    index: int | None = None
    """The applicant's position, from 0; None for a source that is asked once."""

    @property
    def applicant(self) -> Applicant | None:
        return None if self.index is None else (self.application.applicants or [])[self.index]


@dataclass(frozen=True, repr=False)
class HttpRequest:
    """`url` is escaped already, and must be sent as it is. `fetch` adds the login."""

    method: str
    url: str
    headers: dict[str, str] = field(default_factory=dict)
    body: bytes | None = None


@dataclass(frozen=True, repr=False)
class HttpResponse:
    status: int
    content_type: str
    """The whole header, with any `charset`; empty if there is none."""
    body: bytes

    @property
    def is_success(self) -> bool:
        return 200 <= self.status < 300


class Pending(BaseModel):
    """An order that the provider has taken and not finished. It waits in Redis, so that any process can poll."""

    model_config = ConfigDict(frozen=True, hide_input_in_errors=True)

    every_seconds: float = Field(gt=0, allow_inf_nan=False)
    values: dict[str, str] = Field(default_factory=dict, repr=False)
    """What the follow-up needs from the first response, such as the order's id. Never a secret or a host."""


class Cause(StrEnum):
    """Why a connector gives `failed`."""

    MISSING_INPUT = "missing_input"
    INVALID_INPUT = "invalid_input"
    HTTP_ERROR = "http_error"
    UNREADABLE_RESPONSE = "unreadable_response"
    UNKNOWN_STATUS = "unknown_status"
    PROVIDER_ERROR = "provider_error"
    EMPTY_RESPONSE = "empty_response"
    INVALID_FIELD = "invalid_field"
    CONNECTOR_ERROR = "connector_error"


class Failure(Exception):
    """The source's status is `failed`. The message is for the connector's author, and quotes no applicant's data."""

    def __init__(self, cause: str, message: str) -> None:
        super().__init__(message)
        self.cause = str(cause)


@runtime_checkable
class Adapter(Protocol):
    """One provider's format. Its methods wait for nothing, and may raise Failure."""

    @property
    def settings(self) -> Settings: ...

    def request(self, subject: Subject, order: Pending | None) -> HttpRequest:
        """The call that places the order; or, given a pending order, the one that asks how it stands."""

    def read(self, response: HttpResponse, subject: Subject | None, order: Pending | None) -> SourceResult | Pending:
        """`order` is given with the response to a poll. `connector read` has no subject."""
