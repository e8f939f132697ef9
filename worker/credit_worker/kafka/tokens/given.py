"""A token that something else obtains and rotates, such as Kubernetes or a sidecar."""

import math
import re
import time
from base64 import urlsafe_b64decode

import orjson
from pydantic import SecretStr

from credit_worker.kafka.tokens.cache import Token

_BEARER_TOKEN = re.compile(r"[A-Za-z0-9._~+/-]+=*")  # RFC 6750, 2.1
_LOGIN_SECONDS = 1  # a token that expires on its way to the broker would be refused, and that ends the worker


class GivenToken:
    """A secret that comes from a file is read again at each use, so each login has the file's latest token."""

    name = "CREDIT_KAFKA_OAUTH_TOKEN or its file"
    advice = f"check {name}, and the issuer and audience that the brokers expect"

    def __init__(self, secret: SecretStr) -> None:
        self._secret = secret

    async def fetch(self) -> Token:
        text = self._secret.get_secret_value().strip()
        if not _BEARER_TOKEN.fullmatch(text):
            raise ValueError("it must hold the token alone, without `Bearer`, quotes or JSON")
        life = _expiry(text) - time.time() - _LOGIN_SECONDS
        if life <= 0:
            raise ValueError("the token has expired")
        return Token(text, life_seconds=life, renew_after_seconds=0)


def _expiry(token: str) -> float:
    """A JWT's `exp`, unverified, since the broker is the one that verifies. Other tokens state none."""
    try:
        _, claims, _ = token.split(".")
        return float(orjson.loads(urlsafe_b64decode(claims + "=="))["exp"])
    except (ValueError, KeyError, TypeError):
        return math.inf
