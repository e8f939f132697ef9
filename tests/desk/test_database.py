from contextlib import closing
from itertools import permutations

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import select

from credit_worker import CreditError
from credit_worker.desk.database.connection import Database, now
from credit_worker.desk.database.storing import store_decisions, store_refusals, store_resolutions
from credit_worker.desk.database.tables import METADATA
from credit_worker.desk.erasing import apply_erasures, erasure_of
from credit_worker.desk.people import local_person
from tests.desk.office import APPROVED, REFERRED, audited


def test_the_migrations_give_todays_tables_and_a_later_releases_are_refused(database_url):
    with closing(Database(database_url)) as database:
        database.migrate()
        database.migrate()
        with database.writing() as connection:
            assert compare_metadata(MigrationContext.configure(connection), METADATA) == []
            connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
        with pytest.raises(CreditError, match="a later release's"):
            database.migrate()


@pytest.mark.parametrize("url", ["nonsense", "mysql://u:s3cret@h/d", "sqlite://", "sqlite:////no/such/folder/desk.db"])
def test_a_wrong_url_is_named(url):
    with pytest.raises(CreditError, match="CREDIT_DESK_DATABASE_URL") as raised:
        Database(url)
    assert "s3cret" not in str(raised.value)


async def test_the_highest_revision_waits_in_whatever_order_and_however_often_decisions_come(office):
    times = [now(minutes=minutes) for minutes in (-3, -2, -1)]
    for number, order in enumerate(permutations(range(3))):
        for last in (REFERRED, APPROVED):
            name = f"{number}-{last['application_id']}"
            kinds = [(REFERRED, times[2], 1), (REFERRED, times[0], 2), (last, times[1], 2)]
            batch = [audited(kinds[at][0], kinds[at][1], application_id=name, revision=kinds[at][2]) for at in order]
            with office.database.writing() as connection:
                for part in ([batch], [[each] for each in batch * 2])[number % 2]:
                    store_decisions(connection, part)
    items = (await office.client("viewer").get("/api/referrals")).json()["items"]
    assert sorted((item["application_id"], item["revision"], item["since"]) for item in items) == [
        (f"{n}-A-1003", 2, times[1]) for n in range(6)
    ]
    assert [entry["status"] for entry in (await office.show("0-A-1001"))["revisions"]] == [
        "replaced",
        "replaced",
        "decided",
    ]


async def test_the_queue_is_oldest_first_in_pages_and_by_filters(office):
    for number in (3, 1, 4, 0, 2):
        office.add(at=now(hours=number - 5), application_id=f"R-{number}")
    office.add(REFERRED | {"household": None}, application_id="incomplete")
    path, seen = "/api/referrals?limit=2&reason=arrears", []
    while path:
        page = (await office.client("viewer").get(path)).json()
        seen, path = seen + page["items"], page["next"]
    assert [item["application_id"] for item in seen][:5] == [f"R-{n}" for n in range(5)]
    assert seen[0]["age_seconds"] == pytest.approx(5 * 3600, abs=120)
    for filters, found in (
        ({"reason": "incomplete_application"}, ["incomplete"]),
        ({"reason": "%"}, []),
        ({"product": "' OR ''='"}, []),
    ):
        assert await office.queue(**filters) == found
    assert (await office.client("viewer").get("/api/referrals?product=%00")).status_code == 422


async def test_the_topics_resolution_stands_and_an_answered_decision_is_not_queued_again(office):
    decision = office.add(at=now(days=-8))
    own = (await office.act("first", decision, outcome="approve")).json()
    other = own | {"resolution_id": "another desk's", "resolved_by": ["second"]}
    with office.database.writing() as connection:
        store_resolutions(connection, [other, own, other])
    office.add()  # decided afresh, since its pin has expired
    (entry,) = (await office.show("A-1003"))["revisions"]
    assert (entry["resolution"], entry["decision"], office.unsent(), await office.queue()) == (other, decision, [], [])


@pytest.mark.parametrize("by_age", [False, True], ids=["by id", "by age"])
async def test_an_erasure_leaves_nothing_but_what_is_still_to_be_sent(office, tmp_path, by_age):
    old = {"at": now(days=-10), "application_id": "CANARY", "metadata": {"name": "CANARY"}}
    event = (await office.act("first", office.add(**old), outcome="approve", note="CANARY")).json()
    refusal = ("CANARY", {"application_id": "CANARY", "cause": "too_large", "message": "m", "at": old["at"]})
    office.add(**old, revision=2)
    office.add(application_id="kept")
    with office.database.writing() as connection:
        store_refusals(connection, [refusal])
    erasure = erasure_of(local_person("senior"), *((None, 5) if by_age else ("CANARY",)))._replace(revision=2)
    apply_erasures(office.database, [erasure])
    assert office.unsent() == [event]
    with office.database.writing() as connection:
        store_resolutions(connection, [event, event | {"decision_id": "another"}])
        store_refusals(connection, [refusal])
    office.add(**old, revision=2)
    if not by_age:
        office.add(**old | {"at": now(days=8)})  # a late repeat, which is decided afresh
    apply_erasures(office.database, [erasure])
    with office.database.reading() as connection:
        assert "CANARY" not in str([connection.execute(select(table)).all() for table in METADATA.sorted_tables])
    assert not any(b"CANARY" in file.read_bytes() for file in tmp_path.glob("desk.db*"))
    assert await office.queue() == ["kept"]
    office.add(at=now(seconds=1), application_id="CANARY", revision=3)
    assert await office.queue() == ["kept", "CANARY"], "a new revision is a new application"
