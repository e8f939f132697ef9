"""The connection to Redis."""

from typing import Any

from redis import exceptions
from redis.asyncio import Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from credit_worker.errors import CreditError
from credit_worker.runtime.settings import Settings

_TIMEOUT_SECONDS = 3


def new_redis(settings: Settings) -> Redis:
    """One connection that never reconnects in silence: a dropped one may mean that Redis lost data."""
    url = settings.redis_url.get_secret_value()
    options: dict[str, Any] = {}
    if settings.redis_password:
        options["password"] = settings.redis_password.get_secret_value()
    if url.startswith("rediss://"):
        files = settings.redis_ssl_ca_file, settings.redis_ssl_cert_file, settings.redis_ssl_key_file
        options |= dict(zip(("ssl_ca_certs", "ssl_certfile", "ssl_keyfile"), files, strict=True))
    try:
        return Redis.from_url(
            url,
            single_connection_client=True,
            retry=Retry(NoBackoff(), 0),
            socket_timeout=_TIMEOUT_SECONDS,
            socket_connect_timeout=_TIMEOUT_SECONDS,
            **options,
        )
    except ValueError:
        raise CreditError("CREDIT_REDIS_URL: write redis://host:port/db, or rediss://host:port/db for TLS") from None


def redis_is_away(error: Exception) -> bool:
    """Whether waiting may mend the error. A Redis that cannot take writes is as good as away."""
    if isinstance(error, exceptions.AuthenticationError):
        return False
    away = (exceptions.ConnectionError, exceptions.TimeoutError, exceptions.ReadOnlyError, exceptions.OutOfMemoryError)
    unwritable = ("MISCONF", "MASTERDOWN", "NOREPLICAS", "BUSY", "READONLY", "OOM")
    return isinstance(error, away) or (
        isinstance(error, exceptions.ResponseError) and any(word in str(error) for word in unwritable)
    )
