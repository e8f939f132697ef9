"""The types that the rest of the worker shares with this folder. They can be imported without the extra."""

from collections.abc import Callable
from typing import Any

Decode = Callable[[bytes], tuple[Any, str]]
"""Takes a record's value after the schema id. Returns the data, and the full name of its type."""
Encode = Callable[[bytes], bytes]
"""Takes an event's JSON. Returns a record's value."""


class RegistryUnavailable(ConnectionError):
    pass
