"""A set of base rates, versioned by its content."""

import datetime
from collections.abc import Mapping
from decimal import Decimal
from functools import cached_property
from hashlib import sha256
from typing import Annotated, Any

import orjson
from pydantic import Field, ValidationError

from credit_worker.errors import CreditError
from credit_worker.policy.blocks.base import Block, Rate
from credit_worker.policy.problems import plain_message
from credit_worker.policy.yaml_source import CONFIG, YamlSource

RateName = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$")]


def content_version(canonical: bytes) -> str:
    return sha256(canonical).hexdigest()[:16]


class Quote(Block):
    rate: Rate
    date: datetime.date
    sample: bool = False


class Rates(Block):
    quotes: dict[RateName, Quote] = Field(default_factory=dict)

    @cached_property
    def canonical(self) -> bytes:
        return orjson.dumps(self.model_dump(mode="json"), option=orjson.OPT_SORT_KEYS)

    @cached_property
    def version(self) -> str:
        return content_version(self.canonical)

    def updated(
        self, rates: Mapping[str, Decimal | float | str], date: datetime.date, *, sample: bool = False
    ) -> "Rates":
        quotes: dict[str, Any] = {name: {"rate": rate, "date": date, "sample": sample} for name, rate in rates.items()}
        try:
            return Rates(quotes={**self.quotes, **quotes})
        except ValidationError as invalid:
            error = invalid.errors()[0]
            raise CreditError(f"rate {error['loc'][1]}: {plain_message(error)}") from None


def sample_rates() -> dict[str, Decimal]:
    """Round illustrative figures, for trying the worker out."""
    return dict(YamlSource(CONFIG / "sample-rates.yaml").data)
