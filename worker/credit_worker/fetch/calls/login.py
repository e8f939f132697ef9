"""The headers that log a call in: an OAuth 2 token, Basic, or a header of the provider's own."""

import asyncio
import re
from base64 import b64encode
from contextlib import suppress
from urllib.parse import urlencode

import orjson

from credit_worker.errors import CreditError
from credit_worker.fetch.calls.causes import CallFailed, Cause, Fate
from credit_worker.fetch.calls.credentials import secret_in
from credit_worker.fetch.calls.transport import Transport
from credit_worker.fetch.connectors.protocol import HttpRequest
from credit_worker.fetch.connectors.settings import Login, OAuth2
from credit_worker.kafka.patches.reconnecting import NoToken
from credit_worker.kafka.tokens.cache import Token, TokenCache
from credit_worker.kafka.tokens.oauth import client_authorization, json_object, token_in
from credit_worker.runtime.logs import log

_fits_a_header = re.compile(r"[ -~]+").fullmatch
# RFC 6749, 5.2. Any other text in a response might echo a secret.
_OAUTH_ERRORS = (
    "invalid_request",
    "invalid_client",
    "invalid_grant",
    "unauthorized_client",
    "unsupported_grant_type",
    "invalid_scope",
)


def merged(*layers: dict[str, str]) -> dict[str, str]:
    """Headers, of which a later one replaces an earlier one in any letter case."""
    return dict({name.lower(): (name, value) for layer in layers for name, value in layer.items()}.values())


class _TokenUrl:
    name = "`login.oauth2.token_url`"

    def __init__(self, oauth: OAuth2, transport: Transport) -> None:
        self._oauth, self._transport = oauth, transport
        files = {"client_secret": oauth.client_secret_file, "password": oauth.password_file}
        self._secrets = {name: secret_in(path, f"login.oauth2.{name}_file") for name, path in files.items() if path}

    async def fetch(self) -> Token:
        try:
            response = (await self._transport.send(self._request())).response
        except CallFailed as failure:
            raise ConnectionError(str(failure)) from None
        answer = json_object(response.body)
        token = answer.get("access_token")
        if response.status not in (200, 201) or not isinstance(token, str) or not _fits_a_header(token):
            said = answer["error"] if answer.get("error") in _OAUTH_ERRORS else "no usable token"
            raise ValueError(f"it answers HTTP {response.status}, with {said}")
        return token_in(answer)

    def _request(self) -> HttpRequest:
        oauth = self._oauth
        named = {"grant_type": oauth.grant_type, "username": oauth.username, "scope": oauth.scope}
        parameters = {name: text for name, text in named.items() if text} | oauth.parameters
        parameters |= {name: secret.get_secret_value() for name, secret in self._secrets.items()}
        headers = {"Accept": "application/json"}
        if oauth.client_auth == "basic" and "client_secret" in self._secrets:
            headers["Authorization"] = client_authorization(oauth.client_id, parameters.pop("client_secret"))
        else:
            parameters["client_id"] = oauth.client_id
        if oauth.send_as == "json":
            headers["Content-Type"], body = "application/json", orjson.dumps(parameters)
        else:
            headers["Content-Type"], body = "application/x-www-form-urlencoded", urlencode(parameters).encode()
        return HttpRequest("POST", oauth.token_url, merged(headers, oauth.headers), body)


class _Bearer:
    """A token is renewed in the background, so that a slow issuer holds up no call while the last one is valid."""

    def __init__(self, source: str, issuer: _TokenUrl) -> None:
        def warn(problem: str) -> None:
            log.warning("no new token for a provider", source=source, problem=problem)

        self._cache = TokenCache(issuer, warn)
        self._renewal: asyncio.Task[None] | None = None

    async def authorization(self) -> str:
        try:
            token = self._cache.unexpired or await self._cache.token()
        except NoToken as error:
            raise CallFailed(Cause.LOGIN_FAILED, Fate.NOT_DELIVERED, str(error)) from None
        if self._cache.renewal_is_due and (not self._renewal or self._renewal.done()):
            self._renewal = asyncio.create_task(self._renew())
        return f"Bearer {token}"

    def refused(self, authorization: str) -> None:
        """Many calls may be refused with one token, and only the first of them drops it."""
        if authorization == f"Bearer {self._cache.unexpired}":
            self._cache.expire()

    def close(self) -> None:
        if self._renewal:
            self._renewal.cancel()

    async def _renew(self) -> None:
        with suppress(NoToken):
            await self._cache.token()


class LoginHeaders:
    def __init__(self, source: str, login: Login, transport: Transport) -> None:
        """Raises CreditError if a secret cannot be used."""
        self._basic, self._header = login.basic, login.header
        self._bearer = _Bearer(source, _TokenUrl(login.oauth2, transport)) if login.oauth2 else None
        if login.basic:
            self._password = secret_in(login.basic.password_file, "login.basic.password_file")
        if login.header:
            self._value = secret_in(login.header.value_file, "login.header.value_file")
        try:
            self._from_files()
        except CallFailed as failure:
            raise CreditError(str(failure)) from None

    async def current(self) -> dict[str, str]:
        """Raises CallFailed."""
        token = {"Authorization": await self._bearer.authorization()} if self._bearer else {}
        return token | self._from_files()

    def refused(self, headers: dict[str, str]) -> None:
        if self._bearer:
            self._bearer.refused(headers["Authorization"])

    def close(self) -> None:
        if self._bearer:
            self._bearer.close()

    def _from_files(self) -> dict[str, str]:
        headers = {}
        if self._basic:
            pair = f"{self._basic.username}:{self._password.get_secret_value()}"
            headers["Authorization"] = f"Basic {b64encode(pair.encode()).decode()}"
        if self._header:
            value = self._value.get_secret_value().strip()
            if not _fits_a_header(value):
                problem = "`login.header.value_file`: the file must hold one line of plain ASCII"
                raise CallFailed(Cause.LOGIN_FAILED, Fate.NOT_DELIVERED, problem)
            headers[self._header.name] = f"{(self._header.prefix or '').rstrip()} {value}".lstrip()
        return headers
