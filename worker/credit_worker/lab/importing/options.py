"""The flags of `model import` that supply what a model's file does not say."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple


class ImportOptions(NamedTuple):
    features: Sequence[str]
    categories: Mapping[str, Sequence[str]]
    keep_missing: Sequence[str]
    special: Mapping[str, Sequence[Decimal]]
    scale: str | None
    bad: str | None
