import re
import time
from contextlib import closing
from decimal import Decimal
from html import unescape

import pytest

from credit_worker.desk.database.connection import now
from credit_worker.desk.database.storing import store_refusals
from credit_worker.desk.people import ROLES, Person, local_person
from credit_worker.desk.web.access import Access
from credit_worker.desk.web.app import ROUTERS
from credit_worker.desk.web.rendering import application_link
from testbed.issuer import Issuer
from testbed.process import spare_port
from tests.desk.office import REFERRED, REJECTED, URL, Office
from tests.helpers import SAMPLES, changed, cli

PUBLIC = {"GET /login", "GET /login/callback", "GET /healthz", "GET /readyz", "GET /metrics"}
NEEDS = {
    "GET /api/referrals": "viewer",
    "GET /api/applications/{application_id:path}": "viewer",
    "DELETE /api/applications/{application_id:path}": "senior",
    **{
        f"POST /api/decisions/{{decision_id}}/{act}": "underwriter"
        for act in ("resolution", "claim", "review", "send-back", "what-if")
    },
    "DELETE /api/decisions/{decision_id}/claim": "underwriter",
    "GET /api/activity": "senior",
    "GET /": "viewer",
    "GET /application": "viewer",
    "GET /decisions/{decision_id}": "viewer",
    "POST /decisions/{decision_id}": "underwriter",
    "POST /erase": "senior",
    "GET /activity": "senior",
    "POST /logout": "viewer",
}


async def browser(office, role, name="someone"):
    """A client with a session, and the token of its forms."""
    access, client = Access(office.settings, office.database, None), office.client()
    client.cookies.set(access.cookie, access.begin_session(Person(name, name, role)))
    return client, re.search('name="csrf" value="(.+?)"', (await client.get("/")).text)[1]


def test_every_route_is_in_the_table():
    routes = {f"{method} {route.path}" for router in ROUTERS for route in router.routes for method in route.methods}
    assert routes == PUBLIC | NEEDS.keys()


async def test_every_route_refuses_a_stranger_and_the_wrong_role(small_office):
    office, decision = small_office, small_office.add()
    for route, needed in NEEDS.items():
        method, path = route.format_map({"decision_id": decision["decision_id"], "application_id": Id()}).split()
        is_api, below = path.startswith("/api/"), ROLES[: ROLES.index(needed)]
        anonymous = await office.client().request(method, path)
        sent_to_login = method == "GET" and not is_api
        assert (anonymous.status_code, "A-1003" in anonymous.text) == (303 if sent_to_login else 401, False), route
        for role in ("janitor", *below):
            answer = await office.client("someone", roles=[role]).request(method, path)
            assert answer.status_code == (403 if is_api else 401), route
        for role in below:
            client, csrf = await browser(office, role)
            answer = await client.request(method, path, data={"csrf": csrf}, headers={"X-CSRF-Token": csrf})
            assert (answer.status_code, f"needs the role {needed}" in answer.text) == (403, True), route
        client, csrf = await browser(office, needed)
        if method != "GET":
            assert "out of date" in (await client.request(method, path, data={"csrf": "guess"})).text, route
        answer = await client.request(method, path, data={"csrf": csrf}, headers={"X-CSRF-Token": csrf})
        assert answer.status_code in (200, 303, 404, 409, 422), route
    assert office.unsent() == []


class Id(str):
    def __format__(self, _):
        return "A-1003"


async def test_only_the_providers_token_for_this_desk_counts(small_office):
    for wrong in (
        {"aud": "another"},
        {"iss": "http://other.test"},
        {"exp": int(time.time()) - 600},
        {"exp": None},
        {"sub": None},
    ):
        assert (await small_office.client("senior", **wrong).get("/api/referrals")).status_code == 401, wrong
    with closing(Issuer({}, 60)) as stranger:
        forged = stranger.token(iss=small_office.issuer.url, sub="x", aud="desk", roles=["senior"])
    for token in (forged, f"eyJhbGciOiJub25lIn0.{forged.split('.')[1]}.", "", "a.b.c", "W10.W10.W10"):
        answer = await small_office.client().get("/api/referrals", headers={"Authorization": f"Bearer {token}"})
        assert (answer.status_code, answer.headers["WWW-Authenticate"]) == (401, "Bearer"), token


async def test_roles_come_from_the_claim_and_the_values_that_are_set(tmp_path, issuer):
    settings = {"desk_roles_claim": "realm.groups", "desk_roles": "viewer=Support desk, senior=risk, senior=audit"}
    with closing(Office(f"sqlite:///{tmp_path}/d.db", issuer, **settings)) as office:
        for groups, statuses in (
            (["Support desk"], [200, 403]),
            ("audit", [200, 200]),
            ("not audit", [403, 403]),
            (["senior"], [403, 403]),
            (7, [403, 403]),
        ):
            client = office.client("senior", realm={"groups": groups})
            assert [(await client.get(f"/api/{path}")).status_code for path in ("referrals", "activity")] == statuses


async def test_a_session_ends_with_a_logout_and_a_login_must_begin_here(small_office):
    client, csrf = await browser(small_office, "viewer")
    cookies = dict(client.cookies)
    await client.post("/logout", data={"csrf": csrf})
    client.cookies.update(cookies)
    assert (await client.get("/application?id=A")).headers["location"] == "/login?next=%2Fapplication%3Fid%3DA"
    login = await client.get("/login")
    assert {"Secure", "HttpOnly", "SameSite=lax"} <= set(login.headers["set-cookie"].split("; "))
    assert "code_challenge=" in login.headers["location"]
    assert (await client.get("/login/callback?code=stolen&state=guess")).status_code == 401


@pytest.mark.parametrize("url", [URL, None], ids=["at its URL", "on loopback"])
async def test_another_host_another_site_and_a_large_body_are_refused(tmp_path, issuer, url):
    with closing(Office(f"sqlite:///{tmp_path}/d.db", issuer, local_person("me"), desk_url=url)) as office:
        client, decision = office.client(), office.add()["decision_id"]
        for host in (
            "evil.test",
            "localhost.evil.test",
            "desk.test.evil.test",
            "evil.test@localhost",
            "localhost:x",
            "",
        ):
            statuses = [
                (await client.get(path, headers={"Host": host})).status_code
                for path in ("/", "/api/referrals", "/readyz")
            ]
            assert statuses == [400, 400, 200], host
        path, verdict = f"/api/decisions/{decision}/resolution", {"outcome": "approve"}
        for foreign in ({"Origin": "http://localhost:1"}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}):
            assert (await client.post(path, json=verdict, headers=foreign)).status_code == 403
        assert (
            await client.post(path, content='{"outcome": "approve"}', headers={"Content-Type": "text/plain"})
        ).status_code == 422
        assert (await client.post(f"/decisions/{decision}", data={"act": "offer"})).status_code == 403
        assert (await client.post(path, json=verdict | {"note": "x" * 70_000})).status_code == 413
        assert (
            await client.post(path, content="[" * 60_000, headers={"Content-Type": "application/json"})
        ).status_code in (400, 422)
        assert (await client.post(path, json=verdict, headers={"Authorization": "Bearer x"})).status_code == 401
        for answer in (
            await client.get("/"),
            await client.get("/nowhere"),
            await client.get("/", headers={"Host": "x"}),
        ):
            assert (
                answer.headers["X-Frame-Options"],
                "frame-ancestors 'none'" in answer.headers["Content-Security-Policy"],
            ) == ("DENY", True)
        assert (await client.post(path, json=verdict)).json()["resolved_by"] == ["me"]


@pytest.mark.parametrize(
    ("flags", "env", "words"),
    [
        ([], {}, "needs a login provider"),
        (["--local-user", "me"], {"CREDIT_DESK_HOST": "0.0.0.0"}, "must be on loopback"),
        (["--local-user", "me"], {"CREDIT_DESK_URL": "https://desk.test"}, "must be on loopback"),
        (["--local-user", " "], {}, "printable characters"),
    ],
)
def test_the_desk_does_not_start_open_to_all(flags, env, words):
    done = cli("desk", *flags, **env, CREDIT_KAFKA_BOOTSTRAP=f"127.0.0.1:{spare_port()}")
    assert (done.returncode, words in done.stderr) == (1, True), done.stderr


async def test_every_view_and_act_is_logged_by_name(office):
    decision = office.add()
    await office.queue()
    await office.show("A-1003")
    await office.act("viewer", decision, "claim")
    await office.act("first", decision, "what-if")
    await office.act("first", decision, outcome="approve")
    acts = (await office.client("senior").get("/api/activity")).json()["items"]
    assert [(act["by"], act["action"], act["application_id"]) for act in reversed(acts)] == [
        ("viewer", "view the queue", None),
        ("viewer", "view", "A-1003"),
        ("viewer", "refused: POST /api/decisions/{decision_id}/claim", None),
        ("first", "what if", "A-1003"),
        ("first", "approve the offer", "A-1003"),
        ("senior", "view the log", None),
    ]
    assert len((await office.client("senior").get("/api/activity?application_id=A-1003&by=first")).json()["items"]) == 2


async def test_every_product_has_a_page_and_applicants_text_stays_text(small_office):
    text = """../<img src=x>"'&{{7*7}}?#%/"""
    client, csrf = await browser(small_office, "senior", text)
    for number, each in enumerate(SAMPLES[:-1]):
        own = {"application_id": f"{text}{number}", "metadata": {text: [text, {"items": {}}], "items": 1}}
        decision = small_office.add(each, now(days=-1), **own)
        form = {"csrf": csrf, "act": "review" if decision["outcome"] == "reject" else "reject", "note": text}
        for page in (
            await client.post(f"/decisions/{decision['decision_id']}", data=form),
            await client.get(application_link(own["application_id"])),
        ):
            assert (page.status_code < 500, "<img src=x" in page.text) == (True, False), page.text
        assert f"<h1><bdi>{text}{number}</bdi>" in unescape(page.text)
        assert (await small_office.show(own["application_id"]))["revisions"][0]["trace"]
    for path in ("/", "/activity", "/application?id=<img src=x>", "/?product=<img src=x>&reason=<img src=x>"):
        assert "<img src=x" not in (await client.get(path)).text


async def test_a_form_that_is_refused_comes_back_with_what_was_typed(small_office):
    (client, csrf), decision = await browser(small_office, "underwriter"), small_office.add(REJECTED)
    await small_office.act("first", decision, "review")
    page = await client.post(
        f"/decisions/{decision['decision_id']}", data={"csrf": csrf, "act": "reject", "note": "long thoughts"}
    )
    assert (page.status_code, "needs at least one reason" in page.text, "long thoughts</textarea>" in page.text) == (
        422,
        True,
        True,
    )
    document = (await client.get("/openapi.json")).json()
    assert {"201", "202", "409"} <= document["paths"]["/api/decisions/{decision_id}/resolution"]["post"][
        "responses"
    ].keys()


async def test_a_note_outlives_a_trial_a_claim_and_being_too_late(small_office):
    (client, csrf), decision = await browser(small_office, "senior"), small_office.add()

    async def press(act):
        form = {"csrf": csrf, "act": act, "note": "long thoughts", "amount": "90,000.00"}
        return (await client.post(f"/decisions/{decision['decision_id']}", data=form)).text

    tried = await press("what_if")
    assert ("90,000.00 EUR over" in tried, "long thoughts</textarea>" in tried) == (True, True)
    assert "long thoughts</textarea>" in await press("claim")
    small_office.add(revision=2)
    assert "<q>long thoughts</q>" in await press("offer")


async def test_the_page_states_the_real_payments_and_what_has_happened_since(small_office):
    client, _ = await browser(small_office, "underwriter")
    decision = small_office.add(changed(SAMPLES[6], {"loan.repayment": "bullet"}))
    page = (await client.get(application_link("A-1007"))).text
    assert (f"one payment of {Decimal(decision['offer']['last_payment']):,}" in page, " a month" in page) == (
        True,
        False,
    )
    await small_office.act("first", first := small_office.add(REFERRED), outcome="approve")
    refusal = {"revision": 2, "cause": "invalid_application", "message": "loan.amount: is required", "at": now()}
    with small_office.database.writing() as connection:
        store_refusals(
            connection, [("A-1003", refusal), ("other", {"cause": "too_large", "message": "m", "at": now()})]
        )
    assert "tried to change this application" in (await client.get(application_link("A-1003"))).text
    assert "too_large" in (await client.get(application_link("other"))).text
    small_office.add(revision=2)
    assert "Replaced by a later" in (await client.get(application_link("A-1003", first["decision_id"]))).text
