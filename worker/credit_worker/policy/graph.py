"""What a policy compiles to: features computed from other features, and checks on them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal, NamedTuple, get_args

from credit_contracts.decision import Outcome, Stage

STAGES: tuple[Stage, ...] = get_args(Stage)

Kind = Literal["number", "fraction", "money", "text", "flag", "internal"]
Facts = dict[str, Any]

_BILLIONTH = Decimal("1e-9")


@dataclass(frozen=True, slots=True)
class Gap:
    """Stands where a value cannot be known, and spreads to everything computed from it.

    `fields` are missing from the application. `causes` are other obstacles, as (reason code, feature).
    """

    fields: tuple[str, ...] = ()
    causes: tuple[tuple[str, str], ...] = ()

    @property
    def only_undefined(self) -> bool:
        """Every fact is there, but a denominator is zero or meaningless."""
        return not self.fields and all(code == "ratio_not_meaningful" for code, _ in self.causes)


def missing(*fields: str) -> Gap:
    return Gap(fields=fields)


def obstacle(code: str, feature: str) -> Gap:
    return Gap(causes=((code, feature),))


def joined(values: Iterable[object]) -> Gap | None:
    """One gap for all the gaps among `values`."""
    gaps = []
    for value in values:
        if type(value) is Gap:
            gaps.append(value)
    if len(gaps) < 2:
        return gaps[0] if gaps else None
    return Gap(
        tuple(dict.fromkeys(field for gap in gaps for field in gap.fields)),
        tuple(dict.fromkeys(cause for gap in gaps for cause in gap.causes)),
    )


def exact(number: float) -> Decimal:
    """The decimal that the sender wrote: 0.1, not the binary fraction nearest to it."""
    return Decimal(repr(number))


def nine_places(number: float) -> Decimal:
    """Checks see the figure that the decision shows, and the last bits of a maths library reach neither."""
    return round(number * 1e9) * _BILLIONTH


@dataclass(frozen=True, slots=True)
class Feature:
    """A named value. `compute` gets the values of `needs`, and returns None where the result would mean nothing.

    Numbers are Decimal or int, so that a value on a band's edge is exactly on it.
    """

    name: str
    kind: Kind
    needs: tuple[str, ...]
    compute: Callable[..., Any]
    doc: str = ""
    stage: Stage = "rating"
    categories: tuple[str, ...] = ()
    sees_gaps: bool = False


class Comparison(NamedTuple):
    feature: str
    holds: Callable[[Any, Any], bool]
    limit: Any


def all_hold(comparisons: Iterable[Comparison], facts: Facts) -> bool | Gap:
    """False if any comparison is known to fail; otherwise a gap if any is unknown."""
    gaps = []
    for feature, holds, limit in comparisons:
        value = facts[feature]
        if type(value) is Gap:
            gaps.append(value)
        elif not holds(value, limit):
            return False
    return (gaps and joined(gaps)) or True


@dataclass(frozen=True, slots=True)
class Check:
    """`feature` must stand in relation `holds` to a limit, or the outcome is at best `otherwise`.

    A failure is explained by `reason`, and by the weightiest factors of the feature named in `explained_by`.
    """

    feature: str
    holds: Callable[[Any, Any], bool]
    limit: Any
    otherwise: Outcome
    reason: str | None = None
    explained_by: str | None = None
    limit_feature: str | None = None
    when: tuple[Comparison, ...] = ()
    if_missing: Outcome = "refer"
    if_undefined: Outcome = "refer"
    stage: Stage | None = None

    @property
    def needs(self) -> tuple[str, ...]:
        limit = (self.limit_feature,) if self.limit_feature else ()
        return (self.feature, *limit, *(comparison.feature for comparison in self.when))


class Factor(NamedTuple):
    """One thing that pulled a model's result the wrong way."""

    reason: str
    feature: str
