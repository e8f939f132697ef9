"""A bureau that counts its calls and never gives the same report twice, with a policy and applications that need it."""

import json
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from testbed.verifier import IDENTITY_MARK
from testbed.wiremock import WireMock, response

PRODUCT = "checked"
SOURCES = ("history", "bureau")
_PATH = "/reports"
_POLICY = f"""\
format: 1
product: {PRODUCT}
currency: EUR
loan: {{max_amount: 9000, max_term_months: 60}}
pricing: {{fixed_rate: 0.08, apr: eu}}
sources:
  history: {{days: 30}}
  bureau: {{for_each: applicant, fields: {{score: number}}}}
verified:
  applicants.credit_score: applicant.sources.bureau.score
formulas:
  recent: count(sources.history.applications)
rules:
  - {{feature: credit_score, from: 600, otherwise: reject, reason: low_score}}
outputs: [recent]
reasons:
  low_score: {{message: Your credit score is too low.}}
"""
_CONNECTOR = """\
request:
  url: URL
  json: '{id: applicant.identity.national_id}'
max_concurrent: 50
status: '"found"'
fields:
  score: response.score
"""


def checked_applications(prefix: str = "H-checked") -> Iterator[dict[str, Any]]:
    """Three in a row share a customer. One in ten asks for too much, and so needs no source."""
    number = 0
    while True:
        name = f"{prefix}-{number:07}"
        applicant = {"customer_id": f"{prefix}-{number // 3}", "identity": {"national_id": f"{IDENTITY_MARK}{name}"}}
        loan = {"amount": "5000" if number % 10 else "9500", "currency": "EUR", "term_months": 24}
        yield {"application_id": name, "product": PRODUCT, "loan": loan, "applicants": [applicant]}
        number += 1


class Bureau:
    def __init__(self, folder: Path) -> None:
        self._server = WireMock(folder)
        self.policy, self.connectors = folder / f"{PRODUCT}.yaml", folder / "connectors"
        self.policy.write_text(_POLICY)
        self.connectors.mkdir()
        (self.connectors / "bureau.yaml").write_text(_CONNECTOR.replace("URL", self._server.url + _PATH))
        self.answer()

    @contextmanager
    def slowed(self) -> Iterator[None]:
        self.answer(seconds=5)
        yield
        self.answer()

    def answer(self, seconds: float = 0.3) -> None:
        report = response(seconds=seconds, transformers=["response-template"])
        del report["base64Body"]
        self._server.stub(_PATH, report | {"body": '{"score": {{randomInt lower=400 upper=850}} }'})

    def turn_calls_away(self) -> None:
        self._server.stub(_PATH, response(status=503, headers={"Retry-After": "1"}))

    def take_calls(self) -> Counter[str]:
        """The calls since the last time, by national id, without those that were turned away."""
        served = self._server.admin("GET", "requests")["requests"]
        self._server.admin("DELETE", "requests")
        taken = (each["request"] for each in served if each["responseDefinition"]["status"] == 200)
        return Counter(json.loads(request["body"])["id"] for request in taken)

    def close(self) -> None:
        self._server.close()
