"""Tokens for the OAUTHBEARER login: OAuth's client credentials, renewed before they expire."""

import asyncio
import ssl
from base64 import b64encode
from time import monotonic
from typing import Any
from urllib.parse import quote_plus

import aiohttp
import orjson
from aiokafka.abc import AbstractTokenProvider

from credit_worker.kafka.patches.reconnecting import LoginRefused, NoToken
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings, listed

_RENEW_AT, _REPLACE_CONNECTIONS_AT = 0.5, 0.75  # of a token's life
_UNSTATED_LIFE_SECONDS = 120
_REQUEST_SECONDS = 4
_RETRY_SECONDS = 1


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """All of a process's Kafka clients share one."""

    def __init__(self, settings: Settings, tls: ssl.SSLContext) -> None:
        self._settings, self._tls = settings, tls
        self._token, self._problem = "", ""
        self._renew_at = self._expires_at = self.replace_connections_at = 0.0
        self._lock = asyncio.Lock()

    async def token(self) -> str:
        """While the issuer is unavailable, the last token serves until it expires."""
        async with self._lock:
            if monotonic() >= self._renew_at:
                await self._renew()
        if monotonic() >= self._expires_at:
            raise NoToken(f"no token from {self._settings.kafka_oauth_token_url}: {self._problem}")
        return self._token

    def extensions(self) -> dict[str, str]:
        return dict(pair.split("=", 1) for pair in listed(self._settings.kafka_oauth_extensions))

    def discard(self) -> None:
        """Renew the token soon, since a broker has refused it."""
        self._renew_at = min(self._renew_at, monotonic() + _RETRY_SECONDS)

    async def _renew(self) -> None:
        asked = monotonic()
        try:
            answer = await self._ask()
            life = float(answer.get("expires_in") or _UNSTATED_LIFE_SECONDS)
            self._token, self._problem = answer["access_token"], ""
            self._renew_at, self._expires_at = asked + life * _RENEW_AT, asked + life
            self.replace_connections_at = asked + life * _REPLACE_CONNECTIONS_AT
        except (aiohttp.ClientError, OSError, ValueError) as error:
            problem = str(error) or "no answer in time"
            if not self._problem:
                log.warning("no new token for Kafka", url=self._settings.kafka_oauth_token_url, problem=problem)
            self._problem, self._renew_at = problem, monotonic() + _RETRY_SECONDS

    async def _ask(self) -> dict[str, Any]:
        settings = self._settings
        assert settings.kafka_oauth_token_url and settings.kafka_oauth_client_id and settings.kafka_oauth_client_secret
        login = settings.kafka_oauth_client_id, settings.kafka_oauth_client_secret.get_secret_value()
        basic = b64encode(":".join(map(quote_plus, login)).encode()).decode()  # RFC 6749, 2.3.1
        options = {"scope": settings.kafka_oauth_scope, "audience": settings.kafka_oauth_audience}
        async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(_REQUEST_SECONDS), trust_env=True) as session:
            try:
                response = await session.post(
                    settings.kafka_oauth_token_url,
                    data={"grant_type": "client_credentials"} | {key: text for key, text in options.items() if text},
                    headers={"Authorization": f"Basic {basic}", "Accept": "application/json"},
                    ssl=self._tls,
                    allow_redirects=False,
                )
            except aiohttp.ClientConnectorCertificateError:
                fix = "check CREDIT_KAFKA_OAUTH_CA_FILE"
                raise LoginRefused(f"the token URL's certificate is not trusted; {fix}") from None
            body = await response.read()
        if response.status >= 500 or response.status in (408, 429):
            raise ConnectionError(f"it answers {response.status}")
        answer = _json_object(body)
        if response.status != 200 or not isinstance(answer.get("access_token"), str):
            said = f"{response.status} {answer.get('error', '')!s:.60}".strip()
            raise LoginRefused(f"the token URL gave no token ({said}); check CREDIT_KAFKA_OAUTH_*")
        return answer


def _json_object(body: bytes) -> dict[str, Any]:
    try:
        return dict(orjson.loads(body))
    except (ValueError, TypeError):
        return {}
