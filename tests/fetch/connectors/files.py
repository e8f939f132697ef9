"""Small connectors, written to a folder and loaded from there."""

import pytest
import yaml

from credit_contracts import Application
from credit_worker.fetch.connectors.load import load_file
from credit_worker.fetch.connectors.protocol import Failure, HttpResponse, Subject

URL = "https://bureau.example/reports"


def connector(folder, request=None, **keys):
    content = {"request": {"url": URL, **(request or {})}, "status": "found", "fields": {}, **keys}
    (folder / "bureau.yaml").write_text(yaml.safe_dump(content, sort_keys=False, width=1000))
    return load_file(folder / "bureau.yaml")


def subject(index=0, **identity):
    loan = {"amount": "1000.10", "currency": "USD", "term_months": 12}
    application = Application(application_id="A-1", product="consumer", loan=loan, applicants=[{}, {}])
    application.applicants[index or 0] = application.applicants[0].model_copy(update={"identity": identity})
    return Subject(application, index)


def response(body, status=200, content_type=""):
    return HttpResponse(status, content_type, body.encode() if isinstance(body, str) else body)


def failure(call, *arguments):
    with pytest.raises(Failure) as raised:
        call(*arguments)
    return raised.value
