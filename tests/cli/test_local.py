"""`demo` and `dev`."""

import json
import signal
import subprocess
import sys
from contextlib import AsyncExitStack, contextmanager

import psutil
import pytest
from redis.exceptions import RedisError

from credit_worker import decide
from credit_worker.admin.local.apache_kafka import kafka_command
from credit_worker.cli import local
from credit_worker.cli.servers import on_servers
from credit_worker.errors import CreditError
from credit_worker.policy.yaml_source import CONFIG
from credit_worker.runtime.settings import Settings
from testbed.java import loan_client
from testbed.process import wait_until
from testbed.stack import clean_environment
from testbed.worker_process import COMMAND, http_get
from tests.helpers import SAMPLES_FILE, cli, json_lines, started_or_skip


@contextmanager
def dev(*flags, **env):
    """Yields what it prints when it is ready, and its first words. It listens on loopback, and ends its servers."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, "dev", "--json", *flags], env=clean_environment() | env, **pipes) as process:
        try:
            ready = json.loads(process.stdout.readline())
            servers = psutil.Process(process.pid).children()
            connections = [each for p in (psutil.Process(process.pid), *servers) for each in p.net_connections()]
            hosts = {each.laddr.ip.removeprefix("::ffff:") for each in connections if each.status == "LISTEN"}
            assert (len(servers), hosts) == (2, {"127.0.0.1"})
            yield ready, process.stderr.readline() + process.stderr.readline()
        finally:
            process.send_signal(signal.SIGINT)
            process.communicate()
    assert process.returncode == 0
    assert not any(server.is_running() for server in servers)


def test_demo_ignores_the_environment_and_cleans_up(tmp_path):
    done = cli("demo", "--json", TMPDIR=str(tmp_path), CREDIT_KAFKA_SECURITY_PROTOCOL="SASL_SSL")
    outcomes = [line.get("outcome", "error") for line in json_lines(done.stdout)]
    assert (done.returncode, len(outcomes), set(outcomes)) == (0, 12, {"approve", "refer", "reject", "error"})
    assert list(tmp_path.iterdir()) == []


def test_demo_rejects_on_a_report_what_it_would_approve_as_stated():
    last = cli("demo").stdout.rpartition("\ninvalid  A-1011")[2]
    assert "reject   A-1012" in last
    for words in ("tds_too_high", "source history: found", "found, Sample Bureau", "stated 150, verified 1175"):
        assert words in last
    assert "000000000" not in last

    as_stated = {"score": 730, "inquiries_6m": 1, "accounts": [{"open": True, "payment": 150, "late_now": False}]}
    data = {"history": {"applications": []}, "bureau": [as_stated | {"alerts": []}]}
    application = (CONFIG / "sample-verified-application.json").read_text()
    assert decide(application, rates={"SOFR": 0.04}, data=data).outcome == "approve"


def test_without_java_dev_says_which_clients_it_serves_and_serves_other_commands():
    with dev(PATH="", JAVA_HOME="") as (ready, said):
        assert (ready["broker"], "`java` is not on PATH" in said, "Java's 4.x client cannot" in said) == (
            "embedded",
            True,
            True,
        )
        env = ready["environment"]
        waiting = json.loads(http_get(int(ready["desk"].rpartition(":")[2]), "/api/referrals")[1])["items"]
        assert {item["product"] for item in waiting} == {"household", "microfinance", "mortgage", "corporate"}
        assert "awaiting second signature" in cli("show", waiting[-1]["application_id"], **env).stdout
        assert http_get(int(ready["http"].rpartition(":")[2]), "/readyz")[0] == 200
        assert cli("submit", SAMPLES_FILE, **env).returncode == 0
        assert cli("tail", "--from-start", "--count", 10, "--timeout", 30, **env).returncode == 0
        assert json.loads(cli("replay", "--json", **env).stdout)["identical"] == 10
        assert cli("rates", "set", "EURIBOR3M", "0.03", **env).returncode == 0
        assert len(json.loads(cli("rates", "list", "--json", **env).stdout)["rates"]) == 2
        assert "A-1010" in cli("tail", "--timeout", 2, **env).stdout
        assert "A-1011" in cli("dlq", "list", **env).stdout
    assert "Apache Kafka cannot run" in cli("dev", "--broker", "apache", PATH="", JAVA_HOME="").stderr


def test_with_java_dev_runs_apache_kafka_for_a_java_client(tmp_path):
    started_or_skip(kafka_command)
    with dev("--sender-topics", "own", "--no-desk") as (ready, said):
        assert (ready["broker"], "serves any Kafka client" in said) == ("apache", True)
        properties = {"bootstrap.servers": ready["environment"]["CREDIT_KAFKA_BOOTSTRAP"]}
        (line,) = started_or_skip(loan_client, tmp_path, properties, "own", "credit.decisions", "json", 30000)
        assert json.loads(line)["outcome"] == "approve"


def test_dev_that_is_ended_while_it_starts_leaves_nothing_behind(tmp_path):
    started_or_skip(kafka_command)
    with subprocess.Popen([*COMMAND, "dev"], env=clean_environment() | {"TMPDIR": str(tmp_path)}) as process:
        wait_until(lambda: list(tmp_path.glob("*/kafka.properties")), "it to start")
        servers = psutil.Process(process.pid).children()
        process.terminate()
    assert (psutil.wait_procs(servers, 10)[1], list(tmp_path.iterdir())) == ([], [])


async def test_without_its_extra_dev_says_how_to_get_the_desk(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "credit_worker.desk.people", None)
    assert await local._start_desk(AsyncExitStack(), Settings.model_construct()) is None
    assert "install the extra `desk`" in capsys.readouterr().err


@pytest.mark.parametrize(("error", "address"), [(RedisError, "redis_url"), (ConnectionError, "kafka_bootstrap")])
def test_a_command_without_the_exports_of_dev_names_them(monkeypatch, error, address):
    async def fail(_):
        raise error("refused")

    monkeypatch.setattr("credit_worker.cli.servers.configure_logs", lambda _: None)
    for given in (set(), {address}):
        with pytest.raises(CreditError, match="refused") as raised:
            on_servers(fail, Settings.model_construct(given))
        assert (f"CREDIT_{address.upper()} is not set" in str(raised.value)) == (not given)
