"""Tokens from an OAuth issuer, by client credentials."""

import ssl
from typing import Any

import aiohttp

from credit_worker.errors import CreditError
from credit_worker.kafka.patches.reconnecting import LoginRefused
from credit_worker.kafka.tokens.cache import Token
from credit_worker.kafka.tokens.oauth import client_authorization, json_object, token_in
from credit_worker.runtime.settings import Settings

_REQUEST_SECONDS = 4


class ClientCredentials:
    advice = "check CREDIT_KAFKA_OAUTH_*, and the issuer and audience that the brokers expect"

    def __init__(self, settings: Settings) -> None:
        self.name, self._settings = str(settings.kafka_oauth_token_url), settings
        try:
            self._tls = ssl.create_default_context(cafile=settings.kafka_oauth_ca_file)
        except OSError as error:
            raise CreditError(f"CREDIT_KAFKA_OAUTH_CA_FILE: cannot load the certificates: {error}") from None

    async def fetch(self) -> Token:
        try:
            answer = await self._ask()
        except aiohttp.ClientError as error:
            raise ConnectionError(str(error)) from None
        return token_in(answer)

    async def _ask(self) -> dict[str, Any]:
        settings = self._settings
        assert settings.kafka_oauth_token_url and settings.kafka_oauth_client_id and settings.kafka_oauth_client_secret
        login = settings.kafka_oauth_client_id, settings.kafka_oauth_client_secret.get_secret_value()
        options = {"scope": settings.kafka_oauth_scope, "audience": settings.kafka_oauth_audience}
        async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(_REQUEST_SECONDS), trust_env=True) as session:
            try:
                response = await session.post(
                    settings.kafka_oauth_token_url,
                    data={"grant_type": "client_credentials"} | {key: text for key, text in options.items() if text},
                    headers={"Authorization": client_authorization(*login), "Accept": "application/json"},
                    ssl=self._tls,
                    allow_redirects=False,
                )
            except aiohttp.ClientConnectorCertificateError:
                fix = "check CREDIT_KAFKA_OAUTH_CA_FILE"
                raise LoginRefused(f"the token URL's certificate is not trusted; {fix}") from None
            body = await response.read()
        if response.status >= 500 or response.status in (408, 429):
            raise ConnectionError(f"it answers {response.status}")
        answer = json_object(body)
        if response.status != 200 or not isinstance(answer.get("access_token"), str):
            said = f"{response.status} {answer.get('error', '')!s:.60}".strip()
            raise LoginRefused(f"the token URL gave no token ({said}); check CREDIT_KAFKA_OAUTH_*")
        return answer
