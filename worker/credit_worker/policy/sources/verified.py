"""Puts verified facts in the place of the stated ones. One that is unknown stays so: the stated value is gone."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

from credit_contracts.application import MAX_YEARS, Application
from credit_worker.feel.unknown import Unknown, joined
from credit_worker.feel.values import single
from credit_worker.policy.ages import age_on
from credit_worker.policy.builder import UNVERIFIED
from credit_worker.policy.features.personal import DEBTS, REFINANCED
from credit_worker.policy.features.stated import NOBODY
from credit_worker.policy.graph import Facts, Feature
from credit_worker.policy.sources.fields import INCOMPLETE, UNAVAILABLE, unavailable
from credit_worker.policy.sources.targets import Target

AGE, BORN = "applicants.age", "applicants.date_of_birth"


class VerifiedValue(NamedTuple):
    """`value` is as the application holds it, or Unknown."""

    target: Target
    applicant: int | None
    value: Any

    @property
    def path(self) -> str:
        return self.target.path_of(self.applicant)

    def refused(self, problem: str) -> "VerifiedValue":
        return self._replace(value=unavailable(self.path, f"the verified value {problem}", undecided=True))


def verified_value(target: Target, applicant: int | None, result: Any) -> VerifiedValue:
    """From a formula's result. Only a list or record among the attributes can be known while a part of it is not."""
    found, holes = VerifiedValue(target, applicant, None), list(_unknown_parts(result))
    may_have_holes = target.is_attribute and not any(hole.undecided for hole in holes)
    if not may_have_holes and (unknown := joined(holes)):
        result = unknown
    if type(result) is not Unknown:
        try:
            result = target.checked(result if target.type.name == "list" else single(result))
        except ValueError as error:
            return found.refused(f"is not valid: {error}")
    return found._replace(value=_unverified_parts(result, found.path))


def _unknown_parts(value: Any) -> Iterator[Unknown]:
    if type(value) is Unknown:
        yield value
    elif type(value) in (list, dict):
        for part in value.values() if type(value) is dict else value:
            yield from _unknown_parts(part)


def _unverified_parts(value: Any, path: str) -> Any:
    """Whatever made a part unknown, neither `if_missing`, `if_undefined` nor a test for null may settle it."""
    if type(value) is list:
        return [_unverified_parts(item, path) for item in value]
    if type(value) is dict:
        return {key: _unverified_parts(part, path) for key, part in value.items()}
    if type(value) is not Unknown:
        return value
    causes = tuple(cause for cause in value.causes if cause[0] == UNAVAILABLE)
    otherwise = INCOMPLETE if value.fields and not value.causes else UNAVAILABLE
    return replace(value, causes=causes or ((otherwise, path),), undecided=True)


def consistent(found: VerifiedValue, application: Application, others: Sequence[str], today: date) -> VerifiedValue:
    """A value that contradicts the application so far is unknown. `others` are the paths that are verified too."""
    path, value = found.target.path, found.value
    if type(value) is Unknown:
        return found
    if path == BORN and not 0 <= age_on(today, value) <= MAX_YEARS:
        return found.refused(f"gives no age from 0 to {MAX_YEARS}")
    household: Any = application.household
    if path == DEBTS and REFINANCED not in others and household and value < (household.debt_payments_refinanced or 0):
        return found.refused(f"is below `{REFINANCED}`, which it must include")
    if path == REFINANCED and value and (debts := household and household.debt_payments_monthly) is not None:
        if type(debts) is Unknown:
            return found._replace(value=debts)
        if value > debts:
            return found.refused(f"is above `{DEBTS}`, which must include it")
    return found


def written(application: Application, found: VerifiedValue, today: date) -> Application:
    """A verified date of birth also gives the age."""
    if found.applicant is None:
        return found.target.written(application, found.value)
    applicants = list(application.applicants or (NOBODY,))
    applicant = found.target.written(applicants[found.applicant], found.value)
    if found.target.path == BORN:
        age = found.value if type(found.value) is Unknown else float(age_on(today, found.value))
        applicant = applicant.model_copy(update={"age": age})
    applicants[found.applicant] = applicant
    return application.model_copy(update={"applicants": applicants})


def in_order_of_writing(paths: Sequence[str]) -> list[str]:
    """A verified age wins over a date of birth, and refinanced payments are set against the verified debts."""
    return sorted(paths, key=lambda path: (path in (AGE, REFINANCED), path))


def fields_set_by(path: str, paths: Sequence[str]) -> tuple[str, ...]:
    """The fields that change with this one, where `paths` are verified."""
    return (BORN, AGE) if path == BORN and AGE not in paths else (path,)


def unverified(values: Sequence[VerifiedValue]) -> dict[str, Unknown]:
    """Why each field is unknown: under its own path, and for any applicant's under the path without an index."""
    paths, found = [each.target.path for each in values], dict[str, Any]()
    for target, applicant, value in values:
        for path in fields_set_by(target.path, paths) if type(value) is Unknown else ():
            found[path] = joined((found.get(path), value))
            if applicant is not None:
                found[path.replace("applicants", f"applicants[{applicant}]", 1)] = value
    return found


def guarded(feature: Feature) -> Feature:
    """The feature is unknown if a field that it reads is, so its own code never meets an Unknown in the application."""
    compute, reads, accepts_unknowns = feature.compute, feature.reads, feature.accepts_unknowns

    def unless_unverified(unknowns: Facts, *values: Any) -> Any:
        if unknowns and (unknown := joined(map(unknowns.get, reads))):
            return joined((*values, unknown))
        return (None if accepts_unknowns else joined(values)) or compute(*values)

    return replace(feature, needs=(UNVERIFIED, *feature.needs), compute=unless_unverified, accepts_unknowns=True)
