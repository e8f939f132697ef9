"""Finds the edges of a policy that its cases leave untested."""

import operator
from decimal import Decimal
from typing import Any

from credit_worker.policy.compiled import Policy
from credit_worker.policy.graph import Facts

_ORDERINGS = (operator.lt, operator.le, operator.gt, operator.ge)


def untested_edges(policy: Policy, seen: list[Facts]) -> list[str]:
    """Edges that lack a case close by on each side: within 1%, 0.01, or the next whole number."""
    edges = [(c.feature, c.holds, c.limit, c.limit_feature) for c in policy.plan.checks if c.holds in _ORDERINGS]
    edges += [(edge.feature, edge.holds, edge.limit, None) for edge in policy.edges]
    untested = []
    for feature, holds, limit, limit_feature in dict.fromkeys(edges):
        pairs = [(facts.get(feature), facts.get(limit_feature or "", limit)) for facts in seen]
        if len({holds(value, edge) for value, edge in pairs if _close(value, edge)}) < 2:
            untested.append(f"{feature} at {limit_feature or limit}")
    return untested


def _close(value: Any, edge: Any) -> bool:
    if type(value) not in (int, Decimal) or type(edge) not in (int, Decimal):
        return False
    whole = value == int(value) and edge == int(edge)
    return bool(abs(value - edge) <= max(abs(edge) * Decimal("0.01"), 1 if whole else Decimal("0.01")))
