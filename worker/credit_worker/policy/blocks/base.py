"""What all blocks share: strictness, and numbers that know their range."""

from decimal import Decimal
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from credit_worker.finance.money import ARITHMETIC

MAX_RATE = 20


class Block(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    @staticmethod
    def exactly_one(*keys: str, or_none: bool = False) -> Any:
        """A validator for a block whose keys exclude each other."""

        def check(block: Block) -> Block:
            given = sum(getattr(block, key) is not None for key in keys)
            if given > 1 or not (given or or_none):
                raise ValueError(f"give exactly one of {', '.join(f'`{key}`' for key in keys)}")
            return block

        return model_validator(mode="after")(check)


def _one_spelling(number: Decimal) -> Decimal:
    """0.20 and 0.2 mean the same, so they must hash the same."""
    if number and not Decimal("1e-30") <= number.copy_abs() <= 10**15:
        raise ValueError("must be zero, or between 10^-30 and 10^15 in size")
    return Decimal(f"{ARITHMETIC.plus(number.normalize(ARITHMETIC)):f}")


def yearly_rate(number: Decimal, *, high: bool = False, to_allow: str = "") -> Decimal:
    """A rate of 100% or more is refused as a likely typo, unless `high`. `to_allow` says how to allow it."""
    if high and number > MAX_RATE:
        raise ValueError(f"rates are fractions, of at most {MAX_RATE}: write {number / 100:f} for {number:f}%")
    if number < Decimal("-0.2") or (number >= 1 and not high):
        meant = f"; if {number:%} a year is meant, {to_allow}" if to_allow and 1 <= number <= MAX_RATE else ""
        raise ValueError(f"rates are fractions from -0.2 to under 1: write {number / 100:f} for {number:f}%{meant}")
    return number


def _share(number: Decimal) -> Decimal:
    if not 0 <= number <= 1:
        fix = f": write {number / 100:f} for {number:f}%" if number > 1 else ""
        raise ValueError(f"must be a fraction from 0 to 1{fix}")
    return number


Number = Annotated[Decimal, AfterValidator(_one_spelling)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Rate = Annotated[Number, AfterValidator(yearly_rate)]
HighRate = Annotated[Number, AfterValidator(lambda number: yearly_rate(number, high=True))]
Share = Annotated[Number, AfterValidator(_share)]
Years = Annotated[Number, Field(ge=Decimal("0.01"), le=50)]
Cost = Annotated[Rate, Field(ge=0)]
Code = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,63}$")]
Text = Annotated[str, Field(min_length=1, max_length=1000)]
Switch = Annotated[bool | None, AfterValidator(lambda on: on or None)]
"""Off is stored as left out, so that both are one version."""
