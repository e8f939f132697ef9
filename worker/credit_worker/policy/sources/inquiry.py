"""Goes through a policy's sources in order, and finds what is known from each and what is to be asked next."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from credit_contracts.application import Application
from credit_contracts.sources import HISTORY, Question, SourceData
from credit_worker.feel.values import single
from credit_worker.policy.builder import APPLICANT_INDEX, GIVEN, SOURCES, UNVERIFIED
from credit_worker.policy.graph import Facts, Feature
from credit_worker.policy.plan import in_order
from credit_worker.policy.routine import routine
from credit_worker.policy.sources.declared import Answer, DeclaredSource
from credit_worker.policy.sources.fields import lacks_data
from credit_worker.policy.sources.graph import VerifiedFact, when_feature
from credit_worker.policy.sources.verified import VerifiedValue, consistent, unverified, verified_value, written

Answers = dict[str, list[Answer]]

_NOT_WANTED = "its `when` is false"


class Findings(NamedTuple):
    answers: Answers
    """By source, in the policy's order."""
    verified: list[VerifiedValue]
    facts: Facts
    """What the graph needs to be given, with the verified application in the place of the stated one."""
    stated: Facts
    """The facts that the case opened with."""


class _Formula:
    """One feature, with all that it needs. It is worked out on a copy of the facts."""

    def __init__(self, features: Mapping[str, Feature], name: str) -> None:
        needed = in_order(features, [name], GIVEN)
        self._name, self._run = name, routine(list(needed.values()), ())
        self.reads_the_application = any(feature.reads for feature in needed.values())

    def __call__(self, facts: Facts, applicant: int | None) -> Any:
        own = facts | {APPLICANT_INDEX: applicant}
        self._run(own, True, lambda _check, _unknown: None)
        return own[self._name]


class Inquiry:
    """`when` and `verified` are worked out once, for the loan as it was requested, so a counter-offer changes neither.

    A `verified` formula sees the application as it was stated. A `when` sees what the earlier sources have verified.
    """

    def __init__(
        self, features: Mapping[str, Feature], sources: Mapping[str, DeclaredSource], verified: Sequence[VerifiedFact]
    ) -> None:
        self._sources = sources
        self._conditions = {
            name: _Formula(features, when_feature(name)) for name, source in sources.items() if source.when is not None
        }
        self._verified = [(fact.target, _Formula(features, fact.feature)) for fact in verified]
        self._paths = [fact.target.path for fact in verified]

    def findings(self, stated: Facts, data: SourceData | None) -> Findings:
        """`stated` are the facts that a case opens with. No result makes this raise."""
        applicants = len(stated["_application"].applicants or ())
        answers = {
            name: [source.pending(subject) for subject in source.subjects(applicants)]
            for name, source in self._sources.items()
        }
        is_waiting = False
        for name, source in self._sources.items():
            answers[name] = self._answers(source, stated, answers, data, is_waiting=is_waiting)
            is_waiting = is_waiting or any(answer.is_pending for answer in answers[name])
        return self._verify(dict(stated), answers)

    def asks_more(self, findings: Findings, data: SourceData | None, loan: Facts) -> bool:
        """Whether a `when` that was false is not so for a loan with these other facts."""
        skipped = _not_wanted(findings)
        return bool(skipped) and not skipped <= _not_wanted(self.findings(findings.stated | loan, data))

    def question(self, findings: Findings) -> Question | None:
        """For the first source that has no result and may need one."""
        for name, answers in findings.answers.items():
            if pending := [answer.applicant for answer in answers if answer.is_pending]:
                applicants = [index for index in pending if index is not None]
                return Question(source=name, applicants=applicants or None, days=self._sources[name].days)
        return None

    def _answers(
        self, source: DeclaredSource, stated: Facts, so_far: Answers, data: SourceData | None, *, is_waiting: bool
    ) -> list[Answer]:
        """While an earlier source `is_waiting`, a result does not count if that source could yet make `when` false."""
        application: Application = stated["_application"]
        applicants, pending = application.applicants or (), so_far[source.name]
        if source.per_applicant and not applicants:
            return [source.not_asked(0, "the application has no applicants", "applicants")]
        if source.name == HISTORY and not any(applicant.customer_id for applicant in applicants):
            return [source.not_asked(None, "no applicant has a `customer_id`", "applicants[0].customer_id")]
        results, answers = source.results_in(data, len(applicants)), []
        for at, wanted in enumerate(self._wanted(source, stated, so_far)):
            if wanted is False:
                answers.append(source.not_asked(pending[at].applicant, _NOT_WANTED))
            elif results is None or (is_waiting and lacks_data(wanted) and wanted.undecided):
                answers.append(pending[at])
            else:
                answers.append(source.answered(pending[at].applicant, results[at]))
        return answers

    def _wanted(self, source: DeclaredSource, stated: Facts, so_far: Answers) -> list[Any]:
        """The value of its `when` for each of its subjects."""
        subjects = [answer.applicant for answer in so_far[source.name]]
        if (condition := self._conditions.get(source.name)) is None:
            return [True] * len(subjects)
        known = self._verify(stated, so_far).facts if condition.reads_the_application else self._given(so_far)
        return [single(condition(stated | known, subject)) for subject in subjects]

    def _given(self, answers: Answers) -> Facts:
        records = {
            name: [answer.record for answer in found] if self._sources[name].per_applicant else found[0].record
            for name, found in answers.items()
        }
        return {SOURCES: records, UNVERIFIED: {}}

    def _verify(self, stated: Facts, answers: Answers) -> Findings:
        given, application, today = self._given(answers), stated["_application"], stated["_today"]
        facts, everyone, values = stated | given, range(len(application.applicants or ()) or 1), []
        for target, formula in self._verified:
            for subject in everyone if target.per_applicant else (None,):
                found = verified_value(target, subject, formula(facts, subject))
                values.append(consistent(found, application, self._paths, today))
                application = written(application, values[-1], today)
        return Findings(answers, values, given | {"_application": application, UNVERIFIED: unverified(values)}, stated)


def _not_wanted(findings: Findings) -> set[tuple[str, int | None]]:
    answers = findings.answers
    return {(name, each.applicant) for name in answers for each in answers[name] if each.why_not == _NOT_WANTED}
