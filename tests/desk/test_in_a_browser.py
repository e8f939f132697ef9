"""Chromium, a real login, PostgreSQL and Kafka."""

import json
import subprocess
from contextlib import closing
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from testbed.desk_process import LoginProvider
from testbed.process import wait_until
from tests.desk.office import FOR_A_COMMITTEE, REFERRED
from tests.helpers import changed, program_or_skip

USERS = [
    {"sub": name, "roles": [role]} for name, role in (("first", "underwriter"), ("second", "senior"), ("guest", "none"))
]
TEXT = "<script>document.title='ran'</script>"


@pytest.fixture
def chromium():
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=program_or_skip("chromium"))) as browser,
    ):
        expect.set_options(timeout=30_000)
        yield browser


def test_a_referral_is_found_explained_signed_by_two_and_read_from_kafka(deployed, postgres, tmp_path, request):
    kcat, complaints = program_or_skip("kcat"), []
    deployed.start_worker(ready=False)
    deployed.send([changed(REFERRED, application_id=TEXT), changed(FOR_A_COMMITTEE, {"loan.purpose": TEXT})])
    with closing(LoginProvider(tmp_path, USERS)) as provider:
        login = {
            "OIDC_ISSUER": provider.url,
            "OIDC_CLIENT_ID": "desk",
            "OIDC_CLIENT_SECRET": "s3cret",
            "DATABASE_URL": postgres.new_database(),
        }
        desk = deployed.start_desk(None, **{f"CREDIT_DESK_{name}": value for name, value in login.items()})
        wait_until(lambda: desk.metric("credit_desk_queue_size") == 2, "the referrals")
        browser = request.getfixturevalue("chromium")  # only now, since it takes over this thread's event loop

        def logged_in(who, path="/"):
            page = browser.new_context().new_page()
            page.route(
                lambda url: urlsplit(url).hostname != "127.0.0.1", lambda route: route.abort()
            )  # the provider's styles
            page.goto(desk.url + path)
            page.get_by_role("button", name=who, exact=True).click()
            page.wait_for_url(f"{desk.url}/**")
            page.on("console", lambda message: complaints.append(message.text))
            page.on("request", lambda asked: asked.url.startswith(desk.url) or complaints.append(asked.url))
            return page

        expect(logged_in("guest").get_by_text("none of the desk's roles")).to_be_visible()
        page = logged_in("first")
        assert sorted(page.locator("[data-row]").all_inner_texts()) == [TEXT, "A-1010"]
        page.keyboard.press("j")
        expect(page.locator("[data-row]").first).to_be_focused()
        page.keyboard.press("/")
        page.keyboard.type("A-1010 \n")
        expect(page.get_by_text("too low or too volatile").first).to_be_visible()
        expect(page.get_by_text(TEXT, exact=True)).to_be_visible()
        assert page.locator("svg rect.helped").first.bounding_box()["width"] > 5
        page.get_by_text("The trace").click()
        expect(page.get_by_text("Failed: refer")).to_be_visible()
        page.get_by_role("textbox", name="Amount").fill("1000000")
        page.keyboard.press("Enter")
        expect(page.get_by_role("status").filter(has_text="It would have been")).to_contain_text("1,000,000.00 USD")
        page.wait_for_load_state()
        page.keyboard.press("c")
        expect(page.get_by_text("claimed by first")).to_be_visible()
        page.get_by_label("Note").fill("One volatile week.")
        page.get_by_text("Reject…").click()
        with page.expect_navigation():
            page.get_by_role("checkbox").first.press("Enter")  # must sign nothing, and keep the note
        page.get_by_role("button", name="Sign for the offer").click()
        expect(page.get_by_role("button", name="Countersign the offer")).to_be_disabled()

        other = logged_in("second", "/application?id=A-1010")
        expect(other.get_by_text("One volatile week.")).to_be_visible()
        other.get_by_role("button", name="Countersign the offer").click()
        expect(other.get_by_role("heading", name="Approved by first and second")).to_be_visible()
        other.get_by_role("link", name="Back to the queue").click()
        other.locator("[data-row]").press("Enter")
        expect(other).to_have_title(f"{TEXT} · Review desk")
        other.wait_for_load_state()  # the title comes before the style sheet
        other.set_viewport_size({"width": 390, "height": 800})
        assert other.evaluate("document.documentElement.scrollWidth") == 390
        other.get_by_text("Records").click()
        other.get_by_label("type its id").fill(TEXT)
        other.get_by_role("button", name="Erase from the desk").click()
        other.get_by_role("link", name="Activity").click()
        expect(other.get_by_role("cell", name="erase", exact=True)).to_be_visible()
        other.get_by_role("button", name="Log out").click()
        expect(other.get_by_text("You are logged out")).to_be_visible()

    command = [kcat, "-b", deployed.kafka.bootstrap, "-C", "-t", deployed.topic["resolutions"], "-c", "1", "-q"]
    event = json.loads(subprocess.run(command, capture_output=True, check=True, timeout=60).stdout)
    assert (event["application_id"], event["outcome"], event["resolved_by"]) == (
        "A-1010",
        "approve",
        ["first", "second"],
    )
    assert (event["offer"]["amount"], "volatile" in str(event), complaints) == ("50000000.00", False, [])
