"""Finds the thresholds of a policy that its cases leave untested."""

import operator
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any

from credit_worker.feel.basic_types import (
    numeral,
)
from credit_worker.feel.columns import Column
from credit_worker.policy.compiled import Policy
from credit_worker.policy.graph import Comparison
from credit_worker.stages.trace import TracedCase

_ORDERINGS = (operator.lt, operator.le, operator.gt, operator.ge)


def untested_edges(policy: Policy, seen: list[TracedCase]) -> list[str]:
    """Edges that lack a case close by on each side: within 1%, 0.01, or the next whole number."""
    thresholds = [
        Comparison(c.feature, c.holds, c.limit, c.limit_feature) for c in policy.plan.checks if c.holds in _ORDERINGS
    ]
    untested = []
    for feature, holds, limit, limit_feature in dict.fromkeys(thresholds + policy.thresholds):
        pairs = [(case.all_facts.get(feature), case.all_facts.get(limit_feature or "", limit)) for case in seen]
        if not _on_both_sides(holds, pairs):
            untested.append(f"{feature} at {limit_feature or limit}")
    matches = [match for case in seen for match in case.matches]
    for table in policy.own.tables:
        for at, column in enumerate(table.columns):
            values = {value for match in matches if match.table is table and type(value := match.inputs[at]) is Decimal}
            untested += [
                f"{column.label} at {numeral(threshold)} in table {table.name}"
                for threshold, holds in _inner_thresholds(column)
                if not _on_both_sides(holds, [(value, threshold) for value in values])
            ]
    return list(dict.fromkeys(untested))


def _inner_thresholds(column: Column) -> Iterator[tuple[Decimal, Callable[[Any, Any], bool]]]:
    """Those that the input can lie on both sides of."""
    for threshold, goes_down in column.sides():
        holds = operator.le if goes_down else operator.lt
        if holds(column.type.low, threshold) and not holds(column.type.high, threshold):
            yield threshold, holds


def _on_both_sides(holds: Callable[[Any, Any], bool], pairs: list[tuple[Any, Any]]) -> bool:
    return len({holds(value, threshold) for value, threshold in pairs if _close(value, threshold)}) == 2


def _close(value: Any, threshold: Any) -> bool:
    if type(value) not in (int, Decimal) or type(threshold) not in (int, Decimal):
        return False
    whole = value == int(value) and threshold == int(threshold)
    return bool(abs(value - threshold) <= max(abs(threshold) * Decimal("0.01"), 1 if whole else Decimal("0.01")))
