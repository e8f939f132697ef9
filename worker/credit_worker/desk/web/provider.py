"""The OpenID Connect provider: the login by code, and the check of its tokens."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import Semaphore
from time import monotonic
from typing import Any

import requests
from authlib.integrations.base_client import OAuthError
from authlib.integrations.requests_client import OAuth2Session
from joserfc import jwt
from joserfc.errors import InvalidKeyIdError, JoseError
from joserfc.jwk import KeySet
from joserfc.jws import JWSRegistry

from credit_worker.desk.people import ROLES, Person, Refused
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings, listed

_ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)]
_REQUEST_SECONDS = 10
_KEYS_SECONDS, _NEW_KEY_SECONDS = 3600, 10  # how long keys are kept, and how soon an unknown one has them fetched again
_LEEWAY_SECONDS = 30
_AT_ONCE = 8


class Provider:
    """Its methods raise Refused. It is first asked when someone logs in, so the desk starts without it."""

    def __init__(self, settings: Settings) -> None:
        assert settings.desk_oidc_issuer and settings.desk_oidc_client_id
        self._settings, self._issuer, self._client = settings, settings.desk_oidc_issuer, settings.desk_oidc_client_id
        self._verify = str(settings.desk_oidc_ca_file) if settings.desk_oidc_ca_file else True
        self._roles = [pair.split("=", 1) for pair in listed(settings.desk_roles)]
        self._discovered: dict[str, Any] = {}
        self._keys: KeySet | None = None
        self._keys_at = 0.0
        self._slots = Semaphore(_AT_ONCE)

    def login_url(self, back: str, state: str, nonce: str, verifier: str) -> str:
        endpoint = self._metadata()["authorization_endpoint"]
        return str(self._session(back).create_authorization_url(endpoint, state, verifier, nonce=nonce)[0])

    def finish_login(self, back: str, code: str, nonce: str, verifier: str) -> Person:
        metadata, options = self._metadata(), {"verify": self._verify, "timeout": _REQUEST_SECONDS}
        try:
            with self._limited(), self._session(back) as session:
                tokens = session.fetch_token(metadata["token_endpoint"], code=code, code_verifier=verifier, **options)
        except OAuthError as error:
            raise Refused(401, f"the login provider refused the login ({error.error!s:.60})") from None
        except (requests.RequestException, ValueError) as error:
            raise _unavailable(error) from None
        claims = self._claims(tokens.get("id_token", ""), self._client)
        if claims.get("nonce") != nonce or claims.get("azp", self._client) != self._client:
            raise Refused(401, "the provider's answer is for another login")
        if self._role_values(claims) is None and "userinfo_endpoint" in metadata:
            more = self._get(metadata["userinfo_endpoint"], {"Authorization": f"Bearer {tokens.get('access_token')}"})
            claims = more | claims if more.get("sub") == claims["sub"] else claims
        return self._person(claims)

    def bearer(self, token: str) -> Person:
        return self._person(self._claims(token, self._settings.desk_oidc_audience or self._client))

    def _session(self, back: str) -> Any:
        secret = self._settings.desk_oidc_client_secret
        options = {"scope": self._settings.desk_oidc_scope, "redirect_uri": back, "code_challenge_method": "S256"}
        return OAuth2Session(self._client, secret and secret.get_secret_value(), **options)

    def _claims(self, token: str, audience: str) -> dict[str, Any]:
        registry = JWSRegistry(algorithms=_ALGORITHMS, strict_check_header=False)
        issuer, needed = self._metadata()["issuer"], {"essential": True}
        wanted: Any = {
            "iss": needed | {"value": issuer},
            "aud": needed | {"value": audience},
            "exp": needed,
            "sub": needed,
        }
        try:
            try:
                claims = jwt.decode(token, self._key_set(_KEYS_SECONDS), registry=registry).claims
            except InvalidKeyIdError:
                claims = jwt.decode(token, self._key_set(_NEW_KEY_SECONDS), registry=registry).claims
            jwt.JWTClaimsRegistry(leeway=_LEEWAY_SECONDS, **wanted).validate(claims)
        except (JoseError, ValueError, TypeError, AttributeError) as error:
            claim = f" in `{error.claim}`" if getattr(error, "claim", None) in wanted else ""  # type: ignore[union-attr]
            raise Refused(401, f"the token is not valid here ({getattr(error, 'error', 'malformed')}{claim})") from None
        return dict(claims)

    def _role_values(self, claims: dict[str, Any]) -> list[Any] | None:
        name: str = self._settings.desk_roles_claim
        found: Any = claims
        for step in [name] if name in claims else name.split("."):
            found = found.get(step) if isinstance(found, dict) else None
        return [found] if isinstance(found, str) else found if isinstance(found, list) else None

    def _person(self, claims: dict[str, Any]) -> Person:
        held = {role for role, value in self._roles if value in (self._role_values(claims) or ())}
        names = (claims.get(claim) for claim in ("preferred_username", "email", "sub"))
        name = next((name for name in names if isinstance(name, str) and name.strip() and name.isprintable()), None)
        if not (name and str(claims["sub"]).isprintable()):
            raise Refused(401, "the token names nobody")
        return Person(str(claims["sub"]), name[:200], next((role for role in reversed(ROLES) if role in held), None))

    def _metadata(self) -> dict[str, Any]:
        if not self._discovered:
            known = self._get(f"{self._issuer.rstrip('/')}/.well-known/openid-configuration")
            lacks = {"authorization_endpoint", "token_endpoint", "jwks_uri"} - known.keys()
            if lacks or str(known.get("issuer")).rstrip("/") != self._issuer.rstrip("/"):
                raise _unavailable("CREDIT_DESK_OIDC_ISSUER is not the `issuer` of a provider's configuration")
            self._discovered = known
        return self._discovered

    def _key_set(self, max_age: float) -> KeySet:
        if self._keys is None or monotonic() - self._keys_at > max_age:
            self._keys_at = monotonic()
            try:
                self._keys = KeySet.import_key_set(self._get(self._metadata()["jwks_uri"]))  # type: ignore[arg-type]
            except Refused:
                if self._keys is None:
                    raise
        return self._keys

    @contextmanager
    def _limited(self) -> Iterator[None]:
        """A provider that hangs must not take every thread from those who are logged in."""
        if not self._slots.acquire(timeout=1):
            raise Refused(503, "the login provider is slow to answer; try again")
        try:
            yield
        finally:
            self._slots.release()

    def _get(self, url: str, headers: dict[str, str] | None = None) -> dict[str, Any]:
        try:
            with self._limited():
                response = requests.get(url, headers=headers, verify=self._verify, timeout=_REQUEST_SECONDS)
            response.raise_for_status()
            return dict(response.json())
        except (requests.RequestException, ValueError, TypeError) as error:
            raise _unavailable(error) from None


def _unavailable(problem: Exception | str) -> Refused:
    log.warning("the login provider cannot be used", problem=f"{problem!s:.300}")
    return Refused(503, "the login provider cannot be reached; the desk's log says why")
