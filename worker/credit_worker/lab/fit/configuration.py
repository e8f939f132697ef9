"""The configuration of a fit, from the flags of `fit`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

from credit_worker.errors import CreditError

_DIRECTIONS = {"up": 1, "down": -1, "none": 0}


@dataclass(frozen=True)
class FitConfig:
    method: str
    features: Sequence[str]
    renamed: Mapping[str, str]
    categorical: Collection[str]
    keep_missing: Collection[str]
    special: Mapping[str, Sequence[Decimal]]
    monotone: Mapping[str, str]
    frontier: Sequence[str] | None
    held: Mapping[str, str]
    """The values of other features along the frontier."""
    seed: int

    def __post_init__(self) -> None:
        if self.frontier is not None and self.method != "logit":
            raise CreditError("--frontier is for --method logit")
        if not self.features or len(set(self.features)) < len(self.features):
            raise CreditError("--features: name one column or more, each once, such as income,age")
        for name in (*self.categorical, *self.keep_missing, *self.special, *self.monotone):
            if name not in self.features:
                raise CreditError(f"`{name}` is not among --features")
        if self.monotone and (self.method == "logit" or not set(self.monotone.values()) <= _DIRECTIONS.keys()):
            raise CreditError("--monotone takes COLUMN=up, down or none, with --method scorecard or boosted")
        if strays := self.renamed.keys() - self.features:
            raise CreditError(f"--as: `{min(strays)}` is not among --features")

    def direction(self, name: str) -> int | None:
        """1 if --monotone says that the PD rises with the number, -1 if it falls, 0 if it is free, or else None."""
        return _DIRECTIONS.get(self.monotone.get(name, ""))
