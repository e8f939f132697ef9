"""The AUC of `fit`'s scorecard and boosted trees, against their libraries used directly on the same split."""

import csv
from pathlib import Path
from statistics import mean
from typing import Any

import lightgbm
import numpy as np
import pandas
from optbinning import BinningProcess, Scorecard
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import train_test_split
from typer.testing import CliRunner

from credit_worker.cli.main import app

METHODS = ("scorecard", "boosted")
# Each file's target column, its value for a bad loan, and the columns that no model may see.
FILES = {
    "credit_data": ("Status", "bad", ""),
    "hmeq": ("BAD", "1", ""),
    "boston_hmda_aer": ("deny", "yes", ""),
    "polish_firms": ("class", "1", ""),
    "lendingclub_2007_2011": ("loan_status", "Charged Off", "issue_d int_rate installment grade total_pymnt"),
}


def aucs(data: Path, name: str, method: str, seed: int, folder: Path, step: int = 1) -> tuple[float, float]:
    """Our AUC and the library's, on 30% of every `step`th loan. A loan that we would refer gets the mean PD."""
    target, value, hidden = FILES[name]
    x = pandas.read_csv(data / f"{name}.csv", na_values="?").drop(columns=hidden.split())
    x = x[::step].reset_index(drop=True)
    bad = x.pop(target).astype(str).str.endswith(value).to_numpy().astype(int)
    train, test = train_test_split(np.arange(len(x)), test_size=0.3, random_state=seed, stratify=bad)
    x.assign(bad=bad, held=x.index.isin(test).astype(int)).to_csv(folder / "loans.csv", index=False)
    flags = f"--target bad --features {','.join(x)} --method {method} --out-of-time held=1 --holdout 0"
    command = ["fit", str(folder / "loans.csv"), *flags.split(), "--scored", str(folder / "out.csv")]
    done = CliRunner().invoke(app, command, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    with (folder / "out.csv").open(newline="") as file:
        ours = np.array([float(row["fitted_pd"] or bad[train].mean()) for row in csv.DictReader(file)])

    text = [column for column in x if x[column].dtype.kind not in "if"]
    model: Any
    if method == "scorecard":
        model = Scorecard(BinningProcess(list(x), categorical_variables=text), LogisticRegression(max_iter=1000))
        model.fit(x.iloc[train], bad[train], metric_missing="empirical")
    else:
        x = x.astype(dict.fromkeys(text, "category"))
        model = lightgbm.LGBMClassifier(verbose=-1, n_jobs=1).fit(x.iloc[train], bad[train])
    return roc_auc_score(bad[test], ours[test]), roc_auc_score(bad[test], model.predict_proba(x.iloc[test])[:, 1])


def measure(data: Path, folder: Path, splits: int) -> dict[str, Any]:
    figures = {}
    for name in FILES:
        for method in METHODS:
            ours, theirs = zip(*(aucs(data, name, method, seed, folder) for seed in range(splits)), strict=True)
            found = {"ours": mean(ours), "library": mean(theirs), "least_lead": min(np.subtract(ours, theirs))}
            figures[f"{name} {method}"] = {key: round(float(value), 3) for key, value in found.items()}
    return figures
