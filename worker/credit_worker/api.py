"""Decide applications from Python, with no servers."""

from collections.abc import Mapping
from datetime import UTC, datetime
from decimal import Decimal
from functools import cache

import orjson

from credit_contracts import Decision
from credit_worker.authoring.load import load_policies
from credit_worker.authoring.shipped import shipped_files
from credit_worker.policy.compiled import Policy
from credit_worker.policy.rates import Rates
from credit_worker.stages.engine import AnyApplication, Engine, GivenData, timestamp
from credit_worker.stages.trace import Explanation

BaseRates = Mapping[str, Decimal | float | str]


@cache
def shipped_policies() -> tuple[Policy, ...]:
    return tuple(load_policies(*shipped_files()).values())


def decide(
    application: AnyApplication,
    *,
    rates: BaseRates | None = None,
    policy: Policy | None = None,
    at: datetime | None = None,
    data: GivenData | None = None,
) -> Decision:
    """Decide one application as the worker would.

    `rates` are base rates by name, as fractions, current at `at` (now by default); a loan whose rate is not among
    them is referred. `policy` comes from `load_policy`; by default it is the shipped one for the product.
    No source is asked: `data` gives their results by source, as a list where there is one for each applicant.
    Raises InvalidApplication where the worker would write a dead letter, and CreditError if `data` does not fit.
    """
    at = at or datetime.now(UTC)
    return _engine(rates, policy, at).decide(application, at, data)


def explain(
    application: AnyApplication,
    *,
    rates: BaseRates | None = None,
    policy: Policy | None = None,
    at: datetime | None = None,
    data: GivenData | None = None,
) -> Explanation:
    """As `decide`, and with the trace: each value, the table rows that matched, each check, and what was verified."""
    at = at or datetime.now(UTC)
    decision, trace = _engine(rates, policy, at).explain(application, timestamp(at), data)
    return Explanation(decision=Decision.model_validate_json(orjson.dumps(decision)), trace=trace)


def _engine(rates: BaseRates | None, policy: Policy | None, at: datetime) -> Engine:
    day = datetime.fromisoformat(timestamp(at)).date()
    return Engine([policy] if policy else shipped_policies(), Rates().updated(rates or {}, day))
