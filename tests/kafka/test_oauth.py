import time
from contextlib import closing
from decimal import Decimal

import pytest

from contracts.generate import FOLDER
from credit_worker import decide
from credit_worker.admin.local.java import QUICK_TO_START
from testbed.issuer import LOGIN_MODULE, Issuer
from testbed.java import avro_properties, loan_client
from testbed.load import households
from testbed.process import wait_until
from testbed.stack import Stack
from testbed.verifier import verify
from tests.helpers import cluster_or_skip, started_or_skip

SECRET = "s3cret +/:é"


@pytest.fixture(scope="module")
def issuer():
    with closing(Issuer({}, 0)) as server:
        yield server


@pytest.fixture(scope="module")
def oauth_kafka(tmp_path_factory, issuer):
    jvm = [*QUICK_TO_START, f"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={issuer.url}/keys"]
    options = {"listeners": {"OAUTH": "SASL_PLAINTEXT"}, "extra": issuer.broker_properties("OAUTH"), "jvm": jvm}
    with closing(cluster_or_skip(tmp_path_factory.mktemp("oauth"), **options)) as cluster:
        yield cluster


@pytest.fixture
def stack(oauth_kafka, issuer, tmp_path):
    """The worker logs in with a secret from a file; the test looks in by plaintext."""
    issuer.secrets, issuer.life_seconds, issuer.away = {"worker": SECRET, "java": "other"}, 600, False
    (tmp_path / "secret").write_text(SECRET + "\n")
    with closing(Stack(oauth_kafka.address(), tmp_path)) as stack:
        stack.env |= {
            "CREDIT_LOG_LEVEL": "DEBUG",
            "CREDIT_KAFKA_BOOTSTRAP": oauth_kafka.address("OAUTH"),
            "CREDIT_KAFKA_SECURITY_PROTOCOL": "SASL_PLAINTEXT",
            "CREDIT_KAFKA_SASL_MECHANISM": "OAUTHBEARER",
            "CREDIT_KAFKA_OAUTH_TOKEN_URL": f"{issuer.url}/token",
            "CREDIT_KAFKA_OAUTH_CLIENT_ID": "worker",
            "CREDIT_KAFKA_OAUTH_CLIENT_SECRET_FILE": str(tmp_path / "secret"),
            "CREDIT_KAFKA_OAUTH_SCOPE": "credit",
            "CREDIT_KAFKA_OAUTH_EXTENSIONS": "logicalCluster=lkc-1",
        }
        yield stack


def test_a_java_producers_avro_comes_back_as_avro_through_a_registry_and_a_login(stack, issuer, registry):
    stack.env |= {"CREDIT_SCHEMA_REGISTRY_URL": registry.url, "CREDIT_OUTPUT_FORMAT": "avro"}
    stack.cli("init", "--sample-rates")
    stack.start_worker()
    properties = avro_properties(registry.own_url) | {
        "bootstrap.servers": stack.env["CREDIT_KAFKA_BOOTSTRAP"],
        "security.protocol": "SASL_PLAINTEXT",
        "sasl.mechanism": "OAUTHBEARER",
        "sasl.oauthbearer.token.endpoint.url": f"{issuer.url}/token",
        "sasl.login.callback.handler.class": LOGIN_MODULE.replace("LoginModule", "LoginCallbackHandler"),
        "sasl.jaas.config": f'{LOGIN_MODULE} required clientId="java" clientSecret="other";',
    }
    amounts = ["30000", "12345.67"]
    arguments = stack.topic["applications"], stack.topic["decisions"], FOLDER / "schemas/application.avsc", *amounts
    lines = started_or_skip(loan_client, stack.folder, properties, *arguments, allowed_url=f"{issuer.url}/token")
    expected = []
    for amount in amounts:
        loan = {"amount": amount, "currency": "CNY", "term_months": 12}
        same = decide(
            {"application_id": f"J-{amount}", "product": "microfinance", "loan": loan, "attributes": {"score": 75}}
        )
        expected.append((same.application_id, "approve", same.offer.monthly_payment, same.provenance.input_hash))
    assert {(a, b, Decimal(c), d) for a, b, c, d in map(str.split, lines)} == set(expected)


def test_tokens_are_renewed_through_a_new_secret_and_an_outage_of_their_issuer(stack, issuer):
    stack.cli("init", "--sample-rates")
    issuer.life_seconds = 6
    worker, sent = stack.start_worker(), 0

    def traffic_until(condition):
        def step():
            nonlocal sent
            stack.send(households(10, prefix=f"at{sent}"))
            sent += 10
            time.sleep(0.2)
            return condition()

        wait_until(step, "the next token")

    before = len(issuer.issued)
    traffic_until(lambda: len(issuer.issued) > before)
    issuer.secrets["worker"] = "the next s3cret"
    (stack.folder / "secret").write_text("the next s3cret")
    traffic_until(lambda: [each["secret"] for each in issuer.issued[-2:]] == ["the next s3cret"] * 2)
    assert (issuer.issued[-1]["scope"], worker.events("waiting")) == ("credit", []), "no connection was cut off"
    issuer.away = True
    traffic_until(worker.waiting_for)
    assert (worker.get("/healthz")[0], worker.events("no new token for Kafka")[0]["problem"]) == (200, "it answers 503")
    issuer.away = False
    stack.drain()
    verdict = verify(stack)
    assert (verdict.faults, verdict.decided, worker.running, "s3cret" in worker.output()) == ({}, sent, True, False)


def test_a_refused_login_ends_the_worker_with_its_cause(stack, issuer):
    stack.cli("init")
    for wrong, words in (
        ({"CREDIT_KAFKA_OAUTH_CLIENT_ID": "stranger"}, "gave no token (401 invalid_client)"),
        ({"CREDIT_KAFKA_OAUTH_AUDIENCE": "payroll"}, "Kafka refused the token"),
    ):
        done = stack.cli("run", check=False, CREDIT_HTTP_PORT="0", **wrong)
        assert (done.returncode, words in done.stderr, "s3cret" in done.stderr) == (1, True, False), done.stderr
    issuer.away = True
    assert f"no token from {issuer.url}/token: it answers 503" in stack.cli("policy", "list", check=False).stderr
