from http.client import HTTPConnection

from testbed.process import wait_until
from testbed.wiremock import response


def post(wiremock, path, body):
    connection = HTTPConnection("127.0.0.1", wiremock.port)
    connection.request("POST", path, body)
    return connection


def test_responses_come_in_turn_and_calls_are_kept_in_order(wiremock):
    wiremock.stub("/reports", response(status=503), response({"score": 700}))
    answers = [post(wiremock, "/reports", body).getresponse() for body in "abc"]
    assert [(each.status, each.read()) for each in answers] == [(503, b""), *[(200, b'{"score": 700}')] * 2]
    assert [call["body"] for call in wiremock.calls("/reports")] == ["a", "b", "c"]
    assert wiremock.count("/reports", bodyPatterns=[{"contains": "b"}]) == 1


def test_a_call_is_counted_before_it_is_answered(wiremock):
    wiremock.stub("/slow", response(seconds=600))
    connection = post(wiremock, "/slow", "a")
    assert wait_until(lambda: wiremock.count("/slow"), "the call", 30) == 1
    connection.close()
