"""Desks as processes, beside a worker."""

import json
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from testbed.process import wait_until
from tests.desk.office import APPROVED, REFERRED
from tests.helpers import as_json, changed

DIES = """
import os
from credit_worker.kafka.sink import Sink
send = Sink.send
async def send_and_die(sink, topic, messages):
    is_own = any(b"{name}" in message.value for message in messages)
    if {sends} or not is_own:
        await send(sink, topic, messages)
    if is_own:
        os.kill(os.getpid(), 9)
Sink.send = send_and_die
"""


def referrals(stack, desk, count):
    stack.send([changed(REFERRED, application_id=f"R-{n}") for n in range(count)])
    wait_until(lambda: len(desk.queue()) == count, "the referrals")
    return [item["decision_id"] for item in desk.queue()]


def published(stack, desk):
    wait_until(lambda: desk.metric("credit_desk_unsent_resolutions") == 0, "the outbox to empty")
    return [json.loads(record.value) for record in stack.records("resolutions")]


def test_one_resolution_a_decision_under_two_desks_crashes_and_outages(deployed, kafka, postgres):
    deployed.env["CREDIT_DESK_DATABASE_URL"] = postgres.new_database()
    worker = deployed.start_worker(ready=False)
    desks = [deployed.start_desk(name, ready=False) for name in ("one", "two")]
    for desk in desks:
        desk.wait_ready()
    *raced, before, after, frozen, lost = referrals(deployed, desks[0], 14)
    for process in (worker, *desks):
        process.terminate()
    accepted = []
    for name, decision_id, sends in (("dies before", before, False), ("dies after", after, True)):
        dying = deployed.start_desk(name, script=DIES.format(name=name, sends=sends))
        accepted.append(dying.resolve(decision_id).json())
        dying.popen.wait(90)

    for desk in desks:
        desk.start()
    for desk in desks:
        desk.wait_ready()
    with ThreadPoolExecutor(4) as pool:
        clicks = [
            pool.submit(desk.resolve, key, outcome)
            for key in raced
            for desk, outcome in zip(desks, ("approve", "reject"), strict=True)
        ]
    assert sorted(click.result().status_code for click in clicks) == [201] * 10 + [409] * 10
    accepted += [click.result().json() for click in clicks if click.result().is_success]
    assert sorted(map(str, published(deployed, desks[0]))) == sorted(map(str, accepted))

    kafka.brokers[0].signal(signal.SIGSTOP)
    try:
        wait_until(desks[0].waiting_for, "the desk to miss Kafka")
        accepted.append(desks[0].resolve(frozen).json())
        assert (desks[1].get("/readyz")[0], desks[1].metric("credit_desk_unsent_resolutions")) == (200, 1)
        desks[0].kill()
    finally:
        kafka.brokers[0].signal(signal.SIGCONT)
    postgres.kill()
    assert desks[1].resolve(lost).status_code == 503
    postgres.start()
    accepted.append(desks[1].resolve(lost).json())
    assert sorted(map(str, published(deployed, desks[1]))) == sorted(map(str, accepted))
    assert (desks[1].terminate(), "internal words" in desks[1].output(), "R-1" in desks[1].output()) == (
        0,
        False,
        False,
    )


@pytest.mark.parametrize("form", ["json", "protobuf"])
def test_a_rebuilt_desk_knows_what_was_resolved_and_not_what_was_erased(stack, request, form):
    if form != "json":
        stack.env |= {
            "CREDIT_SCHEMA_REGISTRY_URL": request.getfixturevalue("registry").url,
            "CREDIT_OUTPUT_FORMAT": form,
        }
    stack.cli("init", "--sample-rates", "--partitions", 3)
    stack.start_worker(ready=False)
    desk, own = stack.start_desk("me"), {"CREDIT_DESK_DATABASE_URL": "sqlite:///credit-desk.db"}
    stack.send_raw(
        [(b"R-0", json.dumps(changed(REFERRED, application_id="R-0")).encode(), [("correlation-id", b"\xff7")])]
    )
    wait_until(desk.queue, "the first")
    referrals(stack, desk, 4)
    with closing(sqlite3.connect(stack.folder / "credit-desk.db")) as live:
        live.execute("VACUUM INTO ?", [str(stack.folder / "backup.db")])
    keys = {item["application_id"]: item["decision_id"] for item in desk.queue()}
    assert [desk.resolve(keys[name], "reject").status_code for name in ("R-0", "R-1")] == [201, 201]
    stack.send([changed(APPROVED, application_id="R-0", revision=2), {"application_id": "R-0", "revision": 3}])
    wait_until(lambda: desk.http.get("/api/applications/R-0").json()["refusals"], "the refusal")
    wait_until(lambda: len(desk.http.get("/api/applications/R-0").json()["revisions"]) == 2, "the revision")
    headers = {record.key: dict(record.headers) for record in stack.records("resolutions", 2)}
    assert (headers[b"R-0"]["correlation-id"], headers[b"R-0"]["ce_type"]) == (b"\xff7", b"credit.resolution.v1")

    assert "still wait for a person" in stack.cli("erase", "R-2", check=False).stderr
    assert (
        as_json(stack, "erase", "R-2", "--force")["decisions"]
        == desk.http.delete("/api/applications/R-1").json()["decisions"]
        == 1
    )
    assert (
        as_json(stack, "erase", "--older-than", 0, "--dry-run")["decisions"],
        as_json(stack, "erase", "--older-than", 1)["decisions"],
    ) == (3, 0)
    from_the_desk = json.loads(stack.cli("show", "R-0", "--json", **own).stdout)
    assert from_the_desk == desk.http.get("/api/applications/R-0").json()
    assert from_the_desk["revisions"][0].pop("notes")[0]["text"] == "internal words"
    desk.terminate()
    audit = json.loads(stack.records("audit")[0].value)
    del audit["application"]["loan"]
    future = {"subject": "all", "until": "2199-01-01T00:00:00.000Z", "by": "x", "revision": 0}
    for topic, junk in (("audit", audit), ("erasures", future), ("resolutions", {}), ("refusals", [])):
        stack.kafka.produce(
            stack.topic[topic], [(b"R-3", json.dumps(junk).encode(), [("ce_type", b"credit.resolution.v1")])]
        )

    restored = stack.start_desk("me", CREDIT_DESK_DATABASE_URL="sqlite:///backup.db")
    assert [restored.resolve(keys[name]).status_code for name in ("R-0", "R-2")] == [409, 404]
    restored.kill()
    rebuilt = stack.start_desk("me", CREDIT_DESK_DATABASE_URL="sqlite:///rebuilt.db")
    assert [item["application_id"] for item in rebuilt.queue()] == ["R-3"]
    assert [rebuilt.resolve(keys[name]).status_code for name in ("R-0", "R-1", "R-2")] == [409, 404, 404]
    again = rebuilt.http.get("/api/applications/R-0").json()
    assert (again == as_json(stack, "show", "R-0"), again["revisions"][0].pop("notes")) == (True, [])
    assert form != "json" or again == from_the_desk
    text = stack.cli("show", "R-0").stdout
    assert all(words in text for words in ("Revision 1", "by me", "Revision 2", "revision 3, refused", "weighed on"))
    assert "no decision or refusal" in stack.cli("show", "R-1", check=False).stderr
