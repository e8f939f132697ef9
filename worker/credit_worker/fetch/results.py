"""Turns a request into its result by asking a provider, and counts the answers."""

import asyncio
from collections.abc import Sequence

from credit_contracts import DataRequest, DataResult, SourceResult
from credit_contracts.sources import SourceData
from credit_worker.fetch import metrics
from credit_worker.fetch.calls.causes import Cause
from credit_worker.fetch.provider import Provider
from credit_worker.kafka.data_events import MAX_DATA_BYTES
from credit_worker.store.audit.record import data_json

Answers = dict[int | None, SourceResult]
"""By applicant. The one answer about a whole application is under None."""


def subjects_of(request: DataRequest) -> Sequence[int | None]:
    """The applicants that it asks about, each once; or None, for the whole application."""
    applicants = request.question.applicants
    return sorted(set(applicants)) if applicants else (None,)


async def result_of(request: DataRequest, provider: Provider) -> DataResult:
    """The applicants are asked about at the same time."""
    applicants = subjects_of(request)
    results = await asyncio.gather(*(provider.ask(request, applicant) for applicant in applicants))
    return _result(request, _data_that_fits(request, dict(zip(applicants, results, strict=True))))


def unanswered(request: DataRequest) -> DataResult:
    return _result(request, request.data)


def _result(request: DataRequest, data: SourceData) -> DataResult:
    return DataResult.model_construct(**dict(request) | {"data": data})


def _data_that_fits(request: DataRequest, answers: Answers) -> SourceData:
    """The largest answers fail, one by one, until all the application's results are within their limit."""
    data = _data_with(request, answers)
    found = [applicant for applicant, answer in answers.items() if answer.fields]
    while found and len(data_json(data)) > MAX_DATA_BYTES:
        largest = max(found, key=lambda applicant: len(answers[applicant].model_dump_json()))
        found.remove(largest)
        failure = {"status": "failed", "fields": None, "cause": Cause.TOO_LARGE.value}
        answers[largest] = answers[largest].model_copy(update=failure)
        data = _data_with(request, answers)
    return data


def _data_with(request: DataRequest, answers: Answers) -> SourceData:
    source = request.question.source
    if None in answers:
        return request.data | {source: answers[None]}
    everyone = range(len(request.application.applicants or ()))
    return request.data | {source: [answers.get(index) or SourceResult(status="not_asked") for index in everyone]}


def count_answers(result: DataResult, label: str) -> None:
    answer = result.data[result.question.source]
    asked = [answer[index] for index in set(result.question.applicants or ())] if isinstance(answer, list) else [answer]
    for each in asked:
        metrics.RESULTS.labels(label, each.status).inc()
        if each.status == "failed":
            metrics.FAILURES.labels(label, each.cause or "unknown").inc()
