"""Why a call gives no answer. A connector has causes of its own, for an answer that it cannot use."""

from enum import StrEnum


class Cause(StrEnum):
    NO_CONNECTOR = "no_connector"
    UNAVAILABLE = "unavailable"
    LOGIN_FAILED = "login_failed"
    TIMEOUT = "timeout"
    CONNECTION_LOST = "connection_lost"
    FATE_UNKNOWN = "fate_unknown"
    STILL_PENDING = "still_pending"
    TOO_LARGE = "too_large"


class Fate(StrEnum):
    """What became of a call. The values are a metric's labels."""

    ANSWERED = "answered"
    NOT_DELIVERED = "not_delivered"
    """The provider has certainly not processed it."""
    UNKNOWN = "unknown"


class CallFailed(Exception):
    """The message is for the log. It quotes no secret, URL, request or response."""

    def __init__(self, cause: str, fate: Fate, problem: str) -> None:
        super().__init__(problem)
        self.cause, self.fate = str(cause), fate
