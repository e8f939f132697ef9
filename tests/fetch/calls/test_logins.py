import asyncio
import json
import socket
import ssl
import threading
from base64 import b64encode
from contextlib import closing, suppress
from urllib.parse import parse_qsl, urlsplit

import pytest
import trustme
from aiohttp import web

from credit_worker.errors import CreditError
from testbed.wiremock import response
from tests.fetch.calls.rig import REPORTS, answer, ask, ask_many, begin, outcome, report, request, serving, until

TOKEN, SECRET = "/token", "s3cret&+"


@pytest.fixture
def secret(tmp_path):
    (path := tmp_path / "secret").write_text(SECRET + "\n")
    return path


@pytest.fixture
def oauth(wiremock, secret):
    return {"token_url": wiremock.url + TOKEN, "client_id": "lender", "client_secret_file": secret}


def token(text, life=3600, **options):
    return response({"access_token": text, "expires_in": life}, **options)


def sent(wiremock, path, header="Authorization"):
    return [call["headers"].get(header) for call in wiremock.calls(path)]


def basic(pair):
    return f"Basic {b64encode(pair.encode()).decode()}"


async def test_one_token_serves_many_calls(rig, wiremock, oauth):
    wiremock.stub(TOKEN, token("first", seconds=0.2)), wiremock.stub(REPORTS, report())
    await ask_many(rig.provider(login={"oauth2": oauth | {"scope": "reports"}}), 10)
    assert (sent(wiremock, REPORTS), sent(wiremock, TOKEN)) == (["Bearer first"] * 10, [basic("lender:s3cret%26%2B")])
    assert dict(parse_qsl(wiremock.calls(TOKEN)[0]["body"])) == {"grant_type": "client_credentials", "scope": "reports"}


async def test_the_password_grant_as_json(rig, wiremock, oauth, secret):
    wiremock.stub(TOKEN, token("first", "1800")), wiremock.stub(REPORTS, report())
    more = {"username": "desk", "password_file": secret, "client_auth": "body", "send_as": "json"}
    more |= {"parameters": {"audience": "bureau"}, "headers": {"Grant_type": "password"}}
    assert outcome(await ask(rig.provider(login={"oauth2": oauth | more}))) == "found"
    assert (sent(wiremock, TOKEN), sent(wiremock, TOKEN, "Grant_type")) == ([None], ["password"])
    assert json.loads(wiremock.calls(TOKEN)[0]["body"]) == {
        "grant_type": "password",
        "username": "desk",
        "password": SECRET,
        "client_id": "lender",
        "client_secret": SECRET,
        "audience": "bureau",
    }


async def test_a_token_is_renewed_early_and_no_call_waits_for_that(rig, wiremock, oauth):
    wiremock.stub(TOKEN, token("first", 4), token("second", seconds=0.5)), wiremock.stub(REPORTS, report())
    await ask(provider := rig.provider(login={"oauth2": oauth}))
    await asyncio.sleep(2)
    await ask(provider, request(2))
    await asyncio.sleep(2)
    await ask(provider, request(3))
    assert (sent(wiremock, REPORTS), wiremock.count(TOKEN)) == (["Bearer first"] * 2 + ["Bearer second"], 2)


async def test_calls_that_are_refused_together_share_one_fresh_token(rig, wiremock, oauth):
    wiremock.stub(TOKEN, token("first"), token("second")), wiremock.stub(REPORTS, response(status=401, seconds=0.2))
    wiremock.stub(REPORTS, report(), headers={"Authorization": {"equalTo": "Bearer second"}})
    assert set(map(outcome, await ask_many(rig.provider(login={"oauth2": oauth}), 10))) == {"found"}
    assert wiremock.count(TOKEN) == 2


async def test_a_second_401_is_final(rig, wiremock, oauth):
    wiremock.stub(TOKEN, token("first"), token("second")), wiremock.stub(REPORTS, response(status=401))
    assert outcome(await ask(rig.provider(login={"oauth2": oauth}))) == "login_failed"
    assert sent(wiremock, REPORTS) == ["Bearer first", "Bearer second"]


@pytest.mark.parametrize(
    ("reply", "logged"),
    [
        (response({"error": "invalid_client", "error_description": SECRET}, 401), "HTTP 401, with invalid_client"),
        (response({"error": SECRET}, 400), "HTTP 400, with no usable token"),
        (response(status=307, headers={"Location": REPORTS}), "HTTP 307"),
        (token(f"{SECRET}\r\nHost: other"), "no usable token"),
        (response([1, 2]), "no usable token"),
    ],
)
async def test_without_a_token_nobody_is_called_and_the_log_says_why(rig, wiremock, oauth, logs, reply, logged):
    wiremock.stub(TOKEN, reply)
    result = await ask(rig.provider(login={"oauth2": oauth}, give_up_after_seconds=0.1))
    assert (outcome(result), wiremock.count(REPORTS)) == ("login_failed", 0)
    assert (logged in str(logs), SECRET in str(logs)) == (True, False)


async def test_a_request_waits_for_the_issuer_with_no_intent(rig, wiremock, oauth, calls_redis):
    wiremock.stub(TOKEN, response(status=500)), wiremock.stub(REPORTS, report())
    asked = begin(rig.provider(login={"oauth2": oauth}))
    await until(lambda: wiremock.count(TOKEN))
    assert calls_redis.ask("KEYS", f"{rig.prefix}:*") == []
    wiremock.stub(TOKEN, token("first"))
    assert (outcome(await asked), wiremock.count(REPORTS)) == ("found", 1)


async def test_basic_and_header_logins_follow_their_files(rig, wiremock, secret):
    wiremock.stub(REPORTS, report())
    header = {"name": "X-Key", "value_file": secret, "prefix": "Key"}
    provider = rig.provider(login={"basic": {"username": "lender", "password_file": secret}, "header": header})
    for number, content in enumerate([SECRET, "rotated", ""]):
        secret.write_text(content)
        await ask(provider, request(number))
    assert sent(wiremock, REPORTS) == [basic(f"lender:{each}") for each in (SECRET, "rotated", "rotated")]
    assert sent(wiremock, REPORTS, "X-Key") == [f"Key {SECRET}", "Key rotated", "Key rotated"]


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        (None, lambda file: {"login": {"basic": {"username": "a", "password_file": file}}}, "password_file`.*No such"),
        ("", lambda file: {"login": {"header": {"name": "Key", "value_file": file}}}, "value_file`.*is empty"),
        ("a\nb", lambda file: {"login": {"header": {"name": "Key", "value_file": file}}}, "value_file`.*one line"),
        ("text", lambda file: {"login": {"certificate": {"cert_file": file}}}, "`login.certificate`: cannot load"),
        ("text", lambda file: {"ca_file": file}, "`ca_file`: cannot load"),
    ],
)
async def test_files_are_checked_at_the_start(rig, tmp_path, content, settings, message):
    if content is not None:
        (tmp_path / "file").write_text(content)
    with pytest.raises(CreditError, match=f"the connector `bureau`: .*{message}"):
        rig.provider(**settings(tmp_path / "file"))


@pytest.fixture
def authority(tmp_path):
    authority = trustme.CA()
    authority.file = tmp_path / "ca.pem"
    authority.cert_pem.write_to_path(authority.file)
    return authority


def server_tls(authority, name="127.0.0.1"):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert(name).configure_cert(context)
    return context


@pytest.mark.parametrize(
    ("name", "trusted", "expected"),
    [("127.0.0.1", True, "found"), ("127.0.0.1", False, "unavailable"), ("other.example", True, "unavailable")],
)
async def test_the_provider_s_certificate_is_verified(rig, authority, logs, name, trusted, expected):
    async with serving(answer, server_tls(authority, name)) as url:
        provider = rig.provider(url, ca_file=authority.file if trusted else None, give_up_after_seconds=0.1)
        assert outcome(await ask(provider)) == expected
    assert ("certificate is not trusted" in str(logs)) == (expected != "found")


async def test_a_connector_s_proxy_carries_the_call(rig, authority):
    tunnels = []

    async def pump(reader, writer):
        with closing(writer), suppress(OSError):
            while data := await reader.read(65_536):
                writer.write(data)

    async def tunnel(reader, writer):
        tunnels.append(await reader.readuntil(b"\r\n\r\n"))
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", urlsplit(url).port)
        writer.write(b"HTTP/1.1 200 OK\r\n\r\n")
        await asyncio.gather(pump(reader, far_writer), pump(far_reader, writer))

    async with serving(answer, server_tls(authority)) as url, await asyncio.start_server(tunnel, "127.0.0.1") as proxy:
        address = f"http://127.0.0.1:{proxy.sockets[0].getsockname()[1]}"
        assert outcome(await ask(rig.provider(url, ca_file=authority.file, proxy=address))) == "found"
    assert [each.split()[:2] for each in tunnels] == [[b"CONNECT", urlsplit(url).netloc.encode()]]


async def test_a_client_certificate_follows_its_file(rig, authority, tmp_path):
    async def with_its_name(http):
        return web.json_response({"name": http.get_extra_info("peercert")["subjectAltName"][0][1]})

    tls, file = server_tls(authority), tmp_path / "client.pem"
    authority.configure_trust(tls)
    tls.verify_mode = ssl.CERT_REQUIRED
    first, second = (authority.issue_cert(name).private_key_and_cert_chain_pem.bytes() for name in ("one", "two"))
    file.write_bytes(first)
    names = []
    async with serving(with_its_name, tls) as url:
        provider = rig.provider(url, ca_file=authority.file, login={"certificate": {"cert_file": file}})
        for number, content in enumerate([first, second[:100], second]):
            file.write_bytes(content)
            names.append((await ask(provider, request(number))).fields["name"])
    assert names == ["one", "one", "two"]


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
async def test_a_refused_client_certificate_is_not_an_unknown_fate(rig, authority, logs, version):
    tls = server_tls(authority)
    tls.verify_mode, tls.maximum_version = ssl.CERT_REQUIRED, version

    def refuse(listener):
        """asyncio's server would close without TLS's alert."""
        with tls.wrap_socket(listener.accept()[0], server_side=True, do_handshake_on_connect=False) as connection:
            with pytest.raises(ssl.SSLError):
                connection.do_handshake()
            refused.wait(30)

    refused = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = asyncio.create_task(asyncio.to_thread(refuse, listener))
        asked = begin(rig.provider(f"https://127.0.0.1:{listener.getsockname()[1]}", ca_file=authority.file))
        await until(lambda: "call failed" in str(logs))
        asked.cancel(), refused.set()
        await server
    assert [(each["cause"], each["fate"]) for each in logs if "fate" in each] == [("login_failed", "not_delivered")]
