"""The queries of the dashboard and of the alerts, against the worker's metrics."""

import json
import re
import subprocess
import sys
from contextlib import ExitStack
from math import isfinite

import pytest

from credit_worker.desk import metrics as desk_metrics
from credit_worker.fetch import metrics as fetch_metrics
from credit_worker.fetch.calls.causes import Cause
from credit_worker.runtime import metrics
from testbed.fetch_process import start_fetch
from testbed.load import households
from testbed.process import wait_until
from testbed.prometheus import Prometheus
from tests.admin import sample_sources
from tests.deploy.files import (
    PROMETHEUS_CONFIG,
    RULES,
    SOURCE_PANELS,
    SOURCE_RULES,
    TARGETS,
    VARIABLES,
    image_instruction,
    interpolate,
    label_values,
    selectors,
)
from tests.helpers import SAMPLES, changed, edited_policy, program_or_skip

KEPT_BY_PROMETHEUS = {"up", "ALERTS"}
SUFFIXES = {
    "gauge": [""],
    "counter": ["_total"],
    "histogram": ["_bucket", "_sum", "_count"],
    "summary": ["_sum", "_count"],
}
ZERO_ON_A_HEALTHY_WORKER = {"Lag", "Pin rebuild", "Workers waiting"}


@pytest.fixture
def worker(deployed):
    """With two shadow policies: one stricter, and one that cannot decide."""
    for product, edit in (("household", ("over: 0.10", "over: 0.01")), ("mortgage", ("y: USD", "y: EUR"))):
        deployed.cli("policy", "publish", edited_policy(deployed.folder, edit, product=product))
        deployed.cli("policy", "shadow", product)
    return deployed.start_worker(CREDIT_REDIS_GRACE_SECONDS="300")


@pytest.fixture
def prometheus(worker, tmp_path):
    server = Prometheus(program_or_skip("prometheus"), PROMETHEUS_CONFIG, tmp_path, {"credit-worker": worker.port})
    yield server
    server.kill()


def send_load(stack, prefix):
    """All products and outcomes, some repeats and a dead letter."""
    others = [changed(sample, application_id=f"{prefix}-sample-{n}") for n, sample in enumerate(SAMPLES)]
    stack.send([*households(500, prefix=prefix), *others, *households(20, prefix=prefix)])
    stack.send_raw([(b"junk", b"{")])
    stack.drain()


def dashboard_variables(prometheus):
    """What Grafana selects at first: all values where it can, or else the first."""
    chosen = {}
    for variable in VARIABLES:
        selector, label = label_values(variable)
        values = prometheus.api(f"label/{label}/values", **{"match[]": interpolate(selector, **chosen)})
        chosen[variable["name"]] = variable.get("allValue", values[0]) if values else ""
    return chosen


def health_check_passes(worker):
    _, *arguments = json.loads(image_instruction("HEALTHCHECK").partition("CMD")[2])
    environment = {"CREDIT_HTTP_PORT": str(worker.port)}
    return subprocess.run([sys.executable, *arguments], env=environment, capture_output=True).returncode == 0


def test_every_metric_that_a_query_names_exists():
    queries = [target["expr"] for _, target in TARGETS] + [label_values(variable)[0] for variable in VARIABLES]
    queries = [interpolate(query, job="", fetch="", product="") for query in queries] + [rule["expr"] for rule in RULES]
    exposed = {
        family.name + suffix
        for each in (metrics, desk_metrics)
        for family in each.REGISTRY.collect()
        for suffix in SUFFIXES[family.type]
    }
    assert {selector.name for query in queries for selector in selectors(query)} - exposed == KEPT_BY_PROMETHEUS
    assert fetch_metrics.RESULTS.describe()[0].name + "_total" in exposed, "`fetch` adds to the worker's registry"
    assert [query for query in queries if "vector(" in query] == []


def test_prometheus_scrapes_a_loaded_worker_and_every_query_finds_data(deployed, worker, prometheus):
    prometheus.wait_for_scrape()
    send_load(deployed, "first")
    prometheus.wait_for_scrape()

    deployed.redis.kill()
    send_load(deployed, "unpinned")
    prometheus.wait_for_scrape()
    assert [value for _, value in prometheus.query("credit_ready")] == [0]
    assert health_check_passes(worker)

    deployed.redis.start()
    worker.wait_ready()
    send_load(deployed, "last")
    prometheus.wait_for_scrape()
    expected = {"CreditDeadLetters", "CreditSampleRateInUse", "CreditUnpinnedDecisions"}
    firing = 'ALERTS{alertstate="firing", alertname!="CreditRedisAway"}'  # a slow machine prolongs the outage
    wait_until(lambda: {labels["alertname"] for labels, _ in prometheus.query(firing)} == expected, str(expected), 30)

    variables = dashboard_variables(prometheus)
    assert variables == {"job": "credit-worker", "fetch": "", "product": ".+"}
    for title, target in (each for each in TARGETS if each[0] not in SOURCE_PANELS):
        series = prometheus.query(interpolate(target["expr"], **variables))
        assert series, title
        assert all(isfinite(value) for _, value in series), (title, series)
        assert title in ZERO_ON_A_HEALTHY_WORKER or any(value > 0 for _, value in series), title
        legend = set(re.findall(r"{{(\w+)}}", target.get("legendFormat", "")))
        assert all(legend <= set(labels) for labels, _ in series), title

    loaded = [rule for group in prometheus.api("rules")["groups"] for rule in group["rules"]]
    assert {rule["name"]: rule["health"] for rule in loaded} == {rule["alert"]: "ok" for rule in RULES}
    workers_rules = [rule for rule in RULES if "Desk" not in rule["alert"] and rule not in SOURCE_RULES]
    for selector in (selector for rule in workers_rules for selector in selectors(rule["expr"])):
        selector.offset = None
        assert prometheus.query(str(selector)), str(selector)

    worker.terminate()
    assert not health_check_passes(worker)


def test_the_queries_on_sources_find_data_and_fetch_is_not_taken_for_a_worker(deployed, tmp_path):
    deployed.cli("policy", "publish", sample_sources.POLICY, "--activate")
    with ExitStack() as exits:
        fetch = start_fetch(deployed, exits.enter_context(sample_sources.bureau(tmp_path)))
        ports = {"credit-worker": deployed.start_worker().port, "credit-fetch": fetch.port}
        prometheus = Prometheus(program_or_skip("prometheus"), PROMETHEUS_CONFIG, tmp_path, ports)
        exits.callback(prometheus.kill)
        for round_, name in enumerate(("first", "second"), 1):
            found, failed = sample_sources.application(name), sample_sources.application(f"{name}-failed")
            del failed["applicants"][0]["identity"]
            deployed.send([found, found, failed])
            deployed.decisions(3 * round_)
            prometheus.wait_for_scrape()

        variables = dashboard_variables(prometheus)
        assert variables == {"job": "credit-worker", "fetch": "credit-fetch", "product": ".+"}
        found = [(title, prometheus.query(interpolate(target["expr"], **variables))) for title, target in TARGETS]
        assert [value for _, value in dict(found)["Ready workers"]] == [1]
        for (title, series), (_, target) in zip(found, TARGETS, strict=True):
            if title in SOURCE_PANELS:
                legend = set(re.findall(r"{{(\w+)}}", target["legendFormat"]))
                assert series or "saved" in target["expr"], title  # a repeat may be answered before it is asked for
                assert all(isfinite(value) and legend <= set(labels) for labels, value in series), (title, series)

        alerts = {labels["alertname"] for labels, _ in prometheus.query("ALERTS")}
        assert alerts & {rule["alert"] for rule in SOURCE_RULES} <= {"CreditHistoryRebuilt"}
        fetch.terminate()
        wait_until(lambda: prometheus.query('ALERTS{alertname="CreditNoFetchReady"}'), "the alert to be pending", 30)


def test_every_cause_that_an_alert_on_sources_names_is_one_that_fetch_gives():
    named = {
        cause
        for rule in SOURCE_RULES
        for each in re.findall('cause=~?"(.*?)"', rule["expr"])
        for cause in each.split("|")
    }
    assert named
    assert named <= set(map(str, Cause))
