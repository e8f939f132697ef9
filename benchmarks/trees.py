"""The shipped `household` policy with 300 boosted trees in place of its logit."""

import subprocess
from decimal import Decimal
from pathlib import Path

import lightgbm
import numpy as np
import xgboost

from credit_worker import explain
from credit_worker.authoring.load import SHIPPED
from testbed.load import households
from testbed.worker_process import COMMAND

LIBRARIES = ("lightgbm", "xgboost")
_INPUTS = ("pti", "ltv", "job_years", "monthly_revenue", "down_payment_share", "term_months", "loan_amount")
_TREES, _LEAVES, _DEPTH = 300, 15, 4


def policy_with_trees(folder: Path, library: str) -> Path:
    """The trees learn defaults that are drawn from the logit's PDs, so that about as many loans are turned down."""
    traces = [explain(each, rates={"EURIBOR3M": Decimal("0.02")}).trace.values for each in households(5000, seed=3)]
    rows = np.array([[float(values[name]) for name in (*_INPUTS, "pd")] for values in traces]).repeat(10, axis=0)
    x, bad = rows[:, :-1], np.random.default_rng(1).random(len(rows)) < rows[:, -1]
    data, model, policy = folder / "data.csv", folder / f"{library}.json", folder / f"{library}.yaml"
    np.savetxt(data, x[::10], "%.10g", ",", header=",".join(_INPUTS), comments="")
    if library == "lightgbm":
        settings = {"objective": "binary", "num_leaves": _LEAVES, "learning_rate": 0.03, "verbose": -1}
        lightgbm.train(settings, lightgbm.Dataset(x, bad), _TREES).save_model(model := model.with_suffix(".txt"))
    else:
        settings = {"objective": "binary:logistic", "max_depth": _DEPTH, "eta": 0.03}
        xgboost.train(settings, xgboost.DMatrix(x, bad), _TREES).save_model(model)
    flags = ["--data", data, "--features", ",".join(_INPUTS), *(f"--as={name}={name}" for name in _INPUTS)]
    flags += ["--horizon-years", 4, "--policy", SHIPPED / "household.yaml", "--out", policy]
    subprocess.run([*COMMAND, "model", "import", str(model), *map(str, flags)], check=True, capture_output=True)
    return policy
