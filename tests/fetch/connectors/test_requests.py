import json
from decimal import Decimal
from urllib.parse import parse_qsl, unquote, urlsplit
from xml.etree import ElementTree

import pytest

from credit_worker.fetch.connectors.protocol import Pending
from tests.fetch.connectors.files import URL, connector, failure, response, subject

ID = "applicant.identity.id"
AWKWARD = [
    'a", "b": "c',
    "</id><b>&amp;]]>",
    "O'Neil & Co",
    "a&b=c#d?e%2F+ f",
    "a\r\nb\tc",
    "{{ product }}",
    "Zoë 李 😀",
]
PARTS = {
    "json": {"json": f"{{id: {ID}}}"},
    "form": {"form": f"{{id: {ID}}}"},
    "query": {"query": f"{{id: {ID}}}"},
    "headers": {"headers": f"{{id: {ID}}}"},
    "path": {"path": f"[{ID}]"},
    "xml": {"xml": f"<r a='{{{{ {ID} }}}}' b=\"{{{{ {ID} }}}}\">{{{{ {ID} }}}}</r>"},
}


@pytest.mark.parametrize("text", AWKWARD)
def test_an_applicants_text_arrives_as_data(tmp_path, text):
    sent = {key: connector(tmp_path, PARTS[key]).request(subject(id=text)) for key in PARTS.keys() - {"headers"}}
    assert json.loads(sent["json"].body) == {"id": text}
    assert parse_qsl(sent["form"].body.decode()) == parse_qsl(urlsplit(sent["query"].url).query) == [("id", text)]
    assert list(map(unquote, urlsplit(sent["path"].url).path.split("/"))) == ["", "reports", text]
    root = ElementTree.fromstring(sent["xml"].body)
    assert (root.text, root.attrib, len(root)) == (text, {"a": text, "b": text}, 0)


@pytest.mark.parametrize(
    ("part", "value"),
    [
        *((part, "secret\ud800") for part in PARTS),
        *(("path", text) for text in ("..", ".", "", "../secret", "secret\\..\\b", "..;secret")),
        *(("headers", text) for text in ("secret\r\nX: y", "secret\n", "secret\0", "secrét")),
        *(("xml", text) for text in ("secret\x01", "secret\uffff", ["secret"])),
        ("query", {"secret": 1}),
    ],
    ids=ascii,
)
def test_what_cannot_be_sent_as_data_is_not_sent(tmp_path, part, value):
    failed = failure(connector(tmp_path, PARTS[part]).request, subject(id=value))
    assert failed.cause == "invalid_input"
    assert "secr" not in str(failed)


@pytest.mark.parametrize("part", PARTS)
def test_no_call_is_made_with_a_null(tmp_path, part):
    for who in (subject(), subject(id=None), subject(None, id="1")):
        failed = failure(connector(tmp_path, PARTS[part]).request, who)
        assert failed.cause == "missing_input"
        assert f"request.{part}" in str(failed)


def test_an_optional_null_is_left_out(tmp_path):
    entries = f"{{a: optional({ID}), b: optional(product), c: null}}"
    request = {"json": entries, "query": entries, "headers": entries, "path": f'[optional({ID}), "x"]'}
    sent = connector(tmp_path, request).request(subject())
    assert (sent.url, sent.body) == (f"{URL}/x?b=consumer", b'{"b":"consumer","c":null}')
    assert sent.headers == {"b": "consumer", "Content-Type": "application/json"}
    assert connector(tmp_path, {"xml": f"<a>{{{{optional({ID})}}}}</a>"}).request(subject()).body == b"<a></a>"


def test_formulas_see_the_application_and_keep_numbers_exact(tmp_path):
    body = {"sum": "loan.amount + 0.2", "id": "application.application_id", "who": [ID, 7, True], "on": '@"2026-01-31"'}
    sent = connector(tmp_path, {"json": body}).request(subject(1, id=0.1))
    assert json.loads(sent.body, parse_float=Decimal) == {
        "sum": Decimal("1000.3"),
        "id": "A-1",
        "who": [Decimal("0.1"), 7, True],
        "on": "2026-01-31",
    }


def test_the_method_the_fixed_query_and_the_content_type(tmp_path):
    sent = connector(tmp_path, {"url": f"{URL}/?v=2", "path": '"a"', "query": "{n: [1, 2]}"}).request(subject())
    assert (sent.method, sent.url, sent.headers, sent.body) == ("GET", f"{URL}/a?v=2&n=1&n=2", {}, None)
    request = {"method": "put", "xml": "<a/>", "headers": {"content-type": '"text/xml"'}}
    sent = connector(tmp_path, request).request(subject())
    assert (sent.method, sent.headers) == ("PUT", {"content-type": "text/xml"})


def test_an_applicant_cannot_name_the_host(tmp_path):
    sender = connector(tmp_path, {"headers": "applicant.identity"})
    assert failure(sender.request, subject(HOST="other.example")).cause == "connector_error"
    sent = connector(tmp_path, {"url": "https://bureau.example", "path": ID}).request(subject(id="@other.example"))
    assert sent.url == "https://bureau.example/%40other.example"


def polling(folder, **request):
    status = 'if response.ready then "found" else "pending"'
    poll = {"every_seconds": 0.5, "request": request}
    return connector(folder, status=status, poll=poll, formulas={"order": "response.order"}, fields={"n": "response.n"})


def test_another_process_can_follow_up_an_order_that_holds_no_identity(tmp_path):
    request = {"path": '["orders", order.id]', "json": f"{{n: response.n, id: {ID}, o: optional(response.none)}}"}
    who = subject(id="secret")
    pending = polling(tmp_path, **request).read(response('{"order": {"id": "a/1", "name": "secret"}, "n": 1.10}'), who)
    stored = pending.model_dump_json()
    assert "secret" not in stored
    assert "bureau.example" not in stored

    other, order = polling(tmp_path, **request), Pending.model_validate_json(stored)
    sent = other.request(who, order)
    assert (sent.url, order.every_seconds) == (f"{URL}/orders/a%2F1", 0.5)
    assert json.loads(sent.body) == {"n": 1.1, "id": "secret", "o": None}
    assert other.read(response('{"ready": false}'), who, order) == order
    assert other.read(response('{"ready": true, "n": 5}'), who, order).fields == {"n": 5}
    assert failure(polling(tmp_path, query="{id: order.id}").request, who, order).cause == "connector_error"


def test_an_order_that_cannot_be_followed_up_fails(tmp_path):
    assert failure(polling(tmp_path, path="order.id").read, response("{}")).cause == "unreadable_response"
    assert failure(connector(tmp_path, status="pending").read, response("{}")).cause == "unknown_status"
