"""What `policy diff` and `backtest` share: how each policy reads a file's rows, and when it decides them."""

from collections.abc import Callable, Sequence, Set
from datetime import date
from functools import partial
from typing import Final, Literal, TypeVar

from credit_contracts.application import Applicant, Application
from credit_contracts.events import Cause
from credit_worker.errors import InvalidApplication
from credit_worker.feel.scope import NOW
from credit_worker.mappings.assemble import SourceRecord
from credit_worker.mappings.declared import AttributeTypes, TypesByProduct, declared_by, types_of
from credit_worker.policy.compiled import Policy
from credit_worker.stages.engine import decision_time, timestamp
from credit_worker.stages.intake import Received, receive

SUBMITTED_AT: Final = "submitted_at"
TrialTime = date | Literal["submitted_at"]
"""One time for all applications, or the time at which each was submitted."""
_Holder = TypeVar("_Holder", Application, Applicant)


def own_types(policies: Sequence[Policy]) -> list[TypesByProduct]:
    """The types by which each policy reads a row. There is only one entry if they all read it alike."""
    first, products = policies[0], {policy.product for policy in policies}
    if all(_declarations(policy) == _declarations(first) for policy in policies):
        return [declared_by(policies)]

    def types_for(policy: Policy) -> TypesByProduct:
        declared = types_of(policy)
        return lambda product: declared if product in products else AttributeTypes()

    return list(map(types_for, policies))


def _declarations(policy: Policy) -> tuple[object, ...]:
    document = policy.document
    return policy.product, document.attributes, document.applicant_attributes, set(policy.own.builder.attribute_types)


def own_view(policy: Policy, policies: Sequence[Policy]) -> Callable[[Received], Received]:
    """Leaves out the attributes that only other policies know, since a policy refuses a list that it lacks."""
    of_application = {name for other in policies for name in other.own.builder.attribute_types}
    of_application -= {part for name in policy.own.builder.attributes for part in (name, name.partition(".")[0])}
    of_applicant = {name for other in policies for name in other.document.applicant_attributes or ()}
    of_applicant -= set(policy.document.applicant_attributes or ())
    if not of_application and not of_applicant:
        return lambda received: received
    return partial(_without_attributes, of_application, of_applicant)


def _without_attributes(of_application: Set[str], of_applicant: Set[str], received: Received) -> Received:
    application = _without(received.application, of_application)
    if application.applicants:
        applicants = [_without(applicant, of_applicant) for applicant in application.applicants]
        application = application.model_copy(update={"applicants": applicants})
    return received._replace(application=application)


def _without(holder: _Holder, names: Set[str]) -> _Holder:
    kept = {name: value for name, value in (holder.attributes or {}).items() if name not in names}
    return holder.model_copy(update={"attributes": kept or None})


def receive_record(record: SourceRecord) -> Received:
    if record.error:
        raise InvalidApplication(Cause.INVALID_APPLICATION, record.error)
    return receive(record.value)


def time_of(application: Application, policy: Policy, at: TrialTime) -> str:
    """Raises InvalidApplication."""
    if isinstance(at, date):
        return decision_time(policy, at)
    if application.submitted_at is None:
        message = f"{SUBMITTED_AT}: is required with `--at {SUBMITTED_AT}`"
        raise InvalidApplication(Cause.INVALID_APPLICATION, message, SUBMITTED_AT)
    return timestamp(application.submitted_at)


def reads_the_day(policy: Policy) -> bool:
    """Whether a check or an output depends on `today()`, `now()` or the age of the latest statement."""
    builder = policy.own.builder
    used = [*(name for check in builder.checks for name in check.needs), *map(builder.key, builder.reported)]
    return any(builder.depends_on(used, source) for source in (NOW, builder.key("statement_age")))


def has_a_date_of_birth(application: Application) -> bool:
    """If so, an age depends on the day of the decision under any policy."""
    return any(applicant.date_of_birth for applicant in application.applicants or ())


def unasked_sources_warning(policies: Sequence[Policy]) -> str | None:
    names = ", ".join(dict.fromkeys(f"`{name}`" for policy in policies for name in policy.sources))
    problem = f"No data source was asked ({names}), so their fields and the facts that they verify are unknown"
    effect = "a loan that needs one is referred with `data_unavailable`, unless the stated facts reject it"
    return f"{problem}: {effect}. Such a referral does not show what the policy would decide." if names else None


def judged_today_warning(count: int) -> str:
    problem = f"The result for {count:,} of the rows can depend on the day of the decision, which is taken to be today"
    return f"{problem}; give `--at {SUBMITTED_AT}` to decide each on the day in that field, or `--at DATE` for one day."
