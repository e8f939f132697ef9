import pytest

from testbed.release.facts import broken, json_keys, unshared

RELEASE = ["plan", "plan --months takes a value", "plan requires --months"]


@pytest.mark.parametrize(
    ("today", "problems"),
    [
        ([*RELEASE, "plan --every takes a value"], []),
        ([*RELEASE, "doctor", "doctor requires --all"], []),
        (RELEASE[:2], []),
        ([*RELEASE[:2], "plan requires --payments or --months"], []),
        ([*RELEASE, "plan requires --every"], ["new: plan requires --every"]),
        (RELEASE[::2], ["gone: plan --months takes a value"]),
    ],
    ids=["new flag", "new command", "now optional", "new alias", "newly required", "removed"],
)
def test_only_what_breaks_a_caller_is_reported(today, problems):
    assert broken(RELEASE, today) == problems


def test_a_later_release_records_what_is_new_and_may_not_go_back_on_what_it_made_optional():
    assert unshared([*RELEASE, "doctor"], RELEASE) == ["doctor", "plan requires --months"]
    assert broken(unshared(RELEASE[:2], RELEASE), RELEASE, RELEASE) == ["new: plan requires --months"]


def test_keys_are_found_in_every_line_and_item():
    assert set(json_keys("x", '{"a": [{}, {"b": "1.00"}]}\n{"c": null}')) == {
        "x gives .a",
        "x gives .a as a list",
        "x gives .a[].b",
        "x gives .a[].b as text",
        "x gives .c",
    }
