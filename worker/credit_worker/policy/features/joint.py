"""Features of all applicants together, which do not depend on who comes first."""

from collections.abc import Callable
from decimal import Decimal
from operator import attrgetter
from typing import get_args

from credit_contracts.application import Applicant, CreditHistory
from credit_worker.feel.types import ANY, FLAG, NUMBER, one_of
from credit_worker.feel.unknown import Unknown, missing
from credit_worker.policy.features.stated import NOBODY
from credit_worker.policy.graph import Feature, exact

JOINT_FORM = {"credit_score": "lowest_credit_score", "credit_history": "worst_credit_history"}
"""The features that take the place of the main applicant's."""

WORST_FIRST = ("in_arrears", "past_arrears", "none", "clean")
_NO_SCORE = missing("applicants[0].credit_score")
_NO_HISTORY = missing("applicants[0].credit_history")
_NO_AGE = missing("applicants[0].age")
_SCORES, _HISTORIES, _AGES = ("applicants.credit_score",), ("applicants.credit_history",), ("applicants.age",)
_score, _history = attrgetter("credit_score"), attrgetter("credit_history")


def _lowest_scored(applicants: list[Applicant]) -> tuple[int, int] | Unknown:
    """The score, and whose it is."""
    lowest = None
    for at, score in enumerate(map(_score, applicants)):
        if score is not None and (lowest is None or score < lowest[0]):
            lowest = score, at
    return lowest or _NO_SCORE


def _worst_history(histories: list[str | None]) -> str | Unknown:
    for history in WORST_FIRST:
        if history in histories:
            return history
    return _NO_HISTORY


def _youngest(applicants: list[Applicant]) -> Decimal | Unknown:
    ages = [one.age for one in applicants if one.age is not None]
    return exact(min(ages)) if ages else _NO_AGE


def _stated_by_all(field: str) -> Callable[[list[Applicant]], bool | Unknown]:
    read, of_the_only_one = attrgetter(field), missing(f"applicants[0].{field}")

    def stated(applicants: list[Applicant]) -> bool | Unknown:
        if len(applicants) == 1:
            return read(applicants[0]) is not None or of_the_only_one
        absent = [f"applicants[{at}].{field}" for at, one in enumerate(applicants) if read(one) is None]
        return missing(*absent) if absent else True

    return stated


FEATURES = (
    Feature("_applicants", ANY, ("_application",), lambda application: application.applicants or [NOBODY]),
    Feature("_lowest_scored", ANY, ("_applicants",), _lowest_scored, reads=_SCORES),
    Feature("_histories", ANY, ("_applicants",), lambda applicants: [*map(_history, applicants)], reads=_HISTORIES),
    Feature("_all_ages_stated", ANY, ("_applicants",), _stated_by_all("age"), reads=_AGES),
    Feature(
        "lowest_credit_score",
        NUMBER,
        ("_lowest_scored",),
        lambda lowest: lowest[0],
        "the lowest bureau score that is stated for any applicant",
        path="applicants[0].credit_score",
    ),
    Feature(
        "all_scores_stated",
        FLAG,
        ("_applicants",),
        _stated_by_all("credit_score"),
        "true if every applicant has a bureau score, and otherwise unknown",
        reads=_SCORES,
    ),
    Feature(
        "worst_credit_history",
        one_of(get_args(CreditHistory)),
        ("_histories",),
        _worst_history,
        "the worst that is stated for any applicant, where `none` is worse than `clean`",
    ),
    Feature(
        "all_histories_stated",
        FLAG,
        ("_applicants",),
        _stated_by_all("credit_history"),
        "the same for credit histories",
        reads=_HISTORIES,
    ),
    Feature(
        "anyone_without_history",
        FLAG,
        ("_histories",),
        lambda histories: "none" in histories,
        "whether any applicant's credit history is `none`",
    ),
    Feature(
        "any_income_stated",
        FLAG,
        ("_applicants",),
        lambda applicants: any(one.incomes is not None for one in applicants),
        "whether any applicant states incomes, or that there are none",
        reads=("applicants.incomes",),
    ),
    Feature(
        "known_members",
        NUMBER,
        ("_applicants", "_household"),
        lambda applicants, household: Decimal(max(len(applicants), household.members or 0)),
        "`members`, but at least the number of applicants, and at least 1",
        reads=("household.members",),
    ),
    Feature("youngest_age", NUMBER, ("_applicants",), _youngest, "the lowest age that is stated", reads=_AGES),
    Feature(
        "age_at_end",
        NUMBER,
        ("_applicants", "term_months", "_all_ages_stated"),
        lambda applicants, months, _: exact(max(one.age for one in applicants)) + Decimal(months) / 12,
        "the oldest applicant's age when the term ends; unknown if any age is",
        reads=_AGES,
    ),
)
