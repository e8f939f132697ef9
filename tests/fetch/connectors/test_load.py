import pytest

from credit_worker.errors import CreditError
from credit_worker.fetch.connectors.load import load_connectors
from tests.fetch.connectors.files import connector, failure, response, subject

SMALL = """\
request:
  url: https://bureau.example/reports
  json: '{id: applicant.identity.national_id}'
status: if response.frozen then "frozen" else "found"
fields:
  score: number(response.scores[1].value)
"""


def test_a_folder_of_connectors(tmp_path):
    for name in ("bureau.yaml", "other.yml"):
        (tmp_path / name).write_text(SMALL)
    for name in ("bureau.cases.yaml", ".hidden.yaml", "password"):
        (tmp_path / name).write_text("[")
    loaded = load_connectors(tmp_path)
    assert list(loaded) == ["bureau", "other"]
    assert loaded["bureau"].request(subject(national_id="007")).body == b'{"id":"007"}'
    assert loaded["bureau"].read(response('{"scores": [{"value": "+667"}]}')).fields == {"score": 667}
    assert not loaded["bureau"].settings.safe_to_repeat


def test_the_version_follows_the_content_and_not_the_comments_or_limits(tmp_path):
    for name, text in {"a": SMALL, "b": f"# note\n{SMALL}max_concurrent: 3", "c": SMALL.replace("[1]", "[2]")}.items():
        (tmp_path / f"{name}.yaml").write_text(text)
    a, b, c = load_connectors(tmp_path).values()
    assert a.version == b.version != c.version


def test_every_bad_file_is_named(tmp_path):
    for name in ("history.yaml", "My-Bureau.yaml", "twice.yaml", "twice.yml"):
        (tmp_path / name).write_text(SMALL)
    (tmp_path / "typo.yaml").write_text(SMALL.replace("response.scores", "respons.scores"))
    with pytest.raises(CreditError) as raised:
        load_connectors(tmp_path)
    name, reserved, twice, typo = str(raised.value).splitlines()
    assert "lower-case" in name
    assert "built-in" in reserved
    assert "two files" in twice
    assert typo.startswith(f"{tmp_path}/typo.yaml:6:17: fields.score: unknown name `respons`")
    assert "`response`" in typo


def test_settings(tmp_path):
    login = {"basic": {"username": "u", "password_file": "p"}, "certificate": {"cert_file": "/etc/c.pem"}}
    loaded = connector(tmp_path, login=login, provider='"A, Inc."', categories='["a, b", "c"]', reuse={"days": 1})
    settings = loaded.settings
    assert settings.login.basic.password_file == tmp_path / "p"
    assert str(settings.login.certificate.cert_file) == "/etc/c.pem"
    assert settings.reuse.total_seconds == 86_400
    for result in (loaded.read(response("{}")), loaded.failed("timeout")):
        assert (result.provider, result.categories) == ("A, Inc.", ["a, b", "c"])


@pytest.mark.parametrize("url", ["http://127.0.0.1:8080/a", "http://localhost/a", "http://[::1]:1"])
def test_plain_http_on_loopback(tmp_path, url):
    assert connector(tmp_path, {"url": url}).request(subject()).url == url


OAUTH = {"token_url": "https://a.example", "client_id": "c", "client_secret_file": "s"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"request": {"url": "http://bureau.example"}}, "only on loopback"),
        ({"request": {"url": "http://127.0.0.1.bureau.example"}}, "only on loopback"),
        ({"request": {"url": "https://u:p@bureau.example"}}, "no user or password"),
        ({"request": {"url": '"https://" + product'}}, "fixed URL"),
        ({"request": {"url": "file:///report"}}, "whole URL"),
        ({"request": {"url": "https://a.example:port"}}, "whole URL"),
        ({"poll": {"request": {"url": "http://bureau.example"}}}, "only on loopback"),
        ({"login": {"oauth2": OAUTH | {"token_url": "http://a.example"}}}, "only on loopback"),
        ({"login": {"oauth2": OAUTH | {"username": "u"}}}, "needs both"),
        ({"login": {"oauth2": OAUTH, "basic": {"username": "u", "password_file": "p"}}}, "keep one"),
        ({"login": {"basic": {"username": "u", "password": "p"}}}, "password_file"),
        ({"request": {"json": "{}", "form": "{}"}}, "one body"),
        ({"request": {"json": "{}", "method": "GET"}}, "no body"),
        ({"request": {"query": '"a=b"'}}, "must give a context"),
        ({"request": {"headers": {"Accept": "application/json"}}}, "both quotes"),
        ({"request": {"json": "{a: id}"}, "formulas": {"id": "response.id"}}, "not there yet"),
        ({"request": {"json": "{a: applicant.identty.id}"}}, "`identity`"),
        ({"request": {"xml": "<a><![CDATA[{{ product }}]]></a>"}}, "only in text"),
        ({"request": {"xml": "<a><!-- {{ product }} --></a>"}}, "only in text"),
        ({"request": {"xml": "<a xmlns='{{ product }}'/>"}}, "only in text"),
        ({"request": {"xml": "<a{{ product }}/>"}}, "not valid XML"),
        ({"request": {"xml": "<a b={{ product }}/>"}}, "not valid XML"),
        ({"request": {"xml": "<a>${applicant.age}</a>"}}, "between `{{` and `}}`"),
        ({"formulas": {"a": "b", "b": "a + 1"}}, "a > b > a"),
        ({"formulas": {"response": "1"}}, "name of an input"),
        ({"fields": {"status": "1"}}, "rename"),
        ({"fields": {"a": "loan.amount"}, "reuse": {"days": 1}}, "remove `reuse`"),
        ({"reuse": {}}, "how old"),
        ({"cost": {"amount": 1}}, "currency"),
        ({"max_concurent": 1}, "max_concurrent"),
    ],
)
def test_a_mistake_is_refused_with_its_line_and_fix(tmp_path, keys, message):
    with pytest.raises(CreditError, match=r"bureau\.yaml:\d+:\d+: ") as raised:
        connector(tmp_path, **keys)
    assert message in str(raised.value)


def test_a_mistake_in_a_template_has_its_own_line(tmp_path):
    (tmp_path / "b.yaml").write_text(SMALL.replace("json: '", "xml: |\n    <a>\n    {{ 1 + nothing }}</a>\n# "))
    with pytest.raises(CreditError, match=r"b\.yaml:5:12: request\.xml: unknown name `nothing`"):
        load_connectors(tmp_path)


MODULE = """
from credit_contracts import SourceResult
from credit_worker.fetch.connectors.protocol import HttpRequest
from credit_worker.fetch.connectors.settings import Settings

class Registry:
    settings = Settings(provider="Registry", ca_file="ca.pem")

    def request(self, subject, order):
        return HttpRequest("GET", subject.applicant.identity["url"])

    def read(self, response, subject, order):
        return SourceResult(status="found", fields={"score": int(response.body)})
"""


def install(folder, monkeypatch, entry):
    (folder / "own_registry.py").write_text(MODULE)
    (info := folder / "own_registry-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: own-registry\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[credit_worker.connectors]\n{entry}\n")
    monkeypatch.syspath_prepend(folder)


def test_a_python_connector_stands_behind_the_same_checks(tmp_path, monkeypatch):
    install(tmp_path, monkeypatch, "registry = own_registry:Registry")
    registry = load_connectors(tmp_path)["registry"]
    assert registry.settings.ca_file == tmp_path / "ca.pem"
    assert registry.request(subject(url="https://a.example")).url == "https://a.example"
    assert failure(registry.request, subject(url="http://a.example")).cause == "connector_error"
    result = registry.read(response("700"))
    assert (result.fields, result.provider) == ({"score": 700}, "Registry")
    assert failure(registry.read, response("700", 500)).cause == "http_error"
    failed = failure(registry.read, response("secret"))
    assert (failed.cause, "secret" in str(failed), "own_registry.py" in str(failed)) == ("connector_error", False, True)


@pytest.mark.parametrize(
    ("entry", "message"),
    [("a = own_registry:Other", "no attribute 'Other'"), ("a = builtins:dict", "must give an object")],
)
def test_a_broken_entry_point_is_named(tmp_path, monkeypatch, entry, message):
    install(tmp_path, monkeypatch, entry)
    with pytest.raises(CreditError, match=message):
        load_connectors(None)


OF_IDENTITY = {"person": "applicant.identity", "same": "function(a, b) upper case(a) = upper case(b)"}


@pytest.mark.parametrize(
    "formula",
    [
        *("applicant.identity.national_id", "applicant", "application", "application.applicants[1].identity"),
        *("substring(person.national_id, 6)", "for each in applicants return each.identity.name"),
        *("if response.ok then {id: person.id} else null", 'get value(applicant, "identity")'),
    ],
)
def test_a_field_that_can_copy_the_identity_is_refused(tmp_path, formula):
    with pytest.raises(CreditError, match=r"fields\.x: can copy an applicant's `identity`"):
        connector(tmp_path, formulas=OF_IDENTITY, fields={"x": formula})


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("response.name = applicant.identity.name", True),
        ("same(response.name, person.name)", True),
        ('starts with(response.name, person.name + "e")', False),
        ("if response.name = person.name then 1 else 0", 1),
        ("response[item.name = person.name].score", [700]),
        ("[count(applicants), application.loan.term_months, applicants[1].age]", [2, 12, None]),
        ("for each in applicants return each.age", [None, None]),
    ],
)
def test_a_field_may_compare_with_the_identity(tmp_path, formula, expected):
    reader = connector(tmp_path, formulas=OF_IDENTITY, fields={"x": formula, "name": "response.name != null"})
    assert reader.read(response('{"name": "Test", "score": 700}'), subject(name="Test")).fields["x"] == expected
