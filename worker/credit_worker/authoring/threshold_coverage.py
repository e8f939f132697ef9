"""Finds the thresholds of a policy that its cases leave untested."""

import operator
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any

from credit_worker.feel.basic_types import numeral
from credit_worker.feel.columns import Column
from credit_worker.policy.compiled import Policy
from credit_worker.policy.graph import Comparison
from credit_worker.stages.trace import TracedCase

_ORDERINGS = (operator.lt, operator.le, operator.gt, operator.ge)


def untested_thresholds(policy: Policy, seen: list[TracedCase]) -> list[str]:
    """Thresholds that lack a case close by on each side: within 1%, 0.01, or the next whole number."""
    return list(dict.fromkeys([*_of_blocks(policy, seen), *_of_tables(policy, seen)]))


def _of_blocks(policy: Policy, seen: list[TracedCase]) -> Iterator[str]:
    checks = [Comparison(c.feature, c.holds, c.limit, c.limit_feature) for c in policy.plan.checks]
    thresholds = [comparison for comparison in checks + policy.thresholds if comparison.holds in _ORDERINGS]
    for feature, holds, limit, limit_feature in dict.fromkeys(thresholds):
        pairs = [(case.all_facts.get(feature), case.all_facts.get(limit_feature or "", limit)) for case in seen]
        if not _on_both_sides(holds, pairs):
            yield f"{feature} at {limit_feature or limit}"


def _of_tables(policy: Policy, seen: list[TracedCase]) -> Iterator[str]:
    for table in policy.own.tables:
        inputs = [match.inputs for case in seen for match in case.matches if match.table is table]
        for at, column in enumerate(table.columns):
            values = {row[at] for row in inputs if type(row[at]) is Decimal}
            for threshold, holds in _inner_thresholds(column):
                if not _on_both_sides(holds, [(value, threshold) for value in values]):
                    yield f"{column.label} at {numeral(threshold)} in table {table.name}"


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
