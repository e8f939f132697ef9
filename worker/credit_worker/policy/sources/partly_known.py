"""What a fact of all the applicants together can still be, where it is verified for some and unknown for the others."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import combinations_with_replacement
from math import ceil
from typing import Any

from credit_contracts.application import Applicant
from credit_worker.feel.unknown import Unknown
from credit_worker.policy.features.joint import WORST_FIRST
from credit_worker.policy.graph import exact

LOWEST_SCORED = "_lowest_scored"
JOINT_FIELDS = {LOWEST_SCORED: "credit_score", "_histories": "credit_history", "youngest_age": "age"}
"""Each such feature, with the applicant's field that it reads."""


def possible_values(feature: str, applicants: list[Applicant], lowest_score: int) -> Iterator[Any]:
    """The best comes first: there, the unknown values do no harm. There are none unless the fact is partly known."""
    values = [getattr(applicant, JOINT_FIELDS[feature]) for applicant in applicants]
    known = [value for value in values if value is not None and type(value) is not Unknown]
    unknown = [at for at, value in enumerate(values) if type(value) is Unknown]
    if not known or not unknown:
        return
    if feature == LOWEST_SCORED:
        yield min(known), values.index(min(known))
        yield from ((score, unknown[0]) for score in range(lowest_score, min(known)))
    elif feature == "youngest_age":
        yield exact(min(known))
        yield from map(Decimal, range(ceil(min(known))))
    else:  # two histories are enough to give both the worst one and `none`
        for others in combinations_with_replacement(WORST_FIRST[::-1], min(len(unknown), 2)):
            yield [*known, *others]
