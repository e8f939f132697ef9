import json

import pytest

from tests.fetch.connectors.files import connector, failure, response, subject

FROZEN = 'if response.frozen then "frozen" else "found"'
SCORE = {"score": "number(response.scores[1].value)"}


def value_of(folder, formula, body, **keys):
    return connector(folder, fields={"x": formula}, **keys).read(response(body)).fields["x"]


@pytest.mark.parametrize(
    ("sent", "number"),
    [
        ('"+667"', 667),
        ('"00743"', 743),
        ('" -0012.50 "', "-12.5"),
        ("700", 700),
        ("0.12345678901234567890123", "0.12345678901234567890123"),
        *((text, None) for text in ('"N/A"', '""', '"NaN"', '"1,234"', "null", "true", "{}", "1e999", '"1e999"')),
    ],
)
def test_numbers(tmp_path, sent, number):
    found = value_of(tmp_path, SCORE["score"], f'{{"scores": [{{"value": {sent}}}]}}')
    assert (found.rstrip("0") if isinstance(found, str) else found) == number


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ('{"error": "secret"}', "empty_response"),
        ("{}", "empty_response"),
        ("<error>secret</error>", "empty_response"),
        ('{"frozen": "secret", "scores": []}', "unknown_status"),
        ('{"frozen": 1, "scores": []}', "unknown_status"),
        *(
            (body, "unreadable_response")
            for body in (
                *("", "secret", "null", '{"scores": [', '{"scores": NaN}', '{"frozen": true, "frozen": false}'),
                *("<html><body>secret</body></html>", "<!DOCTYPE html><html>", "<a>&secret;</a>", "<a><secret></a>"),
                '<?xml version="1.0"?><!-- c --><!DOCTYPE a [<!ENTITY e "secret">]><a>&e;</a>',
                '<!DOCTYPE a [<!ENTITY e "secret">]><a>&e;</a>'.encode("utf-16"),
                *("[" * 102 + "]" * 102, "[" * 100_000, "<a>" * 50_000 + "</a>" * 50_000, b'{"a": "\xff"}'),
                '{"scores": [], "a": "' + "a" * 2_000_000 + '"}',
            )
        ),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_an_error_with_http_200_is_never_found(tmp_path, body, cause):
    failed = failure(connector(tmp_path, status=FROZEN, fields=SCORE).read, response(body))
    assert failed.cause == cause
    assert "secret" not in str(failed)


@pytest.mark.parametrize(
    ("status", "body", "expected"),
    [
        (FROZEN, '{"frozen": null}', "found"),
        (FROZEN, '{"frozen": true}', "frozen"),
        ('if response.code != "OK" then "failed" else "found"', "{}", "provider_error"),
        ('if count(response.m[code = "F"]) > 0 then "frozen" else "found"', '{"m": [{}, {"code": "F"}]}', "frozen"),
        ('if "F" in response.m.code then "frozen" else "found"', '{"m": [{}, {"code": "F"}]}', "frozen"),
        ('if response.r.Frozen = true then "frozen" else "found"', "<r><Frozen>true</Frozen></r>", "unknown_status"),
        ('if response.r.E.Code = "1" then "failed" else "not_found"', "<r><E/></r>", "not_found"),
        ("response.state", '{"state": "not_asked"}', "unknown_status"),
        ("response.state", "{}", "unknown_status"),
    ],
)
def test_status(tmp_path, status, body, expected):
    reader = connector(tmp_path, status=status, fields={"whole": "response"})
    if expected in ("provider_error", "unknown_status"):
        assert failure(reader.read, response(body)).cause == expected
    else:
        assert reader.read(response(body)).status == expected


def test_an_http_error_counts_only_if_the_status_formula_names_it(tmp_path):
    status = 'if http_status in (204, 404) or response.scores = null then "not_found" else if http_status = 409 '
    reader = connector(tmp_path, status=status + 'then "found" else "frozen"', fields=SCORE)
    assert {reader.read(response(body, code)).status for code in (204, 404) for body in ("", "<html>")} == {"not_found"}
    for code in (302, 400, 409, 500):
        assert failure(reader.read, response('{"scores": []}', code)).cause == "http_error"
    assert failure(reader.read, response("oops")).cause == "unreadable_response"


@pytest.mark.parametrize(
    ("formula", "accounts", "expected"),
    [
        ("sum(response.a[open].pay)", [{"open": True, "pay": 1}, {"open": False}], 1),
        ("sum(response.a[open].pay)", [{"open": True, "pay": 1}, {"pay": 2}], None),
        ("sum(response.a[open].pay)", [{"open": True, "pay": 1}, {"open": "Y", "pay": 2}], None),
        ("sum(response.a[open].pay)", [{"open": True, "pay": 1}, {"open": True, "pay": None}], None),
        ("sum(response.a[open].pay)", [], 0),
        ("sum(response.a[open].pay)", None, None),
        ('count(response.a[state = "O"])', [{"state": "O"}, {"state": None}], None),
        ('count(response.a[product = "card"])', [{"product": "card"}, {}], None),
        ('for x in response.a return x = "O"', ["O", None], [True, None]),
        ("count(response.a)", None, None),
        ("count(if response.a = null then [] else response.a)", None, 0),
    ],
)
def test_no_account_is_dropped_or_taken_for_zero(tmp_path, formula, accounts, expected):
    reader = connector(tmp_path, fields={"x": formula, "id": "response.id"})
    assert reader.read(response(json.dumps({"id": 1, "a": accounts})), subject()).fields["x"] == expected


XML = """<?xml version="1.0"?>
<n:r xmlns:n="urn:n" n:id="other" id="7">
  <one><v> 1 </v></one> <many><v>1</v></many> <empty/> <many k="b"><v>2</v></many>
  <amount currency="EUR">5</amount> <s m="a">700</s><s>710</s><s m="c"/>
  <page><![CDATA[<!DOCTYPE html>]]><!-- c -->&amp;</page>
</n:r>"""


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("r.one.v", "1"),
        ("r.many.v", ["1", "2"]),
        ('[count(r.one), r.one[1].v, r.one[v = "1"].v, for x in r.amount return x]', [1, "1", ["1"], ["5"]]),
        ("[r.empty, r.absent, r.empty.v, count(r.absent)]", ["", None, None, None]),
        ("[r.`@id`, r.many.`@k`]", ["7", [None, "b"]]),
        ("[r.amount, r.`<amount>`.`@currency`]", ["5", "EUR"]),
        ('r.`<s>`[`@m` != null and `@m` = "a"].`#text`', ["700"]),
        ("r.s", ["700", "710", ""]),
        ("r.page", "<!DOCTYPE html>&"),
    ],
)
def test_xml(tmp_path, formula, expected):
    assert value_of(tmp_path, formula, XML, formulas={"r": "response.r"}) == expected


@pytest.mark.parametrize(
    ("text", "encoding", "content_type"),
    [
        *(("<a>é</a>", encoding, "") for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")),
        *(('{"a": "é"}', encoding, "text/html") for encoding in ("utf-8-sig", "utf-16")),
        ('\n<?xml version="1.0" encoding="ISO-8859-1"?><a>é</a>', "latin-1", ""),
        ('<?xml version="1.0" encoding="utf-16"?><a>é</a>', "utf-8", ""),
        ('{"a": "é"}', "cp1252", 'application/json; charset="windows-1252"'),
    ],
)
def test_encodings(tmp_path, text, encoding, content_type):
    reader = connector(tmp_path, fields={"a": "response.a"})
    assert reader.read(response(text.encode(encoding), 200, content_type)).fields == {"a": "é"}


def test_a_long_report_fits_the_limits_and_endless_work_does_not(tmp_path):
    lines = [{"n": 1, "note": "x" * 400, **dict.fromkeys("abcdefghij", "1")} for _ in range(3000)]
    body = json.dumps({"lines": lines, "pdf": "x" * 100_000})
    assert value_of(tmp_path, 'sum(for line in {r: response}.r.lines[a = "1"] return line.n)', body) == 3000
    endless = connector(tmp_path, fields={"x": "for a in response.lines return count(response.lines.n)"})
    assert "steps" in str(failure(endless.read, response(body)))


@pytest.mark.parametrize("body", ['{"a": 1e20}', '{"a": "\\ud800"}', '{"a": [[[[[[[[[1]]]]]]]]]}'])
def test_a_value_that_a_result_cannot_hold_fails(tmp_path, body):
    assert failure(connector(tmp_path, fields={"a": "response.a"}).read, response(body)).cause == "invalid_field"


@pytest.mark.parametrize(
    ("formula", "texts", "expected"),
    [
        ("number(min(a))", ["+745", "741", "00743"], 741),
        ("number(max(a))", ["+745", "741", "00743"], 745),
        ("sort(a)", ["10", "9.5", "-2"], ["-2", "9.5", "10"]),
        ("sort(a, function(x, y) x > y)", ["9", "10"], ["10", "9"]),
        ("a[item > a[1]]", ["95", "+745"], ["+745"]),
        ('a[item between "100" and "1000"]', ["900", "99"], ["900"]),
        ('a[item in ["900".."1000"]]', ["950", "95"], ["950"]),
        ('a[item in (< "1000", > "5000")]', ["900", "2000"], ["900"]),
        ('a[1] in (< "1000")', ["N/A"], None),
        ('a[item >= "2017-10-01"]', ["2017-09-30", "2017-10-01"], ["2017-10-01"]),
        ('a[1] >= "100"', [200], None),
        ("max(a)", ["741", "N/A"], None),
        ("sort(a)", ["1,200", "12,000", "2,000"], None),
        ("max(a)", ["741", None], None),
        ("max(a)", ["2026-01-15", "2025-12-31"], "2026-01-15"),
        ("sort(a, function(x, y) x < y)", ["2026-01-15", "2025-12-31"], ["2025-12-31", "2026-01-15"]),
        ("[min(a), sort(a)]", [10, 9], [9, [9, 10]]),
        ("[min(a), sort(a)]", [], [None, []]),
    ],
)
def test_numbers_in_text_are_ordered_by_value(tmp_path, formula, texts, expected):
    assert value_of(tmp_path, formula, json.dumps({"a": texts}), formulas={"a": "response.a"}) == expected


def test_texts_without_an_order_do_not_lead_a_status_to_its_else(tmp_path):
    reader = connector(tmp_path, status='if number(max(response.codes)) >= 400 then "failed" else "found"')
    assert failure(reader.read, response('{"codes": ["500", "N/A"]}')).cause == "unknown_status"
