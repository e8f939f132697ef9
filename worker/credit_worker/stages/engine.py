"""Opens a case for an application, and runs all the stages on it, without servers."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC, date, datetime, time, tzinfo
from decimal import localcontext
from functools import partial
from typing import Any, TypeVar

import orjson

from credit_contracts import Application, Decision
from credit_contracts.events import Cause
from credit_worker.errors import CreditError, InvalidApplication
from credit_worker.finance.money import ARITHMETIC
from credit_worker.policy.compiled import Policy
from credit_worker.policy.rates import Rates
from credit_worker.stages.case import Case
from credit_worker.stages.decision_json import DecisionJson
from credit_worker.stages.given_data import read_data
from credit_worker.stages.intake import Received, accept, receive
from credit_worker.stages.pin import Pin
from credit_worker.stages.pipeline import ALL_STEPS, Step, run_steps
from credit_worker.stages.trace import Trace, TracedCase
from credit_worker.version import __version__

AnyApplication = Application | Mapping[str, Any] | str | bytes
GivenData = Mapping[str, Any]
"""The sources' results, in any form that `read_data` takes."""
When = str | date
"""A `timestamp`, or what `moment_in` takes."""
T = TypeVar("T")
R = TypeVar("R")
C = TypeVar("C", bound=Case)


def timestamp(moment: datetime) -> str:
    if not isinstance(moment, datetime):
        fix = 'such as datetime.fromisoformat("2026-06-30T12:00:00Z")'
        raise CreditError(f"the decision time must be a datetime, {fix}, not a {type(moment).__name__}")
    if moment.tzinfo is None:
        raise CreditError("the decision time needs a time zone, such as datetime.now(UTC)")
    return moment.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def moment_in(zone: tzinfo, at: date) -> datetime:
    """A day stands for its noon in the zone, and a time without an offset is local to it."""
    moment = at if isinstance(at, datetime) else datetime.combine(at, time(12))
    return moment if moment.tzinfo else moment.replace(tzinfo=zone)


def settled(at: date) -> When:
    """A time with an offset is the same for every policy, so its timestamp is made once."""
    return timestamp(at) if isinstance(at, datetime) and at.tzinfo else at


def decision_time(policy: Policy, at: date) -> str:
    return timestamp(moment_in(policy.time_zone, at))


def choose_policy(policies: Mapping[str, Policy], application: Application, decided_at: str | None = None) -> Policy:
    policy = policies.get(application.product)
    if policy is None:
        known = f"there are {', '.join(sorted(policies))}"
        message = f"product: no policy for `{application.product}`; {known}"
        raise InvalidApplication(Cause.UNKNOWN_PRODUCT, message, "product", f"product: no policy for it; {known}")
    policy.admit(application, decided_at)
    return policy


def new_pin(received: Received, policy: Policy, rates: Rates, decided_at: str) -> Pin:
    return Pin(received.input_hash, policy.version, rates.version, __version__, decided_at)


def run_stages(case: Case) -> DecisionJson:
    """Raises whatever a stage raised."""
    run_steps(ALL_STEPS, (case,))
    if case.error is not None:
        raise case.error
    return case.decision


def map_valid(work: Callable[[T], R], items: Iterable[T | InvalidApplication]) -> list[R | InvalidApplication]:
    """An error among the items keeps its place, and an exception takes the place of the item that raised it."""
    results: list[R | InvalidApplication] = []
    with localcontext(ARITHMETIC):
        for item in items:
            try:
                results.append(item if isinstance(item, InvalidApplication) else work(item))
            except Exception as error:
                results.append(InvalidApplication.from_error(error))
    return results


def run_batch(steps: Sequence[Step], opened: Sequence[Case | InvalidApplication]) -> list[Case | InvalidApplication]:
    """Each case after the steps, or its error."""
    run_steps(steps, [case for case in opened if isinstance(case, Case)])
    return [
        InvalidApplication.from_error(case.error) if isinstance(case, Case) and case.error is not None else case
        for case in opened
    ]


def _received(application: AnyApplication) -> Received:
    if isinstance(application, str | bytes):
        return receive(application.encode(errors="surrogatepass") if isinstance(application, str) else application)
    return accept(application if isinstance(application, Application) else dict(application))


class Engine:
    """Decides applications under given policies and rates. Invalid ones raise InvalidApplication.

    `data` takes the place of `Received.data`. If the policy cannot take it, InvalidData is raised.
    """

    def __init__(self, policies: Iterable[Policy], rates: Rates) -> None:
        self.policies = {policy.product: policy for policy in policies}
        self.rates = rates

    def decide(self, application: AnyApplication, at: datetime, data: GivenData | None = None) -> Decision:
        return Decision.model_validate_json(orjson.dumps(self.assess(_received(application), timestamp(at), data)))

    def explain(
        self, application: AnyApplication, decided_at: When, data: GivenData | None = None
    ) -> tuple[DecisionJson, Trace]:
        case = self._open(TracedCase, _received(application), decided_at, data)
        decision = run_stages(case)
        with localcontext(ARITHMETIC):
            return decision, case.trace()

    def decide_json(self, record: bytes, decided_at: str, data: GivenData | None = None) -> bytes:
        """JSON in, JSON out: the bytes that the worker would publish."""
        return orjson.dumps(self.assess(receive(record), decided_at, data))

    def assess(self, received: Received, decided_at: str, data: GivenData | None = None) -> DecisionJson:
        return run_stages(self.open(received, decided_at, data))

    def assess_all(self, records: Iterable[bytes], decided_at: When) -> list[DecisionJson | InvalidApplication]:
        """A decision or an error for each record."""
        opened = map_valid(partial(self.open, decided_at=decided_at), map_valid(receive, records))
        return map_valid(lambda case: case.decision, run_batch(ALL_STEPS, opened))

    def open(self, received: Received, decided_at: When, data: GivenData | None = None) -> Case:
        return self._open(Case, received, decided_at, data)

    def _open(self, kind: type[C], received: Received, decided_at: When, data: GivenData | None) -> C:
        if not isinstance(decided_at, str):
            known = self.policies.get(received.application.product)
            decided_at = timestamp(moment_in(known.time_zone if known else UTC, decided_at))
        policy = choose_policy(self.policies, received.application, decided_at)
        if data is not None:
            received = received._replace(data=read_data(data, policy, received.application))
        return kind(received, policy, self.rates, new_pin(received, policy, self.rates, decided_at))
