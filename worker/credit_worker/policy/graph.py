"""What a policy compiles to: features computed from other features, and checks on them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple, get_args

from credit_contracts.decision import Outcome, Stage
from credit_worker.feel.types import Type
from credit_worker.feel.unknown import Unknown, joined

STAGES: tuple[Stage, ...] = get_args(Stage)

Facts = dict[str, Any]

_BILLIONTH = Decimal("1e-9")


def exact(number: float) -> Decimal:
    """The decimal that the sender wrote: 0.1, not the binary fraction nearest to it."""
    return Decimal(repr(number))


def nine_places(number: float) -> Decimal:
    """Checks see the figure that the decision shows, and the last bits of a maths library reach neither."""
    return round(number * 1e9) * _BILLIONTH


@dataclass(frozen=True, slots=True)
class Feature:
    """A named value. `compute` gets the values of `needs`, and returns None where the result would mean nothing.

    Numbers are Decimal or int, so that a value on a threshold is exactly on it.
    The name of an internal feature starts with `_`, which leaves the word free for a policy's own formulas.
    """

    name: str
    type: Type
    needs: tuple[str, ...]
    compute: Callable[..., Any]
    doc: str = ""
    stage: Stage = "rating"
    accepts_unknowns: bool = False
    constant: bool = False
    path: str = ""
    """The field of the application that it is, or whose values it takes."""
    reads: tuple[str, ...] = ()
    """The fields that `compute` takes from the application or its parts, which a policy may verify.

    `applicants.age` is every applicant's, and `applicants[0].age` the main one's.
    """

    @property
    def is_internal(self) -> bool:
        return self.name.startswith("_")

    @property
    def categories(self) -> tuple[str, ...]:
        return self.type.categories


class AuthorsName(str):
    """A feature's name as the policy's author wrote it, so it means the policy's own formula if there is one.

    A plain `str` in a block's code always means the built-in feature. `GraphBuilder.key` tells the two apart.
    """


class Comparison(NamedTuple):
    feature: str
    holds: Callable[[Any, Any], bool]
    limit: Any
    limit_feature: str | None = None

    @property
    def needs(self) -> tuple[str, ...]:
        return (self.feature, self.limit_feature) if self.limit_feature else (self.feature,)


def known(_value: object, _limit: object) -> bool:
    """Holds for any value that is not unknown."""
    return True


def among(value: object, categories: frozenset[object]) -> bool:
    return value in categories


def not_among(value: object, categories: frozenset[object]) -> bool:
    return value not in categories


def all_hold(comparisons: Iterable[Comparison], facts: Facts) -> bool | Unknown:
    """False if any comparison is known to fail; otherwise unknown if any is."""
    unknowns: tuple[object, ...] = ()
    for feature, holds, limit, limit_feature in comparisons:
        value = facts[feature]
        if limit_feature:
            limit = facts[limit_feature]
        if type(value) is Unknown or (limit_feature and type(limit) is Unknown):
            unknowns += (value, limit)
        elif not holds(value, limit):
            return False
    return (unknowns and joined(unknowns)) or True


@dataclass(frozen=True, slots=True)
class Check:
    """`feature` must stand in relation `holds` to a limit, or the outcome is at best `otherwise`.

    A failure is explained by `reason`, and by the weightiest factors of the feature named in `explained_by`.
    `about` is the table whose rows it tests, and is named in place of `feature`.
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
    about: str | None = None
    caps_payment: bool = False
    blames_rate: bool = False
    """Where no factor is adverse, the loan's rate is the reason."""

    @property
    def needs(self) -> tuple[str, ...]:
        limit = (self.limit_feature,) if self.limit_feature else ()
        return (self.feature, *limit, *(name for comparison in self.when for name in comparison.needs))


class Factor(NamedTuple):
    """One thing that pulled a model's result the wrong way."""

    reason: str
    feature: str
    is_adverse: bool = True
    """If not, it is only the nearest to its baseline."""
