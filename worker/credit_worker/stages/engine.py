"""All stages in a row, without servers. The worker's agents call the same functions, one each."""

from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, datetime
from decimal import localcontext
from functools import partial
from typing import Any

import orjson

from credit_contracts import Application, Decision
from credit_contracts.events import Cause
from credit_worker.errors import CreditError, InvalidApplication
from credit_worker.finance.money import ARITHMETIC
from credit_worker.policy.compiled import Policy
from credit_worker.policy.rates import Rates
from credit_worker.stages import affordability, pd, rating
from credit_worker.stages.case import Case
from credit_worker.stages.decision import STEPS, conclude
from credit_worker.stages.intake import Received, accept, receive
from credit_worker.stages.pin import Pin
from credit_worker.stages.trace import Trace, TracedCase
from credit_worker.version import __version__

AnyApplication = Application | Mapping[str, Any] | str | bytes


def timestamp(moment: datetime) -> str:
    if moment.tzinfo is None:
        raise CreditError("the decision time needs a time zone, such as datetime.now(UTC)")
    return moment.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def choose_policy(policies: Mapping[str, Policy], application: Application) -> Policy:
    policy = policies.get(application.product)
    if policy is None:
        known = f"there are {', '.join(sorted(policies))}"
        message = f"product: no policy for `{application.product}`; {known}"
        raise InvalidApplication(Cause.UNKNOWN_PRODUCT, message, "product", f"product: no policy for it; {known}")
    policy.admit(application)
    return policy


def new_pin(received: Received, policy: Policy, rates: Rates, decided_at: str) -> Pin:
    return Pin(received.input_hash, policy.version, rates.version, __version__, decided_at)


def run_stages(case: Case) -> dict[str, Any]:
    with localcontext(ARITHMETIC):
        for stage in (rating.rate, affordability.assess, pd.gather_inputs, pd.estimate, *STEPS):
            stage(case)
        return conclude(case)


def each(step: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """Each item after the step, or what the step makes of it. An exception costs its own item, and takes its place."""
    results = list(items)
    with localcontext(ARITHMETIC):
        for index, item in enumerate(results):
            if type(item) is not InvalidApplication:
                try:
                    results[index] = step(item) or item
                except Exception as error:
                    results[index] = InvalidApplication.from_error(error)
    return results


def run_all(
    cases: Iterable[Case | InvalidApplication], last: Iterable[Callable[[Case], Any]] = (*STEPS, conclude)
) -> list[Any | InvalidApplication]:
    """Going stage by stage, as the agents do, is the faster way."""
    assessed = each(pd.gather_inputs, each(affordability.assess, each(rating.rate, cases)))
    pd.work_ahead(case for case in assessed if type(case) is Case)
    for step in (pd.estimate, *last):
        assessed = each(step, assessed)
    return assessed


def _received(application: AnyApplication) -> Received:
    if isinstance(application, str | bytes):
        return receive(application.encode(errors="surrogatepass") if isinstance(application, str) else application)
    return accept(application if isinstance(application, Application) else dict(application))


class Engine:
    """Decides applications under given policies and rates. Invalid ones raise InvalidApplication."""

    def __init__(self, policies: Iterable[Policy], rates: Rates) -> None:
        self.policies = {policy.product: policy for policy in policies}
        self.rates = rates

    def decide(self, application: AnyApplication, at: datetime) -> Decision:
        return Decision.model_validate_json(orjson.dumps(self.assess(_received(application), timestamp(at))))

    def explain(self, application: AnyApplication, decided_at: str) -> tuple[dict[str, Any], Trace]:
        received = _received(application)
        policy = choose_policy(self.policies, received.application)
        case = TracedCase(received, policy, self.rates, new_pin(received, policy, self.rates, decided_at))
        decision = run_stages(case)
        with localcontext(ARITHMETIC):
            return decision, case.trace()

    def decide_json(self, record: bytes, decided_at: str) -> bytes:
        """JSON in, JSON out: the bytes that the worker would publish."""
        return orjson.dumps(self.assess(receive(record), decided_at))

    def assess(self, received: Received, decided_at: str) -> dict[str, Any]:
        return run_stages(self.open(received, decided_at))

    def assess_all(self, records: Iterable[bytes], decided_at: str) -> list[dict[str, Any] | InvalidApplication]:
        """A decision or an error for each record."""
        return run_all(each(partial(self.open, decided_at=decided_at), each(receive, records)))

    def open(self, received: Received, decided_at: str) -> Case:
        policy = choose_policy(self.policies, received.application)
        return Case(received, policy, self.rates, new_pin(received, policy, self.rates, decided_at))
