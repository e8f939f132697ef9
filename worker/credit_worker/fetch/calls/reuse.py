"""Which applications may share a report."""

from datetime import UTC, datetime
from hashlib import sha256

import orjson

from credit_worker.fetch.connectors.connector import Connector
from credit_worker.fetch.connectors.protocol import Failure, Subject

_ANY_REFERENCE = {"application_id": "0", "revision": 1, "submitted_at": datetime(2000, 1, 1, tzinfo=UTC)}


def report_key(connector: Connector, subject: Subject) -> str | None:
    """The key in the call log of the report that answers for the subject; None if no report may be shared.

    It covers the customers' ids and identities, and the request itself but for the application's own reference. So a
    mistyped id, or a request for another account or purpose, never finds the report.
    """
    people = [subject.applicant] if subject.applicant else subject.application.applicants
    if not connector.settings.reuse or not people or not all(person.customer_id for person in people):
        return None
    try:
        request = connector.request(Subject(subject.application.model_copy(update=_ANY_REFERENCE), subject.index))
    except Failure:
        return None
    customers = [person.model_dump(mode="json", include={"customer_id", "identity"}) for person in people]
    parts = [connector.version, subject.index is None, customers, request.method, request.url, request.headers]
    digest = sha256(orjson.dumps(parts, option=orjson.OPT_SORT_KEYS) + (request.body or b""))
    return f"report:{connector.name}:{digest.hexdigest()}"
