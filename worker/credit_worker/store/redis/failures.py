"""Which of Redis's errors are known to pass. Any other stops the worker."""

import re
import ssl

from redis import exceptions

# redis-py files these under ConnectionError, but no wait mends them.
_REFUSED = (exceptions.AuthenticationError, exceptions.AuthorizationError)
# It strips the code from the errors that have a class. Redis 6 puts it in the middle of a script's error.
_AWAY = (
    exceptions.ConnectionError,
    exceptions.TimeoutError,
    exceptions.ReadOnlyError,
    exceptions.OutOfMemoryError,
    exceptions.ClusterDownError,  # MasterDownError is one
)
_AWAY_TEXT = re.compile(r"(^| -)(MISCONF|MASTERDOWN|NOREPLICAS|BUSY|READONLY|OOM|UNBLOCKED)\b|the cluster is down")
_MOVED_TEXT = re.compile(r"non local key|during rehashing of the slot|slot not served")


def key_has_moved(error: Exception) -> bool:
    """A cluster keeps the key on another shard now, or is moving it there. Nothing was lost."""
    moved = isinstance(error, exceptions.AskError | exceptions.TryAgainError)
    return moved or (isinstance(error, exceptions.ResponseError) and bool(_MOVED_TEXT.search(str(error))))


def redis_is_unavailable(error: Exception) -> bool:
    """Whether waiting may mend the error. A Redis that cannot take writes is as good as away."""
    if isinstance(error, _REFUSED) or isinstance(error.__context__, ssl.SSLCertVerificationError):
        return False
    if isinstance(error, _AWAY) or key_has_moved(error):
        return True
    return isinstance(error, exceptions.ResponseError) and bool(_AWAY_TEXT.search(str(error)))
