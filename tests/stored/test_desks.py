"""Each release's desk database must open whole, and its work go on. Never edit these files to make a test pass."""

import json
from uuid import uuid4

import pytest

from testbed.process import wait_until
from testbed.snapshot import releases_with, shown
from testbed.snapshot.desk_dump import fill_desk
from testbed.snapshot.file import load
from testbed.snapshot.scene import bearer, login
from testbed.snapshot.servers import fill_topics

pytestmark = pytest.mark.parametrize("release", releases_with("desk"), ids=lambda path: path.stem)

# Claims lapse and offers run out, so the desk's clock goes on from when the database was stored.
CLOCK = """
from datetime import datetime, UTC
from credit_worker.desk.database import connection
elapsed = datetime.now(UTC) - datetime.fromisoformat({!r})
connection.datetime = type("Then", (), {{"now": lambda zone: datetime.now(zone) - elapsed}})
"""


@pytest.fixture
def stored(release, stack):
    stack.cli("init", "--no-policies", "--partitions", 1)
    return load(release, stack.group)


def start_desk(stack, stored, issuer, url):
    desk = stack.start_desk(None, script=CLOCK.format(stored["at"]), CREDIT_DESK_DATABASE_URL=url, **login(issuer))
    desk.http.headers.update(bearer(issuer, "Cy"))
    return desk


def rows(stored, table):
    columns, *values = stored["desk"]["rows"][table]
    return [dict(zip(columns, row, strict=True)) for row in values]


def entry(desk, application_id):
    return desk.http.get(f"/api/applications/{application_id}").json()["revisions"][-1]


def test_the_database_is_whole_and_its_work_goes_on(stored, stack, issuer, database_url):
    """The topics are empty, so that nothing can come from them."""
    fill_desk(database_url, stored["desk"])
    desk = start_desk(stack, stored, issuer, database_url)
    log = desk.http.get("/api/activity").json()["items"]
    assert list(shown.differences(rows(stored, "activity"), log[:0:-1])) == []
    today = {route: [desk.http.get(route).json()] for route in stored["desk_shows"]}
    assert list(shown.differences(stored["desk_shows"], today)) == []
    for audit in (json.loads(row["record"]) for row in rows(stored, "decisions")):
        revisions = desk.http.get(f"/api/applications/{audit['decision']['application_id']}").json()["revisions"]
        found = [(each["application"], each["decision"], bool(each["trace"])) for each in revisions]
        assert (audit["application"], audit["decision"], True) in found

    assert stack.records("resolutions", 1)[0].value.decode() == rows(stored, "outbox")[0]["event"]
    claimed = desk.resolve(entry(desk, "claimed")["decision"]["decision_id"])
    assert (claimed.status_code, "Ann has claimed it" in claimed.text) == (409, True)
    second = desk.resolve(entry(desk, "A-1002")["decision"]["decision_id"]).json()
    assert (second["resolved_by"], second["is_counter_offer"]) == (["Ann", "Cy"], True)

    (erased,) = (record[1] for record in stored["audit"] if record[0] == "erased")
    later = erased.replace('"erased"', '"later"').replace(json.loads(erased)["decision"]["decision_id"], str(uuid4()))
    fill_topics(stack, {"audit": [["erased", erased], ["later", later]]}, "audit")
    wait_until(lambda: desk.http.get("/api/applications/later").status_code == 200, "the record after the erased one")
    assert desk.http.get("/api/applications/erased").status_code == 404


def test_an_empty_database_is_rebuilt_from_the_topics(stored, stack, issuer, tmp_path):
    fill_topics(stack, stored, "reference", "audit", "refusals", "resolutions", "erasures")
    desk = start_desk(stack, stored, issuer, f"sqlite:///{tmp_path}/desk.db")
    assert {item["application_id"] for item in desk.queue()} == {
        row["application_id"] for row in rows(stored, "queue") if row["kind"] == "referral"
    } | {"unsent"}
    assert entry(desk, "A-1003")["resolution"] == json.loads(stored["resolutions"][0][1])
    route = "/api/applications/A-1011"
    assert shown.differences_after_rebuild(stored["desk_shows"][route], [desk.http.get(route).json()]) == []
    assert desk.http.get("/api/applications/erased").status_code == 404
