"""The errors that users are meant to read."""


class CreditError(Exception):
    """Bad input or set-up. The message names the cause, and commands print it without a traceback."""


class InvalidApplication(CreditError):
    """A record that cannot be decided as it stands. `code` is one of `credit_contracts.events.Cause`."""

    def __init__(self, code: str, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.code = code
        self.field = field


class PolicyError(CreditError):
    """A policy that cannot be used; one line per problem."""
