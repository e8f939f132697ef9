"""Credit decisions from policies that are data. The names here are the public Python API."""

from credit_worker.api import decide
from credit_worker.errors import CreditError, InvalidApplication, PolicyError
from credit_worker.policy.compiled import Policy
from credit_worker.policy.load import load_policy
from credit_worker.version import __version__

__all__ = ["CreditError", "InvalidApplication", "Policy", "PolicyError", "__version__", "decide", "load_policy"]
