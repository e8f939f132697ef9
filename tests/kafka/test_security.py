"""TLS, logins and access rights, on one broker that has a listener for each way to log in."""

import json
import re
import time
from contextlib import closing
from decimal import Decimal

import pytest
import trustme
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, load_pem_private_key

from contracts.generate import FOLDER
from credit_worker import decide
from credit_worker.admin.local.java import QUICK_TO_START
from credit_worker.runtime.settings import Settings
from testbed.fetch_process import start_fetch
from testbed.issuer import AUDIENCE, LOGIN_MODULE, Issuer
from testbed.java import avro_properties, loan_client
from testbed.load import households
from testbed.process import spare_port, wait_until
from testbed.redis_server import RedisServer
from testbed.stack import Stack
from testbed.verifier import verify
from tests.admin import sample_sources
from tests.admin.doctor import OPTIONAL, unsafe
from tests.helpers import (
    PLAIN_LOGIN,
    SAMPLES_FILE,
    SCRAM_LOGIN,
    cluster_or_skip,
    household,
    program_or_skip,
    started_or_skip,
)
from tests.store.redis.test_hosted import OPERATIONS, add_user, as_user, documented_acl

KAFKA_PASSWORD, REDIS_PASSWORD = "kafka-s3cret", "redis-s3cret"
CLIENT_SECRET = "s3cret +/:é"


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("pem"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca")
    trustme.CA().cert_pem.write_to_path(folder / "other-ca")
    for name in ("server", "client"):
        issued = authority.issue_cert("127.0.0.1" if name == "server" else "worker.test")
        issued.cert_chain_pems[0].write_to_path(folder / f"{name}.crt")
        issued.private_key_pem.write_to_path(folder / f"{name}.key")
        key = load_pem_private_key(issued.private_key_pem.bytes(), None)
        pkcs8 = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
        (folder / name).write_bytes(pkcs8 + issued.cert_chain_pems[0].bytes())
    return folder


@pytest.fixture(scope="module")
def issuer():
    with closing(Issuer({}, 0)) as server:
        yield server


@pytest.fixture(scope="module")
def secure_kafka(tmp_path_factory, pem, issuer):
    """The users `limited` and `fetch` may do only what they are granted. The others may do anything."""
    plain_login = PLAIN_LOGIN.format(KAFKA_PASSWORD).replace(";", ' user_limited="secret" user_fetch="secret";')
    extra = {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:worker;User:java",
        "ssl.principal.mapping.rules": "RULE:^.*$/worker/",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": pem / "server",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": pem / "ca",
        "listener.name.mutual.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
        "listener.name.login.plain.sasl.jaas.config": plain_login,
        "listener.name.login.scram-sha-512.sasl.jaas.config": SCRAM_LOGIN,
        **issuer.broker_properties("OAUTH"),
    }
    options = {
        "listeners": {"LOGIN": "SASL_SSL", "MUTUAL": "SSL", "OAUTH": "SASL_PLAINTEXT"},
        "scram_user": ("worker", KAFKA_PASSWORD),
        "jvm": [*QUICK_TO_START, f"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={issuer.url}/keys"],
    }
    with closing(cluster_or_skip(tmp_path_factory.mktemp("secure"), extra=extra, **options)) as cluster:
        yield cluster


@pytest.fixture
def stack(secure_kafka, tmp_path):
    with closing(Stack(secure_kafka.address(), tmp_path, fork=True)) as stack:
        yield stack


@pytest.fixture
def secure(stack, secure_kafka, pem, tmp_path):
    """The worker gets SCRAM over TLS, and Redis with a password and mutual TLS; the test looks in by plaintext."""
    port = spare_port()
    tls = ["--tls-port", port, "--tls-cert-file", pem / "server.crt", "--tls-key-file", pem / "server.key"]
    options = [*tls, "--tls-ca-cert-file", pem / "ca", "--requirepass", REDIS_PASSWORD]
    program_or_skip("redis-server")  # the embedded one has no TLS
    redis = RedisServer(tmp_path, *map(str, options))
    stack.env |= {
        "CREDIT_LOG_LEVEL": "DEBUG",
        "CREDIT_KAFKA_BOOTSTRAP": secure_kafka.address("LOGIN"),
        "CREDIT_KAFKA_SECURITY_PROTOCOL": "SASL_SSL",
        "CREDIT_KAFKA_SASL_MECHANISM": "SCRAM-SHA-512",
        "CREDIT_KAFKA_SASL_USERNAME": "worker",
        "CREDIT_KAFKA_SASL_PASSWORD": KAFKA_PASSWORD,
        "CREDIT_KAFKA_SSL_CA_FILE": str(pem / "ca"),
        "CREDIT_REDIS_URL": f"rediss://:{REDIS_PASSWORD}@127.0.0.1:{port}/0",
        "CREDIT_REDIS_SSL_CA_FILE": str(pem / "ca"),
        "CREDIT_REDIS_SSL_CERT_FILE": str(pem / "client.crt"),
        "CREDIT_REDIS_SSL_KEY_FILE": str(pem / "client.key"),
    }
    yield stack
    redis.kill()


@pytest.mark.parametrize("login", ["scram", "plain", "certificate"])
def test_the_worker_decides_over_tls(secure, secure_kafka, pem, login):
    secure.env |= {
        "scram": {},
        "plain": {
            "CREDIT_KAFKA_SASL_MECHANISM": "PLAIN",
            "CREDIT_REDIS_URL": secure.env["CREDIT_REDIS_URL"].replace(f":{REDIS_PASSWORD}@", ""),
            "CREDIT_REDIS_PASSWORD": REDIS_PASSWORD,
        },
        "certificate": {
            "CREDIT_KAFKA_BOOTSTRAP": secure_kafka.address("MUTUAL"),
            "CREDIT_KAFKA_SECURITY_PROTOCOL": "SSL",
            "CREDIT_KAFKA_SSL_CERT_FILE": str(pem / "client.crt"),
            "CREDIT_KAFKA_SSL_KEY_FILE": str(pem / "client.key"),
        },
    }[login]
    secure.cli("init", "--sample-rates")
    worker = secure.start_worker()
    secure.cli("submit", SAMPLES_FILE)
    assert len(secure.decisions(10)) == 10
    assert "s3cret" not in worker.get("/metrics")[1] + worker.get("/readyz")[1] + worker.output()


def test_wrong_credentials_end_the_worker_with_their_cause_and_no_secret(secure, pem):
    secure.cli("init", "--no-policies")
    url = secure.env["CREDIT_REDIS_URL"]
    for wrong, words in (
        ({"CREDIT_KAFKA_SASL_PASSWORD": "wrong-s3cret"}, "Kafka refused the login"),
        ({"CREDIT_KAFKA_SSL_CA_FILE": str(pem / "other-ca")}, "certificate is not trusted"),
        ({"CREDIT_REDIS_URL": url.replace(REDIS_PASSWORD, "wrong-s3cret")}, "Redis: AuthenticationError"),
        ({"CREDIT_REDIS_SSL_CA_FILE": str(pem / "other-ca")}, "certificate verify failed"),
        ({"CREDIT_REDIS_URL": url.replace("127.0.0.1:", "127.0.0.1:x")}, "CREDIT_REDIS_URL"),
    ):
        done = secure.cli("run", check=False, CREDIT_HTTP_PORT="0", **wrong)
        assert (done.returncode, words in done.stderr, "s3cret" in done.stderr) == (1, True, False), done.stderr
    untrusted = secure.cli("init", check=False, CREDIT_REDIS_SSL_CA_FILE=str(pem / "other-ca"))
    assert "certificate verify failed" in untrusted.stderr


@pytest.fixture
def oauth(stack, secure_kafka, issuer, tmp_path):
    """The worker logs in with a secret from a file; the test looks in by plaintext."""
    issuer.secrets, issuer.life_seconds, issuer.unavailable = {"worker": CLIENT_SECRET, "java": "other"}, 600, False
    (tmp_path / "secret").write_text(CLIENT_SECRET + "\n")
    stack.env |= {
        "CREDIT_LOG_LEVEL": "DEBUG",
        "CREDIT_KAFKA_BOOTSTRAP": secure_kafka.address("OAUTH"),
        "CREDIT_KAFKA_SECURITY_PROTOCOL": "SASL_PLAINTEXT",
        "CREDIT_KAFKA_SASL_MECHANISM": "OAUTHBEARER",
        "CREDIT_KAFKA_OAUTH_TOKEN_URL": f"{issuer.url}/token",
        "CREDIT_KAFKA_OAUTH_CLIENT_ID": "worker",
        "CREDIT_KAFKA_OAUTH_CLIENT_SECRET_FILE": str(tmp_path / "secret"),
        "CREDIT_KAFKA_OAUTH_SCOPE": "credit",
        "CREDIT_KAFKA_OAUTH_EXTENSIONS": "logicalCluster=lkc-1",
    }
    return stack


def test_a_java_producers_avro_comes_back_as_avro_through_a_registry_and_a_login(oauth, issuer, registry):
    oauth.env |= {"CREDIT_SCHEMA_REGISTRY_URL": registry.url, "CREDIT_OUTPUT_FORMAT": "avro"}
    oauth.cli("init", "--sample-rates")
    oauth.start_worker()
    properties = avro_properties(registry.own_url) | {
        "bootstrap.servers": oauth.env["CREDIT_KAFKA_BOOTSTRAP"],
        "security.protocol": "SASL_PLAINTEXT",
        "sasl.mechanism": "OAUTHBEARER",
        "sasl.oauthbearer.token.endpoint.url": f"{issuer.url}/token",
        "sasl.login.callback.handler.class": LOGIN_MODULE.replace("LoginModule", "LoginCallbackHandler"),
        "sasl.jaas.config": f'{LOGIN_MODULE} required clientId="java" clientSecret="other";',
    }
    amounts = ["30000", "12345.67"]
    arguments = oauth.topic["applications"], oauth.topic["decisions"], FOLDER / "schemas/application.avsc", *amounts
    lines = started_or_skip(loan_client, oauth.folder, properties, *arguments, allowed_url=f"{issuer.url}/token")
    expected = []
    for amount in amounts:
        loan = {"amount": amount, "currency": "CNY", "term_months": 12}
        same = decide(
            {"application_id": f"J-{amount}", "product": "microfinance", "loan": loan, "attributes": {"score": 75}}
        )
        expected.append((same.application_id, "approve", same.offer.monthly_payment, same.provenance.input_hash))
    assert {(a, b, Decimal(c), d) for a, b, c, d in map(str.split, lines)} == set(expected)


def test_tokens_are_renewed_through_a_new_secret_and_an_outage_of_their_issuer(oauth, issuer):
    oauth.cli("init", "--sample-rates")
    issuer.life_seconds = 4
    worker, sent = oauth.start_worker(), 0

    def traffic_until(condition):
        def step():
            nonlocal sent
            oauth.send(households(10, prefix=f"at{sent}"))
            sent += 10
            time.sleep(0.2)
            return condition()

        wait_until(step, "the next token")

    before = len(issuer.issued)
    traffic_until(lambda: len(issuer.issued) > before)
    issuer.secrets["worker"] = "the next s3cret"
    (oauth.folder / "secret").write_text("the next s3cret")
    traffic_until(lambda: [each["secret"] for each in issuer.issued[-2:]] == ["the next s3cret"] * 2)
    assert (issuer.issued[-1]["scope"], worker.events("waiting")) == ("credit", []), "no connection was cut off"
    issuer.unavailable = True
    traffic_until(worker.waiting_for)
    assert (worker.get("/healthz")[0], worker.events("no new token for Kafka")[0]["problem"]) == (200, "it answers 503")
    issuer.unavailable = False
    oauth.drain()
    verdict = verify(oauth)
    assert (verdict.faults, verdict.decided, worker.running, "s3cret" in worker.output()) == ({}, sent, True, False)


def test_a_token_in_a_file_is_read_again_and_an_expired_one_is_waited_out(oauth, issuer):
    def rotate(seconds):
        (oauth.folder / "next").write_text(issuer.token(sub="worker", aud=AUDIENCE, exp=int(time.time()) + seconds))
        (oauth.folder / "next").replace(oauth.folder / "token")

    oauth.env = {name: value for name, value in oauth.env.items() if "_OAUTH_" not in name}
    oauth.env["CREDIT_KAFKA_OAUTH_TOKEN_FILE"] = str(oauth.folder / "token")
    rotate(600)
    oauth.cli("init", "--sample-rates")
    rotate(-1)
    worker = oauth.start_worker(ready=False)
    wait_until(lambda: "the token has expired" in worker.output(), "the worker to wait")
    wait_until(lambda: rotate(6) or worker.events("assigned"), "the worker to join")
    rotate(600)
    worker.wait_ready()
    outages = len(worker.events("waiting"))
    for second in range(7):  # past the end of the tokens that it joined with
        oauth.send(households(5, prefix=f"at{second}"))
        time.sleep(1)
    oauth.drain()
    assert (verify(oauth).decided, len(worker.events("waiting")), "eyJ" in worker.output()) == (35, outages, False)
    (oauth.folder / "token").write_text('{"access_token": "s3cret"}')
    refused = oauth.cli("policy", "list", check=False).stderr
    assert ("must hold the token alone" in refused, "s3cret" in refused) == (True, False)


def test_a_refused_login_ends_the_worker_with_its_cause(oauth, issuer):
    oauth.cli("init", "--no-policies")
    for wrong, words in (
        ({"CREDIT_KAFKA_OAUTH_CLIENT_ID": "stranger"}, "gave no token (401 invalid_client)"),
        ({"CREDIT_KAFKA_OAUTH_AUDIENCE": "payroll"}, "Kafka refused the token"),
    ):
        done = oauth.cli("run", check=False, CREDIT_HTTP_PORT="0", **wrong)
        assert (done.returncode, words in done.stderr, "s3cret" in done.stderr) == (1, True, False), done.stderr
    issuer.unavailable = True
    assert f"no token from {issuer.url}/token: it answers 503" in oauth.cli("policy", "list", check=False).stderr


@pytest.fixture
def limited(secure_kafka, pem):
    """Of the user `limited`."""
    return {
        "CREDIT_KAFKA_BOOTSTRAP": secure_kafka.address("LOGIN"),
        "CREDIT_KAFKA_SECURITY_PROTOCOL": "SASL_SSL",
        "CREDIT_KAFKA_SSL_CA_FILE": str(pem / "ca"),
        "CREDIT_KAFKA_SASL_USERNAME": "limited",
        "CREDIT_KAFKA_SASL_PASSWORD": "secret",
    }


def test_init_needs_no_right_to_applicants_data(stack, limited):
    assert "this login lacks Create" in stack.cli("init", check=False, **limited).stderr
    for operation in ("CREATE", "DESCRIBE", "DESCRIBE_CONFIGS"):
        stack.kafka.grant("limited", operation, stack.topic.values())
    for operation in ("READ", "WRITE"):
        stack.kafka.grant("limited", operation, [stack.topic["reference"]])
    stack.cli("init", "--sample-rates", **limited)
    assert unsafe(stack) == {}


def test_without_sources_init_needs_no_right_to_their_topics(stack, limited):
    data_topics = {stack.topic["data_requests"], stack.topic["data_results"]}
    for operation in ("CREATE", "DESCRIBE", "DESCRIBE_CONFIGS", "READ", "WRITE"):
        stack.kafka.grant("limited", operation, set(stack.topic.values()) - data_topics)
    stack.kafka.grant("limited", "READ", [stack.group], "GROUP")
    for _ in ("they are absent", "they exist"):
        found = json.loads(stack.cli("init", "--json", **limited).stdout)["findings"]
        assert {(each["subject"], each["unsafe"]) for each in found} == {(name, False) for name in data_topics}
        assert unsafe(stack, **limited) == {}
        stack.cli("init")
    refused = stack.cli("init", "--data-retention-days", 2, check=False, **limited)
    assert (refused.returncode, "cannot set the retention" in refused.stderr) == (1, True)


def test_doctor_names_each_right_that_kafka_denies_and_the_rest_suffice(stack, limited):
    stack.cli("init", "--sample-rates", "--partitions", 2)
    everything = {(name, "rights") for name in (*stack.topic.keys() - OPTIONAL, f"group {stack.group}")}
    assert everything <= set(unsafe(stack, **limited))

    def lacking():
        return {subject: each["problem"] for (subject, _), each in unsafe(stack, **limited).items()}

    stack.kafka.grant(
        "limited", "READ", [stack.topic[name] for name in ("applications", "audit", "reference", "refusals")]
    )
    stack.kafka.grant("limited", "WRITE", [stack.topic[name] for name in ("decisions", "dlq", "shadow")])
    stack.kafka.grant("limited", "DESCRIBE_CONFIGS", stack.topic.values())
    stack.kafka.grant("limited", "DESCRIBE", [stack.group], "GROUP")
    stack.start_worker().terminate()  # so that the group has a coordinator to ask
    assert lacking() == {"audit": "this login lacks Write", f"group {stack.group}": "this login lacks Read"}
    stack.kafka.grant("limited", "WRITE", [stack.topic["audit"]])
    stack.kafka.grant("limited", "READ", [stack.group], "GROUP")
    wait_until(lambda: not lacking(), "the rights to arrive")
    worker = stack.start_worker(**limited)
    stack.send([household(), {"application_id": "invalid"}])
    stack.drain()
    assert [line["fix"] for line in worker.events("senders get no refusals")] == ["grant it Write"]

    stack.kafka.expire(stack.topic["audit"])  # and it may not read the decisions
    stack.redis.client().flushall()
    wait_until(lambda: "--accept-lost-pins" in worker.waiting_for().get("redis", ""), "the worker to wait")


def grant_documented_rights_for_sources(stack):
    defaults = {getattr(Settings.model_construct(), f"topic_{role}"): name for role, name in stack.topic.items()}
    rows = re.findall(r"^\| (workers|`fetch`) \| (\w+) \| (.*) \|$", OPERATIONS.read_text(), re.MULTILINE)
    for login, right, where in rows:
        user, names = "limited" if login == "workers" else "fetch", re.findall("`(credit.*?)`", where)
        if where.startswith("groups with the prefix"):
            prefixes = [name.replace("credit-worker", stack.group) for name in names]
            stack.kafka.grant(user, right.upper(), prefixes, "GROUP", "PREFIXED")
        else:
            stack.kafka.grant(user, right.upper(), map(defaults.get, names))


def test_the_documented_rights_in_kafka_and_redis_suffice_for_sources(stack, limited):
    stack.cli("init", "--sample-rates", "--partitions", 2)
    stack.cli("policy", "publish", sample_sources.POLICY, "--activate")
    stack.kafka.grant("limited", "READ", [stack.topic[name] for name in ("applications", "audit", "reference")])
    stack.kafka.grant("limited", "WRITE", [stack.topic[name] for name in ("decisions", "dlq", "shadow", "audit")])
    stack.kafka.grant("limited", "DESCRIBE_CONFIGS", stack.topic.values())
    stack.kafka.grant("limited", "READ", [stack.group], "GROUP")
    assert {("data_requests", "rights"), ("data_results", "rights")} <= set(unsafe(stack, **limited))

    grant_documented_rights_for_sources(stack)
    add_user([stack.redis], *documented_acl())
    limited |= {"CREDIT_REDIS_URL": as_user(stack.redis.url)}
    with sample_sources.bureau(stack.folder) as connectors:
        stack.start_worker(**limited)
        fetch = start_fetch(stack, connectors, **limited | {"CREDIT_KAFKA_SASL_USERNAME": "fetch"})
        stack.send([sample_sources.application("A-1")])
        (decision,) = stack.decisions(1)
        assert [source["status"] for source in decision["sources"]] == ["found", "found"]
        stack.kafka.produce(stack.topic["data_requests"], [(b"A-2", b"no request")])
        assert len(stack.records("dlq", 1)) == 1
        found = json.loads(stack.cli("doctor", "--json", **limited).stdout)["findings"]
        assert [each for each in found if each["setting"] == "fetch"] == []
        assert (fetch.terminate(), "goes without" in fetch.output()) == (0, False)
    assert stack.redis.ask("ACL", "LOG") == []
