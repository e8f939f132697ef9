import gc
import os
from collections import Counter
from contextlib import closing, nullcontext

import pytest
from hypothesis import HealthCheck, settings

from testbed.schema_registry import SchemaRegistry
from testbed.stack import Stack
from testbed.topics import Topics
from testbed.wiremock import WireMock
from tests.helpers import SHARED, cluster_or_skip, started_or_skip
from tests.lab_runner import Lab
from tests.servers import needs_a_server, no_servers

NO_DATA = "the public data sets are not in ../shared/data"

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    folder = SHARED / "data"
    if not folder.is_dir():
        pytest.skip(NO_DATA)
    return folder


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    """One Apache Kafka broker for each test process; each test has topics of its own."""
    with closing(cluster_or_skip(tmp_path_factory.mktemp("kafka"))) as cluster:
        yield cluster


@pytest.fixture(scope="session")
def registry(tmp_path_factory):
    with closing(started_or_skip(SchemaRegistry, tmp_path_factory.mktemp("registry"))) as server:
        yield server


@pytest.fixture(scope="session")
def wiremock_server(tmp_path_factory):
    with closing(started_or_skip(WireMock, tmp_path_factory.mktemp("wiremock"))) as server:
        yield server


@pytest.fixture
def wiremock(wiremock_server):
    """A data provider with no stubs, which has had no calls."""
    wiremock_server.reset()
    return wiremock_server


@pytest.fixture
def stack(kafka, tmp_path):
    """Topic names, a group and a Redis. Nothing is created until the test runs `init`."""
    with closing(Stack(kafka.address(), tmp_path, fork=True)) as stack:
        yield stack
    # Each new client reads the list of all topics, so leftovers would slow every later test.
    Topics(kafka.address()).delete_with_prefix(stack.group)


@pytest.fixture
def deployed(stack):
    stack.cli("init", "--sample-rates", "--partitions", 3)
    return stack


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Lab()


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Collection imports every library. That makes no garbage, so the collector need never look through it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Marks the tests that need a server. Their files go first, so that no long one is left to run alone at the end."""
    for item in filter(needs_a_server, items):
        item.add_marker("server")
    with_servers = Counter(item.path for item in items if item.get_closest_marker("server"))
    items.sort(key=lambda item: (item.path.stem != "test_chaos", -with_servers[item.path], item.path))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    with nullcontext() if item.get_closest_marker("server") else no_servers():
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """With REQUIRE_ALL_TESTS set, a skip is a failure, unless only the public data is absent."""
    report = yield
    if report.skipped and os.environ.get("REQUIRE_ALL_TESTS") and NO_DATA not in str(report.longrepr):
        report.outcome, report.longrepr = "failed", f"skipped, but REQUIRE_ALL_TESTS is set: {report.longrepr}"
    return report
