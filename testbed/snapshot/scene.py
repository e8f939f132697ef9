"""Uses a release as a lender would, so that it stores every kind of data."""

import json
from collections.abc import Sequence
from typing import Any

from credit_worker.policy.yaml_source import CONFIG
from testbed.desk_process import DeskProcess
from testbed.issuer import Issuer
from testbed.release import OWN
from testbed.stack import Stack
from testbed.topics import Record

_REFERRED = 650


def own_application(application_id: str, score: int = 800, **more: object) -> dict[str, Any]:
    application: dict[str, Any] = json.loads((OWN / "application.json").read_text())
    application["applicants"][0]["credit_score"] = score
    return application | {"application_id": application_id, **more}


def senders_event(application_id: str) -> Record:
    """An event for the mapping `sender`."""
    borrowers = [{"name": "withheld", "score": 790, "pay": 2500}]
    event = {"id": application_id, "cents": 500_000, "years": 2, "via": "B", "borrowers": borrowers}
    return application_id.encode(), json.dumps(event).encode(), [("ce_type", b"loan.requested"), ("request-id", b"7")]


def login(issuer: Issuer) -> dict[str, str]:
    return {"CREDIT_DESK_OIDC_ISSUER": issuer.url, "CREDIT_DESK_OIDC_CLIENT_ID": "desk"}


def bearer(issuer: Issuer, name: str) -> dict[str, str]:
    token = issuer.token(sub=f"id-{name}", preferred_username=name, aud="desk", roles=["senior"])
    return {"Authorization": f"Bearer {token}"}


class Scene:
    """The steps build on each other."""

    def __init__(self, stack: Stack, release: Sequence[str], issuer: Issuer) -> None:
        self._stack, self._release, self._issuer = stack, release, issuer

    def json(self, *arguments: object) -> Any:
        return json.loads(self._stack.cli(*arguments, "--json", release=self._release).stdout)

    def publish(self) -> dict[str, str]:
        """Returns the version of each of the lender's own files."""
        self.json("init", "--sample-rates", "--partitions", 1)
        policies = ("own.yaml", "challenger.yaml", "shadow.yaml")
        versions = {name: self.json("policy", "publish", OWN / name)["version"] for name in policies}
        self.json("policy", "activate", "own", versions["own.yaml"])
        self.json("policy", "activate", "own", versions["challenger.yaml"], "--share", 0.3)
        self.json("policy", "shadow", "own", versions["shadow.yaml"])
        return versions | {"sender.yaml": self.json("mapping", "publish", OWN / "sender.yaml", "--activate")["version"]}

    def decide(self) -> None:
        worker = self._stack.start_worker(release=self._release)
        self.json("submit", CONFIG / "sample-applications.jsonl")
        self._stack.send(own_application(name, _REFERRED) for name in ("claimed", "erased", "unsent", "revised"))
        self._stack.send([own_application("revised", revision=2)])
        self._stack.send_raw([senders_event("mapped")])
        self._stack.drain()
        self.json("dlq", "redrive")
        self._stack.drain()
        worker.terminate()

    def open_desk(self, database_url: str) -> DeskProcess:
        self._stack.env |= login(self._issuer)
        desk = self._stack.start_desk(None, release=self._release, CREDIT_DESK_DATABASE_URL=database_url)
        desk.http.headers.update(bearer(self._issuer, "Zoë"))
        return desk

    def act(self, desk: DeskProcess, name: str, application_id: str, what: str, **body: object) -> None:
        (entry,) = desk.http.get(f"/api/applications/{application_id}").json()["revisions"]
        route = f"/api/decisions/{entry['decision']['decision_id']}/{what}"
        desk.http.post(route, json=body, headers=bearer(self._issuer, name)).raise_for_status()

    def work_at(self, desk: DeskProcess) -> None:
        self.act(desk, "Ann", "claimed", "claim")
        self.act(desk, "Ann", "A-1002", "review", note="They rang.\nA bonus is due: 5 000 €, 'in writing'.")
        self.act(desk, "Ann", "A-1002", "resolution", outcome="approve", offer="counter_offer", note="First of two")
        self.act(desk, "Bob", "A-1003", "resolution", outcome="approve", note="Payslips seen")
        self.act(desk, "Bob", "erased", "resolution", outcome="reject", reasons=["arrears"], note="To be forgotten")
        self._stack.records("resolutions", 2)
        desk.http.delete("/api/applications/erased").raise_for_status()
        self._stack.cli("erase", "--older-than", 730, release=self._release)
