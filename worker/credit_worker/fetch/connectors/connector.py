"""A source's adapter, behind the checks that hold for every connector."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from credit_contracts import SourceResult
from credit_worker.errors import where
from credit_worker.fetch.connectors.protocol import (
    Adapter,
    Cause,
    Failure,
    HttpRequest,
    HttpResponse,
    Pending,
    Subject,
)
from credit_worker.fetch.connectors.settings import HEADER_NAME, Settings, checked_url

_HEADER_VALUE = re.compile(r"[\t -~]*")
_HEADERS_OF_THE_CONNECTION = ("host", "content-length", "transfer-encoding", "connection", "upgrade")


@dataclass(frozen=True)
class Connector:
    """Its methods raise Failure and nothing else. `failed` makes the result for one."""

    name: str
    version: str
    """A digest that changes with the connector's content."""
    adapter: Adapter
    folder: Path = Path()
    """Where the relative paths in the adapter's settings start."""

    @cached_property
    def settings(self) -> Settings:
        """Its paths are absolute. No file that they name has been read."""
        return self.adapter.settings.with_files_in(self.folder)

    def request(self, subject: Subject, order: Pending | None = None) -> HttpRequest:
        """The call that places the order; or, given a pending order, its follow-up."""
        with _as_failure():
            request = self.adapter.request(subject, order)
            _check(request)
        return request

    def read(
        self, response: HttpResponse, subject: Subject | None = None, order: Pending | None = None
    ) -> SourceResult | Pending:
        """Give `order` with the response to a poll. A result has its provider and categories, but no time."""
        if len(response.body) > (most := self.settings.max_response_bytes):
            raise Failure(Cause.UNREADABLE_RESPONSE, f"the response is over `max_response_bytes`, which is {most:,}")
        with _as_failure():
            answer = self.adapter.read(response, subject, order)
            if isinstance(answer, Pending):
                return answer
            if answer.status == "not_asked":
                raise Failure(Cause.UNKNOWN_STATUS, "a provider that was asked cannot answer `not_asked`")
            if answer.status in ("found", "failed") and not response.is_success:
                raise Failure(answer.cause or Cause.HTTP_ERROR, f"the provider answered with HTTP {response.status}")
            if answer.status == "failed":
                raise Failure(answer.cause or Cause.PROVIDER_ERROR, "the response reports a failure")
            return self._labelled(SourceResult(status=answer.status, fields=answer.fields))

    def failed(self, cause: str) -> SourceResult:
        return self._labelled(SourceResult(status="failed", cause=cause))

    def _labelled(self, result: SourceResult) -> SourceResult:
        return result.model_copy(update={"provider": self.settings.provider, "categories": self.settings.categories})


@contextmanager
def _as_failure() -> Iterator[None]:
    """One odd application or response must not stop `fetch`, nor put its data in a log."""
    try:
        yield
    except Failure:
        raise
    except Exception as error:
        raise Failure(Cause.CONNECTOR_ERROR, where(error)) from None


def _check(request: HttpRequest) -> None:
    try:
        checked_url(request.url)
    except ValueError as error:
        raise Failure(Cause.CONNECTOR_ERROR, f"the request's URL: {error}") from None
    for name, value in request.headers.items():
        if name.lower() in _HEADERS_OF_THE_CONNECTION:
            raise Failure(Cause.CONNECTOR_ERROR, f"`fetch` sets the header `{name}` itself; remove it")
        if not (re.fullmatch(HEADER_NAME, name) and _HEADER_VALUE.fullmatch(value)):
            raise Failure(Cause.INVALID_INPUT, "a header holds a line break, or another character outside plain ASCII")
