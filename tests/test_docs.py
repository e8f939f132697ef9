import json
import re
from pathlib import Path

import pytest

from credit_contracts import Refusal
from credit_worker import load_policy
from credit_worker.authoring.cases import run_cases
from credit_worker.authoring.load import SHIPPED, load_policies
from credit_worker.authoring.schema import policy_schema
from credit_worker.policy.document import Document
from credit_worker.policy.formulas.functions import FUNCTIONS
from docs.reference import PAGE, SCHEMA, page
from tests.helpers import cli, json_lines
from tests.own_policy import decided, own

DOCS = PAGE.parent


def block(name, language, index=0):
    return re.findall(f"```{language}\n(.*?)```", (DOCS / name).read_text(), re.S)[index]


def test_the_reference_is_current():
    assert PAGE.read_text() == page(), "run `make generate`"
    assert json.loads(SCHEMA.read_text()) == policy_schema(), "run `make generate`"


def test_every_function_is_documented():
    assert [name for name in FUNCTIONS if f"`{name}" not in (DOCS / "formulas.md").read_text()] == []


def test_the_python_example_prints_what_it_says(capsys):
    code = block("integrating.md", "python")
    exec(code)
    assert f"# {capsys.readouterr().out}" in code


def test_the_example_cases_pass(tmp_path):
    (tmp_path / "cases.yaml").write_text(block("policies.md", "yaml", 1))
    results = run_cases(load_policy(SHIPPED / "household.yaml"), tmp_path / "cases.yaml")
    assert (results.passed, results.failures) == (3, [])


def test_the_examples_of_shapes_and_languages_work(tmp_path):
    policy = own(tmp_path, block("loans.md", "yaml") + block("policies.md", "yaml"))
    decision = decided(policy, {"loan": json.loads(block("loans.md", "json")), "language": "de-AT"})
    assert (decision.outcome, decision.offer.payments, decision.language) == ("approve", 104, "de")
    for line in block("loans.md", "sh").splitlines():
        assert "EU APRC" in cli(*line.split()[1:]).stdout


def test_the_examples_of_models_work(tmp_path):
    card = decided(own(tmp_path, block("models.md", "yaml")), {"attributes.enquiries": 999})
    assert (card.outcome, card.risk.score, card.risk.pd) == ("refer", 560, pytest.approx(1 / 13.5))
    sent = decided(own(tmp_path, block("models.md", "yaml", 2)), {"attributes": {"pd": 0.06, "pd_reasons": "R07,R02"}})
    assert [reason.code for reason in sent.reasons] == ["short_employment", "arrears"]


def test_every_policy_key_and_feature_is_documented():
    words = set(
        re.findall(
            r"\w+",
            "".join(
                (DOCS / f"{name}.md").read_text() for name in ("policies", "formulas", "loans", "models", "reference")
            ),
        )
    )
    schema = Document.model_json_schema()
    keys = {key for part in (schema, *schema["$defs"].values()) for key in part["properties"]}
    features = {
        n
        for p in load_policies().values()
        for n, f in p.features.items()
        if f.kind != "internal" and "." not in n and n not in p.own.shown
    }
    assert (keys | features) - words == set()


@pytest.mark.parametrize("path", [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))], ids=lambda path: path.name)
def test_links_lead_somewhere(path: Path):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text()):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings}


def test_the_examples_of_a_mapping_and_a_refusal_are_true(tmp_path):
    (tmp_path / "own.yaml").write_text(block("senders.md", "yaml"))
    loan = {"amount": 0, "currency": "CNY", "termMonths": 12}
    event = {"applicationId": 7, "product": "microfinance", "channel": "web", "loan": loan}
    events = "\n".join(json.dumps(event | {"loan": loan | {"amount": amount}}) for amount in (30000, 0))
    decision, refused = json_lines(
        cli("decide", "-", "--mapping", tmp_path / "own.yaml", "--json", stdin=events).stdout
    )
    assert (decision["application_id"], decision["metadata"]) == ("7", {"channel": "web"})
    assert Refusal.model_validate_json(block("integrating.md", "json")).message == refused["error"]["message"]
