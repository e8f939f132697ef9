"""The adapter that a connector's file describes."""

from decimal import Decimal
from typing import Any

from pydantic import ValidationError

from credit_contracts import SourceResult
from credit_worker.feel.unknown import Unknown
from credit_worker.feel.values import NO_SUCH_ITEM, single
from credit_worker.fetch.connectors.dialects import STATUS, VALUES
from credit_worker.fetch.connectors.documents import parse_body
from credit_worker.fetch.connectors.file import ConnectorFile
from credit_worker.fetch.connectors.formulas import OF_APPLICATION, Evaluation, Formula, Formulas
from credit_worker.fetch.connectors.identity import copies_identity
from credit_worker.fetch.connectors.protocol import Cause, Failure, HttpRequest, HttpResponse, Pending, Subject
from credit_worker.fetch.connectors.requests import FollowUpBuilder, RequestBuilder
from credit_worker.fetch.connectors.values import from_feel
from credit_worker.policy.problems import plain_message
from credit_worker.policy.yaml_source import YamlSource

_STATUSES = ("found", "not_found", "frozen", "failed", "pending")


class FileAdapter:
    def __init__(self, source: YamlSource) -> None:
        self.settings = file = source.parse(ConnectorFile)
        self._values = Formulas(source, file.formulas, VALUES)
        self._values.compile_named()
        self._for_status = Formulas(source, file.formulas, STATUS)
        self._status = self._for_status.compile(
            ("status",), f'"{file.status}"' if file.status in _STATUSES else file.status
        )
        self._fields = {name: self._values.compile(("fields", name), written) for name, written in file.fields.items()}
        for name, formula in self._fields.items():
            if copies_identity(formula, self._values.named):
                problem = "can copy an applicant's `identity` into the audit record"
                raise source.error(("fields", name), f"{problem}; remove it, or give only a comparison with it")
        self._order = RequestBuilder(self._values, ("request",), file.request, file.request.url)
        self._follow_up: FollowUpBuilder | None = None
        if file.poll:
            url = file.poll.request.url or file.request.url
            self._follow_up = FollowUpBuilder(self._values, ("poll", "request"), file.poll.request, url)
        readers = [self._status, *self._fields.values()]
        self._expected_entries = _entries_read(readers)
        self._named_codes = _codes_named(self._status)
        self.application_readers = [each.place for each in readers if each.inputs & OF_APPLICATION]
        if file.reuse and self.application_readers:
            problem = f"`{self.application_readers[0]}` reads the application, so its result is wrong for another one"
            raise source.error(("reuse",), f"{problem}; remove `reuse`, or work that out in the policy")

    def request(self, subject: Subject, order: Pending | None) -> HttpRequest:
        if order is None:
            return self._order.build(subject, {})
        if self._follow_up is None:
            raise Failure(Cause.CONNECTOR_ERROR, "`poll` was removed since the order was placed")
        return self._follow_up.follow_up(subject, order.values)

    def read(self, response: HttpResponse, subject: Subject | None, order: Pending | None) -> SourceResult | Pending:
        given = self._inputs(response)
        status = self._status_of(Evaluation(self._for_status, subject, given))
        if status == "pending":
            return order or self._pending(Evaluation(self._values, subject, given))
        if status != "found":
            return SourceResult(status=status)
        self._check_is_a_report(given["response"])
        evaluate = Evaluation(self._values, subject, given)
        fields = {name: from_feel(evaluate(formula), formula.place) for name, formula in self._fields.items()}
        try:
            return SourceResult(status="found", fields=fields)
        except ValidationError as invalid:
            raise Failure(Cause.INVALID_FIELD, f"a field {plain_message(invalid.errors()[0])}") from None

    def why_null(self, response: HttpResponse) -> dict[str, str]:
        """For the author: the reason for each field of a found report that is null."""
        evaluate = Evaluation(self._values, None, self._inputs(response))
        values = {name: evaluate(formula) for name, formula in self._fields.items()}
        return {name: value.why for name, value in values.items() if type(value) is Unknown}

    def _inputs(self, response: HttpResponse) -> dict[str, Any]:
        """With an HTTP status that the `status` formula names, a body that does not parse is null."""
        is_named = response.status in self._named_codes
        if not is_named and not response.is_success:
            raise Failure(Cause.HTTP_ERROR, f"the provider answered with HTTP {response.status}")
        try:
            document = parse_body(response)
        except Failure:
            if not is_named:
                raise
            document = NO_SUCH_ITEM
        return {"response": document, "http_status": Decimal(response.status)}

    def _status_of(self, evaluate: Evaluation) -> Any:
        status = single(evaluate(self._status))
        if type(status) is Unknown:
            raise Failure(Cause.UNKNOWN_STATUS, f"`status` is null: {status.why}")
        if status not in _STATUSES:
            raise Failure(Cause.UNKNOWN_STATUS, f"`status` gives none of {', '.join(_STATUSES)}")
        return status

    def _pending(self, evaluate: Evaluation) -> Pending:
        if self.settings.poll is None or self._follow_up is None:
            raise Failure(Cause.UNKNOWN_STATUS, "the order is pending, and the connector has no `poll`")
        return Pending(every_seconds=self.settings.poll.every_seconds, values=self._follow_up.keep(evaluate))

    def _check_is_a_report(self, document: Any) -> None:
        """An error that the author did not foresee would otherwise pass as a report in which nothing is wrong."""
        expected = self._expected_entries
        if document is NO_SUCH_ITEM or (type(document) is dict and expected and expected.isdisjoint(document)):
            raise Failure(Cause.EMPTY_RESPONSE, "the response has none of the entries that the connector reads")


def _entries_read(formulas: list[Formula]) -> set[str]:
    """The NAME of each `response.NAME`. It is empty if a formula reads the response as a whole."""
    paths = [part.args[0] for formula in formulas for part in formula.nodes if part.op == "name"]
    of_response = [path for path in paths if path[0] == "response"]
    return {path[1] for path in of_response} if all(path[1:] for path in of_response) else set()


def _codes_named(status: Formula) -> set[Decimal]:
    """The HTTP statuses, other than 200, that the formula spells out."""
    if "http_status" not in status.inputs:
        return set()
    literals = [part.args[0] for part in status.nodes if part.op == "literal"]
    return {value for value in literals if type(value) is Decimal and value != 200}
