"""What the user asks of a fit."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

from credit_worker.errors import CreditError

_DIRECTIONS = {"up": 1, "down": -1, "none": 0}


@dataclass(frozen=True)
class Recipe:
    method: str
    features: Sequence[str]
    categorical: Collection[str]
    keep_missing: Collection[str]
    special: Mapping[str, Sequence[Decimal]]
    monotone: Mapping[str, str]
    seed: int

    def __post_init__(self) -> None:
        if not self.features or len(set(self.features)) < len(self.features):
            raise CreditError("--features: name one column or more, each once, such as income,age")
        for name in (*self.categorical, *self.keep_missing, *self.special, *self.monotone):
            if name not in self.features:
                raise CreditError(f"`{name}` is not among --features")
        if self.monotone and (self.method == "logit" or not set(self.monotone.values()) <= _DIRECTIONS.keys()):
            raise CreditError("--monotone takes COLUMN=up, down or none, with --method scorecard or boosted")

    def direction(self, name: str) -> int | None:
        """How the PD was told to move with the number, if it was."""
        return _DIRECTIONS.get(self.monotone.get(name, ""))
