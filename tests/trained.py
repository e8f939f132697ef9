"""Seeded loans, and models that the libraries themselves have trained on them."""

from functools import cache

import lightgbm
import numpy as np
import pandas
import xgboost

FEATURES = ["amount", "score", "job", "enquiries", "owner"]


@cache
def _loans(count):
    random = np.random.default_rng(5)
    frame = pandas.DataFrame(
        {
            "amount": random.integers(10, 500, count) * 100,
            "score": random.normal(680, 50, count).round(3),
            "job": random.choice(["clerk", "gérant", "自营", "no job", None], count),
            "enquiries": random.integers(0, 5, count),
            "owner": random.random(count) < 0.4,
        }
    )
    z = frame.amount / 15000 - (frame.score - 680) / 40 + 0.3 * frame.enquiries + (frame.job == "no job") - frame.owner
    bad = random.random(count) < 1 / (1 + np.exp(3.5 - z))
    frame.loc[random.random(count) < 0.05 + 0.1 * bad, "score"] = np.nan
    return frame.astype({"job": "category", "enquiries": "category"}).assign(bad=bad.astype(int))


def loans(count=1500):
    return _loans(count).copy()


def trained(library, path, frame=None, **settings):
    """Saves the model, and returns it."""
    frame, settings = loans() if frame is None else frame, {"n_estimators": 40, "n_jobs": 1} | settings
    if library == "lightgbm":
        model = lightgbm.LGBMClassifier(verbose=-1, **settings).fit(frame.drop(columns="bad"), frame.bad)
        model.booster_.save_model(path)
    else:
        model = xgboost.XGBClassifier(enable_categorical=True, **settings).fit(frame.drop(columns="bad"), frame.bad)
        model.save_model(path)
    return model


def imported(lab, model, *flags, policy="risk: {reject_over: 0.3}\n", frame=None):
    (loans() if frame is None else frame).to_csv("loans.csv", index=False)
    files = "--data", "loans.csv", "--policy", lab.policy(policy), "--out", "new.yaml"
    return lab("model", "import", model, *files, "--horizon-years", 1, *flags)


def worker_pds(lab, features=FEATURES, file="loans.csv"):
    return [decision.get("risk", {}).get("pd") for decision in lab.decided(file, "new.yaml", *features)]
