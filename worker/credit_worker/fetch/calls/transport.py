"""Sends one HTTP request at most once, and says whether a failed one can have reached the provider."""

import asyncio
import os
import re
import socket
import ssl
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cached_property
from types import SimpleNamespace
from typing import NamedTuple

import aiohttp
from yarl import URL

from credit_worker.fetch.calls.causes import CallFailed, Cause, Fate
from credit_worker.fetch.calls.credentials import Certificates
from credit_worker.fetch.connectors.protocol import HttpRequest, HttpResponse
from credit_worker.fetch.connectors.settings import Settings
from credit_worker.version import __version__

BUSY = (429, 503)
# In TLS 1.3, a client learns only after it has sent its request that the server refused the handshake.
_HANDSHAKE_REFUSED = re.compile(r"ALERT_(\w*CERTIFICATE\w*|UNKNOWN_CA|HANDSHAKE_FAILURE|ACCESS_DENIED)").search


class Reply(NamedTuple):
    response: HttpResponse
    retry_after_seconds: float | None


@dataclass
class _Progress:
    connected: bool = False


class Transport:
    """Each request has a connection of its own.

    A kept connection may be closed by the server just as a request is written to it. That cannot be told from a call
    that was processed, so it would cost an applicant's report.
    """

    def __init__(self, source: str, settings: Settings) -> None:
        self._settings, self._certificates = settings, Certificates(source, settings)

    @cached_property
    def _session(self) -> aiohttp.ClientSession:
        tracing = aiohttp.TraceConfig()
        tracing.on_connection_create_start.append(_refuse_second_connection)
        tracing.on_connection_create_end.append(_note_connection)
        return aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(force_close=True, limit=0),
            cookie_jar=aiohttp.DummyCookieJar(),
            headers={"User-Agent": f"credit-worker/{__version__}"},
            timeout=aiohttp.ClientTimeout(),
            trace_configs=[tracing],
            trust_env=False,
        )

    async def send(self, request: HttpRequest) -> Reply:
        """Raises CallFailed. The timeout covers everything from the look-up of the host to the last byte."""
        progress = _Progress()
        try:
            async with asyncio.timeout(self._settings.timeout_seconds):
                return await self._exchange(request, progress)
        except (aiohttp.ClientError, aiohttp.http.HttpProcessingError, OSError, ValueError) as error:
            raise _failure(error, progress) from None

    async def close(self) -> None:
        await self._session.close()

    async def _exchange(self, request: HttpRequest, progress: _Progress) -> Reply:
        async with self._session.request(
            request.method,
            URL(request.url, encoded=True),
            headers=request.headers,
            data=request.body,
            ssl=self._certificates.context(),
            proxy=self._settings.proxy,
            allow_redirects=False,
            trace_request_ctx=progress,
        ) as response:
            body = b"" if response.status in BUSY else await self._body(response)
            content_type, retry_after = (response.headers.get(name, "") for name in ("Content-Type", "Retry-After"))
            return Reply(HttpResponse(response.status, content_type, body), seconds_to_wait(retry_after))

    async def _body(self, response: aiohttp.ClientResponse) -> bytes:
        """aiohttp decompresses only as much as is read."""
        body, limit = bytearray(), self._settings.max_response_bytes
        async for chunk in response.content.iter_any():
            body += chunk
            if len(body) > limit:
                raise CallFailed(Cause.TOO_LARGE, Fate.ANSWERED, f"the response is over `max_response_bytes`, {limit}")
        return bytes(body)


async def _refuse_second_connection(_: object, trace: SimpleNamespace, __: object) -> None:
    """When a connection breaks, aiohttp silently sends a GET, PUT or DELETE again. It has no public switch for that."""
    if trace.trace_request_ctx.connected:
        raise aiohttp.ServerDisconnectedError


async def _note_connection(_: object, trace: SimpleNamespace, __: object) -> None:
    trace.trace_request_ctx.connected = True


def seconds_to_wait(retry_after: str) -> float | None:
    """Reads the header Retry-After, which is a number of seconds or a date."""
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", retry_after.strip()):
        return float(retry_after)
    try:
        moment = parsedate_to_datetime(retry_after)
    except (ValueError, OverflowError):
        return None
    return max((moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds(), 0)


def _failure(error: Exception, progress: _Progress) -> CallFailed:
    problem = _describe(error)
    if _HANDSHAKE_REFUSED(problem):
        return CallFailed(Cause.LOGIN_FAILED, Fate.NOT_DELIVERED, f"{problem}; check `login.certificate`")
    if not progress.connected:
        return CallFailed(Cause.UNAVAILABLE, Fate.NOT_DELIVERED, f"cannot connect: {problem}")
    cause = Cause.TIMEOUT if isinstance(error, TimeoutError) else Cause.CONNECTION_LOST
    return CallFailed(cause, Fate.UNKNOWN, f"no whole response: {problem}")


def _describe(error: BaseException) -> str:
    """aiohttp's own messages are not used, since they quote the URL and the response."""
    if isinstance(error, TimeoutError):
        return "`timeout_seconds` have passed"
    if isinstance(error, aiohttp.ClientHttpProxyError):
        return f"the `proxy` answers HTTP {error.status}"
    for cause in reversed(list(_with_causes(error))):
        if isinstance(cause, ssl.SSLCertVerificationError):
            return f"its certificate is not trusted ({cause.verify_message}); check `ca_file`"
        if isinstance(cause, ssl.SSLError):
            return f"TLS failed ({getattr(cause, 'reason', None) or type(cause).__name__})"
        if isinstance(cause, socket.gaierror):
            return f"the host's name is not found ({cause.strerror})"
        if isinstance(cause, OSError) and cause.errno:
            return os.strerror(cause.errno)
    return type(error).__name__


def _with_causes(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__
