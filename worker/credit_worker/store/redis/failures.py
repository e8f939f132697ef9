"""Which of Redis's errors are transient. Any other stops the worker."""

import re
import ssl

from redis import exceptions

# redis-py files these under ConnectionError, but waiting does not fix them.
_REFUSED = (exceptions.AuthenticationError, exceptions.AuthorizationError)
# It strips the code from the errors that have a class. Redis 6 puts it in the middle of a script's error.
_TRANSIENT = (
    exceptions.ConnectionError,
    exceptions.TimeoutError,
    exceptions.ReadOnlyError,
    exceptions.OutOfMemoryError,
    exceptions.ClusterDownError,  # MasterDownError is one
)
_TRANSIENT_TEXT = re.compile(r"(^| -)(MISCONF|MASTERDOWN|NOREPLICAS|BUSY|READONLY|OOM|UNBLOCKED)\b|the cluster is down")
_MOVED_TEXT = re.compile(r"non local key|during rehashing of the slot|slot not served")


def key_has_moved(error: Exception) -> bool:
    """A cluster keeps the key on another shard now, or is moving it there. Nothing was lost."""
    moved = isinstance(error, exceptions.AskError | exceptions.TryAgainError)
    return moved or (isinstance(error, exceptions.ResponseError) and bool(_MOVED_TEXT.search(str(error))))


def redis_is_unavailable(error: Exception) -> bool:
    """Whether the error is transient. A Redis that cannot take writes counts as unavailable."""
    if isinstance(error, _REFUSED) or isinstance(error.__context__, ssl.SSLCertVerificationError):
        return False
    if isinstance(error, _TRANSIENT) or key_has_moved(error):
        return True
    return isinstance(error, exceptions.ResponseError) and bool(_TRANSIENT_TEXT.search(str(error)))
