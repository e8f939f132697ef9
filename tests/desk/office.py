"""The desk's web app on a real database, with no Kafka: decisions are stored as its follower would store them."""

import json
from functools import cache
from urllib.parse import quote

import httpx
import orjson
from sqlalchemy import select

from credit_worker.desk.database.connection import Database, now
from credit_worker.desk.database.storing import Audited, store_decisions, store_versions
from credit_worker.desk.database.tables import outbox
from credit_worker.desk.follower import note_offset
from credit_worker.desk.service import Desk
from credit_worker.desk.web.app import web_app
from credit_worker.runtime.settings import Settings
from credit_worker.stages.intake import accept
from credit_worker.store.audit.record import audit_record
from tests.helpers import SAMPLES, changed, engine, sample

APPROVED, REJECTED, REFERRED = SAMPLES[:3]
FOR_A_COMMITTEE = sample("corporate", {"business.market.equity_volatility": 0.8})
ROLES = {"viewer": "viewer", "first": "underwriter", "second": "underwriter", "senior": "senior", "nobody": "janitor"}
URL = "https://desk.test"

the_engine = cache(engine)


def audited(application, at=None, **changes):
    received = accept(changed(application, **changes))
    record = audit_record("t", 0, 0, received.canonical, orjson.dumps(the_engine().assess(received, at or now())))
    return Audited(orjson.loads(record), record)


class Office:
    def __init__(self, url, issuer, local=None, **settings):
        login = {"desk_oidc_issuer": issuer.url, "desk_oidc_client_id": "desk", "desk_url": URL}
        self.issuer, self.settings, self.database = issuer, Settings(**login | settings), Database(url)
        self.database.migrate()
        self.desk = Desk(self.settings, self.database)
        self.desk.relay.started.set()
        self.app = web_app(self.desk, local)
        policies, rates = the_engine().policies.values(), the_engine().rates
        with self.database.writing() as connection:
            store_versions(connection, {f"policy:{each.version}": each.canonical for each in policies})
            store_versions(connection, {f"rates:{rates.version}": rates.canonical})
            note_offset(connection)

    def add(self, application=REFERRED, at=None, **changes):
        """Returns its decision."""
        with self.database.writing() as connection:
            store_decisions(connection, [each := audited(application, at, **changes)])
        return each.audit["decision"]

    def client(self, who=None, **claims):
        claims = {"sub": f"id-{who}", "preferred_username": who, "aud": "desk", "roles": [ROLES.get(who)]} | claims
        headers = {"Authorization": f"Bearer {self.issuer.token(**claims)}"} if who else {}
        transport = httpx.ASGITransport(self.app)
        return httpx.AsyncClient(
            transport=transport, base_url=self.settings.desk_url or "http://localhost", headers=headers
        )

    async def act(self, who, decision, what="resolution", **body):
        return await self.client(who).post(f"/api/decisions/{decision['decision_id']}/{what}", json=body)

    async def queue(self, who="viewer", **filters):
        return [
            item["application_id"]
            for item in (await self.client(who).get("/api/referrals", params=filters)).json()["items"]
        ]

    async def show(self, application_id):
        return (await self.client("viewer").get(f"/api/applications/{quote(application_id, '')}")).json()

    def unsent(self):
        with self.database.reading() as connection:
            return list(map(json.loads, connection.scalars(select(outbox.c.event))))

    def close(self):
        self.database.close()
