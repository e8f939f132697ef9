"""Gives one token to all of a process's Kafka clients."""

from typing import Protocol

from aiokafka.abc import AbstractTokenProvider

from credit_worker.kafka.tokens.cache import Issuer, TokenCache
from credit_worker.runtime.logs import log


class TokenSource(Issuer, Protocol):
    """Its `fetch` raises LoginRefused if waiting will not help."""

    advice: str
    """What to check when a broker refuses its token."""


class TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, source: TokenSource, extensions: dict[str, str]) -> None:
        def warn(problem: str) -> None:
            log.warning("no new token for Kafka", source=source.name, problem=problem)

        self._cache, self._extensions = TokenCache(source, warn), extensions
        self.advice = source.advice

    async def token(self) -> str:
        return await self._cache.token()

    def extensions(self) -> dict[str, str]:
        return self._extensions

    def discard(self) -> None:
        """Renew the token soon, since a broker has refused it."""
        self._cache.renew_soon()
