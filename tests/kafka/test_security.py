from contextlib import closing

import pytest
import trustme
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, load_pem_private_key

from testbed.process import spare_port
from testbed.redis_server import RedisServer
from testbed.stack import Stack
from tests.helpers import PLAIN_LOGIN, SAMPLES_FILE, SCRAM_LOGIN, cluster_or_skip, program_or_skip

KAFKA_PASSWORD, REDIS_PASSWORD = "kafka-s3cret", "redis-s3cret"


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
def secure_kafka(tmp_path_factory, pem):
    extra = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": pem / "server",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": pem / "ca",
        "listener.name.mutual.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
        "listener.name.login.plain.sasl.jaas.config": PLAIN_LOGIN.format(KAFKA_PASSWORD),
        "listener.name.login.scram-sha-512.sasl.jaas.config": SCRAM_LOGIN,
    }
    options = {"listeners": {"LOGIN": "SASL_SSL", "MUTUAL": "SSL"}, "scram_user": ("worker", KAFKA_PASSWORD)}
    with closing(cluster_or_skip(tmp_path_factory.mktemp("secure"), extra=extra, **options)) as cluster:
        yield cluster


@pytest.fixture
def secure(secure_kafka, pem, tmp_path):
    """The worker gets SCRAM over TLS, and Redis with a password and mutual TLS; the test looks in by plaintext."""
    port = spare_port()
    tls = ["--tls-port", port, "--tls-cert-file", pem / "server.crt", "--tls-key-file", pem / "server.key"]
    options = [*tls, "--tls-ca-cert-file", pem / "ca", "--requirepass", REDIS_PASSWORD]
    program_or_skip("redis-server")  # the embedded one has no TLS
    redis = RedisServer(tmp_path, *map(str, options))
    with closing(Stack(secure_kafka.address(), tmp_path)) as stack:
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
        try:
            yield stack
        finally:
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
    secure.cli("init")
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
