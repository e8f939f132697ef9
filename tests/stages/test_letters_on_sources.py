"""The example letter's notice about outside sources."""

import json
import subprocess

import pytest

from credit_worker import decide
from tests.helpers import RATES, sample
from tests.stages.test_notices import COMMAND, TOO_MUCH

REPORT = {"name": "bureau", "status": "found", "provider": "Example Bureau", "applicant": 0}
ADDRESS = "- Example Bureau, 2 Example Street"


def written(folder, *sources, language="en"):
    decision = decide(sample("mortgage", TOO_MUCH | {"language": language}), rates=RATES).model_dump(mode="json")
    subprocess.run([*COMMAND, folder], input=json.dumps(decision | {"sources": sources}).encode(), check=True)
    (file,) = folder.iterdir()
    return file


@pytest.mark.parametrize(
    ("language", "texts"),
    [
        ("en", ["about you from:", "No provider made our decision", "free copy", "60 days", "dispute it"]),
        ("es", ["sobre usted proporcionada por:", "Ningún proveedor tomó", "copia gratuita", "60 días", "impugnarlos"]),
    ],
)
def test_a_letter_names_each_provider_once_and_states_the_rights(tmp_path, language, texts):
    letter = written(tmp_path, REPORT, REPORT | {"name": "bank", "applicant": None}, language=language).read_text(
        "utf-8"
    )
    assert [letter.count(text) for text in (ADDRESS, *texts)] == [1] * 6


def test_history_and_a_source_that_gave_nothing_get_no_notice(tmp_path):
    nothing = [REPORT | {"status": status} for status in ("not_found", "frozen", "failed")]
    letter = written(tmp_path, {"name": "history", "status": "found"}, *nothing).read_text("utf-8")
    assert ("We used information" in letter, "free copy" in letter) == (False, False)


def test_a_report_on_a_joint_applicant_is_not_called_the_readers(tmp_path):
    letter = written(tmp_path, REPORT | {"applicant": 1}).read_text("utf-8")
    assert ("about a joint applicant" in letter, "about you from" in letter) == (True, False)


@pytest.mark.parametrize("provider", ["Another Bureau", None])
def test_a_provider_without_an_address_is_left_to_a_person(tmp_path, provider):
    assert written(tmp_path, REPORT | {"provider": provider}).suffix == ".json"


def test_a_result_without_a_provider_says_what_to_add(tmp_path, capfd):
    written(tmp_path, REPORT | {"provider": None})
    assert "the result of `bureau` names no `provider`" in capfd.readouterr().err


@pytest.mark.parametrize(("language", "line"), [("en", "Source: the application"), ("es", "Fuente: la solicitud")])
def test_a_stated_score_is_not_put_down_to_the_usual_bureau(tmp_path, language, line):
    decision = decide(sample("mortgage", TOO_MUCH | {"language": language}), rates=RATES).model_dump(mode="json")
    decision |= {"sources": [REPORT], "bureau": {"score": 500, "range": [300, 850]}}
    subprocess.run([*COMMAND, tmp_path], input=json.dumps(decision).encode(), check=True)
    assert line in next(tmp_path.iterdir()).read_text("utf-8").splitlines()
