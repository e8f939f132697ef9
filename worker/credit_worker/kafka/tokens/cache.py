"""Keeps a token, and renews it before it expires, with one request at a time."""

import asyncio
from collections.abc import Callable
from time import monotonic
from typing import NamedTuple, Protocol

from credit_worker.kafka.patches.reconnecting import NoToken

_RETRY_SECONDS = 1


class Token(NamedTuple):
    text: str
    life_seconds: float
    renew_after_seconds: float


class Issuer(Protocol):
    name: str

    async def fetch(self) -> Token:
        """Raises OSError or ValueError while it has none to give."""


class TokenCache:
    def __init__(self, issuer: Issuer, warn: Callable[[str], None]) -> None:
        """`warn` is told the first problem of each outage of the issuer."""
        self._issuer, self._warn = issuer, warn
        self._token, self._problem = "", ""
        self._renew_at = self._expires_at = 0.0
        self._lock = asyncio.Lock()

    @property
    def unexpired(self) -> str | None:
        return self._token if monotonic() < self._expires_at else None

    @property
    def renewal_is_due(self) -> bool:
        return monotonic() >= self._renew_at

    async def token(self) -> str:
        """While the issuer is unavailable, the last token serves until it expires."""
        async with self._lock:
            if self.renewal_is_due:
                await self._renew()
        if (token := self.unexpired) is None:
            raise NoToken(f"no token from {self._issuer.name}: {self._problem}")
        return token

    def renew_soon(self) -> None:
        self._renew_at = min(self._renew_at, monotonic() + _RETRY_SECONDS)

    def expire(self) -> None:
        self._renew_at = self._expires_at = 0.0

    async def _renew(self) -> None:
        asked = monotonic()
        try:
            token = await self._issuer.fetch()
        except (OSError, ValueError) as error:
            problem = str(error) or "no answer in time"
            if not self._problem:
                self._warn(problem)
            self._problem, self._renew_at = problem, monotonic() + _RETRY_SECONDS
        else:
            self._token, self._problem = token.text, ""
            self._renew_at, self._expires_at = asked + token.renew_after_seconds, asked + token.life_seconds
