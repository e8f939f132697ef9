"""The pin, and the one place where it becomes text and back."""

from collections.abc import Mapping
from typing import Any, NamedTuple

_SEPARATOR = "|"


class Pin(NamedTuple):
    """Everything besides the application that a decision depends on. The order of the fields is a released format."""

    input_hash: str
    policy_version: str
    rates_version: str
    engine_version: str
    decided_at: str

    def encode(self) -> str:
        """As Redis holds it."""
        return _SEPARATOR.join(self)

    @classmethod
    def decode(cls, text: str) -> "Pin":
        """Raises ValueError for text that is not a pin."""
        input_hash, policy_version, rates_version, engine_version, decided_at = text.split(_SEPARATOR)
        return cls(input_hash, policy_version, rates_version, engine_version, decided_at)

    def encode_header(self, revision: int) -> bytes:
        """As a decision in Avro or Protobuf carries it, so that it can be restored without the schema."""
        return f"{revision}{_SEPARATOR}{self.encode()}".encode()

    @classmethod
    def decode_header(cls, header: bytes) -> tuple[int, "Pin"]:
        """The revision and the pin. Raises ValueError."""
        revision, _, pin = header.decode().partition(_SEPARATOR)
        return int(revision), cls.decode(pin)

    @classmethod
    def of_decision(cls, decision: Mapping[str, Any]) -> "Pin":
        provenance = decision["provenance"]
        return cls(
            provenance["input_hash"],
            provenance["policy_version"],
            provenance["rates_version"],
            provenance["engine_version"],
            decision["decided_at"],
        )
