"""A command imports only what it needs."""

import subprocess
import sys

import pytest

import credit_worker
from credit_worker.authoring.load import SHIPPED
from tests.helpers import SAMPLES_FILE, cli

SERVERS = {"aiohttp", "aiokafka", "faust", "prometheus_client", "redis", "structlog", "uvloop"}
LAB = {"matplotlib", "numpy", "scipy", "statsmodels"}
ENGINE = {"credit_contracts", "orjson", "pydantic", "yaml"}
READERS = {"charset_normalizer", "python_calamine"}


def imported(*arguments):
    done = cli(*arguments, PYTHONPROFILEIMPORTTIME="1")
    assert done.stdout, done.stderr[-2000:]
    packages = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in packages
    return packages


@pytest.mark.parametrize("line", ["--help", "--version", "policy --help"])
def test_help_and_version_import_no_command(line):
    assert imported(*line.split()) & (SERVERS | LAB | ENGINE | READERS) == set()


@pytest.mark.parametrize(
    ("arguments", "unneeded"),
    [
        (["decide", SAMPLES_FILE], set()),
        (["schedule", "--amount", 1000, "--rate", 0.05, "--months", 3], READERS),
        (["policy", "check"], READERS),
        (["policy", "diff", SHIPPED / "consumer.yaml", SHIPPED / "mortgage.yaml"], READERS),
    ],
    ids=["decide", "schedule", "policy check", "policy diff"],
)
def test_offline_commands_import_no_client(arguments, unneeded):
    assert imported(*arguments) & (SERVERS | LAB | unneeded) == set()


def test_public_names_are_listed_before_their_first_use():
    code = "import credit_worker; print(*dir(credit_worker)); from credit_worker import *"
    listed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert set(credit_worker.__all__) <= set(listed)
    assert not hasattr(credit_worker, "decied")
