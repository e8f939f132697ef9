import json
from types import SimpleNamespace

import orjson
import pytest

from credit_worker.policy.blocks.trees import ROW
from credit_worker.policy.models.libraries import CannotRun
from credit_worker.stages import pd
from credit_worker.stages.engine import run_batch, run_stages
from credit_worker.stages.intake import accept
from credit_worker.stages.pipeline import ALL_STEPS, STAGES, STEPS_TO_VERDICT
from tests.helpers import engine, household

NOW = "2026-01-02T03:04:05.678Z"


def opened(*, broken=False):
    case = engine().open(accept(household()), NOW)
    if broken:
        del case.facts["loan_amount"]
    return case


def test_an_exception_stays_with_its_case():
    cases = [opened(broken=True), opened()]
    for stage in STAGES:
        stage.run(cases)
    assert isinstance(cases[0].error, KeyError)
    assert orjson.dumps(cases[1].decision) == engine().decide_json(json.dumps(household()).encode(), NOW)


def test_one_case_raises_its_exception_and_a_batch_gives_an_internal_error():
    with pytest.raises(KeyError):
        run_stages(opened(broken=True))
    error, case = run_batch(ALL_STEPS, [opened(broken=True), opened()])
    assert (error.code, case.error) == ("internal_error", None)


def test_a_backtest_stops_at_the_verdict():
    (case,) = run_batch(STEPS_TO_VERDICT, [opened()])
    assert case.verdict.reasons == run_stages(opened())["reasons"]
    assert not hasattr(case, "decision")


class FailingForest:
    library = None

    def work_ahead(self, rows):
        self.rows = rows
        raise ValueError


class ForestWithoutLibrary:
    @property
    def library(self):
        raise CannotRun("no library")


def with_row(forest, row, error=None):
    return SimpleNamespace(policy=SimpleNamespace(forest=forest), facts={ROW: row}, error=error)


def test_trees_skip_failed_cases_and_a_failed_batch_fails_no_case():
    forest = FailingForest()
    cases = [with_row(forest, (1.0,), KeyError()), with_row(forest, (2.0,))]
    pd.work_ahead(cases)
    assert (forest.rows, cases[1].error) == ([(2.0,)], None)


def test_a_missing_library_is_not_blamed_on_the_applications():
    with pytest.raises(CannotRun):
        pd.work_ahead([with_row(ForestWithoutLibrary(), (1.0,))])
