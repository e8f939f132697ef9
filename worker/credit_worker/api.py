"""Decide applications from Python, with no servers."""

from collections.abc import Mapping
from datetime import UTC, datetime
from decimal import Decimal
from functools import cache
from typing import Any

from credit_contracts import Application, Decision
from credit_worker.policy.compiled import Policy
from credit_worker.policy.load import load_policies
from credit_worker.policy.rates import Rates
from credit_worker.stages.engine import Engine


@cache
def shipped_policies() -> tuple[Policy, ...]:
    return tuple(load_policies().values())


def decide(
    application: Application | Mapping[str, Any] | str | bytes,
    *,
    rates: Mapping[str, Decimal | float | str] | None = None,
    policy: Policy | None = None,
    at: datetime | None = None,
) -> Decision:
    """Decide one application as the worker would.

    `rates` are base rates by name, as fractions, current at `at` (now by default); a loan whose rate is not among
    them is referred. `policy` comes from `load_policy`; by default it is the shipped one for the product.
    Raises InvalidApplication where the worker would write a dead letter.
    """
    at = at or datetime.now(UTC)
    current = Rates().updated(rates or {}, at.astimezone(UTC).date())
    return Engine([policy] if policy else shipped_policies(), current).decide(application, at)
