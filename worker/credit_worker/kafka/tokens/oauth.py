"""What every request to an OAuth 2 token URL has in common (RFC 6749)."""

from base64 import b64encode
from typing import Any
from urllib.parse import quote_plus

import orjson

from credit_worker.kafka.tokens.cache import Token

_UNSTATED_LIFE_SECONDS = 120


def client_authorization(client_id: str, secret: str) -> str:
    """The header's value, by section 2.3.1."""
    return "Basic " + b64encode(f"{quote_plus(client_id)}:{quote_plus(secret)}".encode()).decode()


def json_object(body: bytes) -> dict[str, Any]:
    """Empty if the body is anything else."""
    try:
        return dict(orjson.loads(body))
    except (ValueError, TypeError):
        return {}


def token_in(answer: dict[str, Any]) -> Token:
    """It is renewed after half its life."""
    try:
        stated = float(answer.get("expires_in", 0))
    except (ValueError, TypeError):
        stated = 0
    life = stated if stated > 0 else _UNSTATED_LIFE_SECONDS
    return Token(answer["access_token"], life_seconds=life, renew_after_seconds=life / 2)
