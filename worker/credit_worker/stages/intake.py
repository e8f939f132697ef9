"""From bytes to a valid application, or to a named error."""

import re
from hashlib import sha256
from typing import Any, NamedTuple, Protocol

import orjson
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from credit_contracts.application import MAX_LABEL, Applicant, Application
from credit_contracts.events import Cause
from credit_contracts.sources import SourceData
from credit_worker.errors import InvalidApplication
from credit_worker.policy.places import dotted
from credit_worker.policy.problems import plain_message
from credit_worker.stages.envelope import MAX_RECORD_BYTES, Event, open_json, parse_json

_MAX_PROBLEMS = 5
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]").search

_validate = Application.__pydantic_validator__.validate_python
_serialise = Application.__pydantic_serializer__.to_json


class Received(NamedTuple):
    """An application with its canonical JSON, which is the same however it was spelt or wrapped."""

    application: Application
    canonical: bytes
    input_hash: str
    with_identity: Application | None = None
    """The application as it was sent, if it had an `identity`. Only a request for a source may be made from it."""
    data: SourceData | None = None
    """The sources' results, which the hash does not cover."""


class Translator(Protocol):
    """Turns an event in a sender's own format into an application's JSON."""

    def translate(self, event: Any) -> bytes: ...
    def source_of(self, field: str) -> str | None: ...


def receive(record: bytes | None) -> Received:
    return accept(open_json(record).data)


def receive_event(event: Event, mapping: Translator | None) -> Received:
    if mapping is None:
        received = accept(event.data)
    else:
        translated = parse_json(mapping.translate(event.data))
        try:
            received = accept(translated)
        except InvalidApplication as error:
            source = mapping.source_of(error.field or "")
            message = f"{error} ({error.field} is read from {source})" if source else str(error)
            raise InvalidApplication(error.code, message, error.field) from None
    if (mapping or event.schema) and (size := _size(received)) > MAX_RECORD_BYTES:
        message = f"as JSON, the application has {size} bytes; the limit is {MAX_RECORD_BYTES}"
        raise InvalidApplication(Cause.TOO_LARGE, message)
    return received


def _size(received: Received) -> int:
    """With any identities, which a request for a source carries."""
    whole = received.with_identity
    return len(_serialise(whole, exclude_none=True) if whole else received.canonical)


def accept(data: Any) -> Received:
    try:
        application = _validate(data)
        canonical = _serialise(application, exclude_none=True)
    except ValidationError as invalid:
        errors = invalid.errors(include_url=False, include_input=False)
        message = "; ".join(map(_problem, errors[:_MAX_PROBLEMS]))
        if len(errors) > _MAX_PROBLEMS:
            message += f"; and {len(errors) - _MAX_PROBLEMS} more"
        raise InvalidApplication(Cause.INVALID_APPLICATION, message, _field(errors[0])) from None
    if b'"identity":' in canonical and (anonymous := _without_identities(application)):
        canonical = _serialise(anonymous, exclude_none=True)
        return Received(anonymous, canonical, sha256(canonical).hexdigest(), application)
    return Received(application, canonical, sha256(canonical).hexdigest())


def _without_identities(application: Application) -> Application | None:
    """A copy in which a digest stands for each `identity`. None if there is none.

    The digest also covers the application's id, so that it does not link one person's applications.
    """
    if all(applicant.identity is None for applicant in application.applicants or ()):
        return None

    def anonymous(applicant: Applicant) -> Applicant:
        if applicant.identity is None:
            return applicant
        digest = sha256(orjson.dumps([application.application_id, applicant.identity])).hexdigest()
        return applicant.model_copy(update={"identity": None, "identity_digest": digest})

    return application.model_copy(update={"applicants": list(map(anonymous, application.applicants or ()))})


def identity_in(data: Any) -> dict[str, Any]:
    """The id and the revision of an invalid application, as far as they can be read."""
    given = data if type(data) is dict else {}
    name, revision = given.get("application_id"), given.get("revision")
    name = str(name) if type(name) is int and abs(name) < 10**100 else name
    if not (type(name) is str and 0 < len(name) <= MAX_LABEL and not _CONTROL(name)):
        return {}
    revision = 1 if revision is None else revision
    return {"application_id": name} | ({"revision": revision} if type(revision) is int and 0 < revision < 2**31 else {})


def _field(error: ErrorDetails) -> str:
    return dotted(error["loc"])[:200] or "application"


def _problem(error: ErrorDetails) -> str:
    if error["type"] == "extra_forbidden":
        own = f"{error['loc'][-1]!s:.40}"
        if own == "identity":  # under `metadata` or `attributes`, it would be stored
            return f"{_field(error)}: unknown field; it belongs in an entry of `applicants`"
        fix = f"correct or remove it, or name it `metadata.{own}` to have it echoed or `attributes.{own}` to be scored"
        return f"{_field(error)}: unknown field; {fix}"
    wording = {"missing": "is required", "model_type": "must be a JSON object"}
    return f"{_field(error)}: {wording.get(error['type']) or plain_message(error)}"
