import gzip
import json
import pickle
import re
from contextlib import chdir
from pathlib import Path
from random import Random

import lightgbm
import numpy as np
import pytest
import xgboost

from credit_worker import CreditError, PolicyError, decide, load_policy
from credit_worker.authoring.diff import differences
from credit_worker.authoring.imports.model_file import MAX_MODEL_BYTES
from credit_worker.policy.models.checked import BadModel
from credit_worker.policy.models.forest import MISSING, Forest, check
from credit_worker.policy.models.libraries import LightGBM
from tests.lab_runner import Lab
from tests.trained import FEATURES, imported, loans, trained, worker_pds

FILES = {"lightgbm": "model.txt", "xgboost": "model.json"}
both = pytest.mark.parametrize("library", FILES)
KEEP = "--keep-missing", "score", "--keep-missing", "job"


def application(row, amount=None):
    attributes = {name: row[name] for name in FEATURES[1:] if row[name] == row[name]}
    loan = {"amount": amount or row["amount"], "currency": "USD", "term_months": 12}
    return {"application_id": "a", "product": "trial", "loan": loan, "attributes": attributes}


@pytest.fixture(scope="module", params=FILES)
def scored(request, tmp_path_factory):
    """A library's model, the result of importing it, and the worker's decisions on its loans."""
    lab, file = Lab(), FILES[request.param]
    with chdir(tmp_path_factory.mktemp(request.param)):
        model = trained(request.param, file)
        return model, imported(lab, file, *KEEP, "--target", "bad"), lab.decided("loans.csv", "new.yaml", *FEATURES)


def test_the_workers_pd_is_the_librarys_with_categories_and_missing_values(scored):
    model, result, decisions = scored
    pds = [decision["risk"]["pd"] for decision in decisions]
    assert pds == pytest.approx(model.predict_proba(loans()[FEATURES])[:, 1], abs=1e-6)
    assert (result["trees"], result["scored"], result["on_data"]["auc"] > 0.8) == (40, 1500, True)


@both
def test_a_missing_value_or_a_new_category_refers_unless_it_is_kept(lab, library):
    trained(library, FILES[library])
    result = imported(lab, FILES[library], "--keep-missing", "job", frame=loans()[:200])
    assert "add --keep-missing score" in result["warnings"][0]["message"]
    assert [pd is None for pd in worker_pds(lab)] == loans()[:200].score.isna().tolist()
    sent = application(loans().dropna().to_dict("records")[0])
    sent["attributes"] |= {"job": "Clerk", "amount": 1000}
    decision = decide(sent, policy=load_policy("new.yaml"))
    assert (decision.outcome, decision.reasons[0].code, decision.reasons[0].feature) == (
        "refer",
        "outside_model",
        "attributes.job",
    )


def test_reasons_are_the_librarys_contributions_above_their_means(scored):
    (model, result, decisions), x = scored, loans()[FEATURES]
    if result["library"] == "lightgbm":
        parts = model.predict(x, pred_contrib=True)[:, :-1]
    else:
        parts = model.get_booster().predict(xgboost.DMatrix(x, enable_categorical=True), pred_contribs=True)[:, :-1]
    rejected = 0
    for decision, harm, score in zip(decisions, parts - parts.mean(axis=0), x.score, strict=True):
        if decision["outcome"] == "reject" and np.isfinite(score) and min(np.diff(np.sort([0, *harm]))) > 1e-4:
            expected = [f"attributes.{FEATURES[at]}" for at in np.argsort(-harm) if harm[at] > 0]
            assert [reason["feature"] for reason in decision["reasons"]] == expected[:4]
            rejected += 1
    assert rejected > 200


@both
def test_counter_offers_hold_and_a_batch_gives_the_same_bytes(lab, library):
    trained(library, FILES[library])
    imported(lab, FILES[library], *KEEP, "--as", "amount=loan_amount", frame=loans()[:200])
    policy, rows = load_policy("new.yaml"), loans().to_dict("records")[:200]
    lab.write("sent.jsonl", "\n".join(json.dumps(application(row)) for row in rows))
    offers = 0
    for row, line in zip(
        rows, lab.text("decide", "sent.jsonl", "--policy", "new.yaml", "--json").splitlines(), strict=True
    ):
        alone = decide(application(row), policy=policy)
        assert json.loads(line)["risk"]["pd"] == alone.risk.pd
        if offer := alone.counter_offer:
            assert decide(application(row, offer.amount), policy=policy).outcome == "approve"
            offers += 1
    assert offers > 20


def test_a_batch_is_one_call_also_where_an_input_belongs_to_the_pd_stage(lab, monkeypatch):
    trained("lightgbm", "model.txt", loans()[["score", "bad"]])
    imported(lab, "model.txt", "--as", "score=ltv", policy="", frame=loans()[:200])
    sent = [
        application({**dict.fromkeys(FEATURES, 1), "amount": 1000 + n}) | {"collateral": {"value": 2000}}
        for n in range(9)
    ]
    calls, sums = [], LightGBM.sums
    monkeypatch.setattr(LightGBM, "sums", lambda model, rows: calls.append(len(rows)) or sums(model, rows))
    lab.text("decide", lab.write("sent.json", json.dumps(sent)), "--policy", "new.yaml")
    assert calls == [9]


def test_a_model_without_names_with_its_own_sigmoid_and_a_code(lab):
    frame = loans()[["amount", "score", "bad"]]
    settings = {"objective": "binary", "sigmoid": 0.7, "verbose": -1, "num_threads": 1}
    model = lightgbm.train(settings, lightgbm.Dataset(frame.values[:, :2], frame.bad), 20)
    Path("model.txt").write_bytes(model.model_to_string().replace("\n", "\r\n").encode("utf-16"))
    with pytest.raises(CreditError, match="name its 2 inputs in their order"):
        imported(lab, "model.txt")
    flags = "--features", "amount,score", "--special", "score=-9", "--keep-missing", "amount"
    result = imported(lab, "model.txt", *flags, frame=frame.fillna(-9))
    assert worker_pds(lab, ["amount", "score"]) == pytest.approx(model.predict(frame.values[:, :2]), abs=1e-9)
    assert "never saw `amount` missing" in result["warnings"][0]["message"]


def test_xgboost_stops_where_its_classifier_does_and_older_files_take_categories_from_the_data(lab):
    x, bad = loans()[FEATURES], loans().bad
    model = xgboost.XGBClassifier(enable_categorical=True, early_stopping_rounds=5, gamma=1, n_jobs=1)
    model.fit(x[::2], bad[::2], eval_set=[(x[1::2], bad[1::2])], verbose=False).save_model("model.json")
    older = json.loads(Path("model.json").read_text())
    del older["learner"]["gradient_booster"]["model"]["cats"]
    result = imported(lab, lab.write("older.json", json.dumps(older)), *KEEP)
    assert (result["trees"], "before 3.1" in result["warnings"][0]["message"]) == (model.best_iteration + 1, True)
    assert worker_pds(lab) == pytest.approx(model.predict_proba(x)[:, 1], abs=1e-6)


def test_categories_can_be_listed_and_may_look_like_numbers(lab):
    order = ["1.10", "ü", "TRUE", "10", "2"]
    frame = loans()[["amount", "enquiries", "bad"]]
    frame["enquiries"] = frame.enquiries.cat.rename_categories(order)
    model = trained("xgboost", "model.json", frame)
    with pytest.raises(CreditError, match=r"garbles .* --categories"):
        imported(lab, "model.json", frame=frame)
    imported(lab, "model.json", "--categories", f"enquiries={','.join(order)}", frame=frame)
    expected = model.predict_proba(frame.drop(columns="bad"))[:, 1]
    assert worker_pds(lab, ["amount", "enquiries"]) == pytest.approx(expected, abs=1e-6)


def test_the_version_holds_the_model_and_a_swapped_file_is_refused(lab):
    trained("lightgbm", "model.txt")
    imported(lab, "model.txt", frame=loans()[:200])
    first, (stored,) = load_policy("new.yaml"), Path().glob("new.*.txt")
    trained("lightgbm", stored, n_estimators=41)
    ((path, before, after),) = differences(first, load_policy("new.yaml"))
    assert (path, before != after, len(after) < 60) == ("risk.trees.model", True, True)
    trained("lightgbm", stored, loans().iloc[:, ::-1])
    with pytest.raises(PolicyError, match=r"new.yaml:\d+:\d+: risk.trees.inputs\[0]: the model has `owner` here"):
        load_policy("new.yaml")


class Runs:
    def __reduce__(self):
        return Path.touch, (Path("ran"),)


@pytest.mark.parametrize(
    ("library", "spoil", "message"),
    [
        ("lightgbm", lambda _: pickle.dumps(Runs()), "is a pickle"),
        ("lightgbm", lambda _: pickle.dumps(Runs(), 0), "is not LightGBM's text"),
        ("lightgbm", gzip.compress, "is compressed"),
        ("lightgbm", lambda _: b"", "is empty"),
        ("lightgbm", lambda text: text.ljust(MAX_MODEL_BYTES + 1), "larger than 20,000,000 bytes"),
        ("lightgbm", lambda text: text[:3000], "cut off"),
        ("lightgbm", lambda text: re.sub(rb"(?s)Tree=1\n.*?(?=Tree=2)", b"", text), "2 of its 3 trees"),
        ("lightgbm", lambda text: re.sub(rb"left_child=-?\d+", b"left_child=0", text), "do not form a tree"),
        ("lightgbm", lambda text: re.sub(rb"split_feature=\d+", b"split_feature=77", text), "on no input"),
        ("lightgbm", lambda text: re.sub(rb"leaf_value=\S+", b"leaf_value=nan", text), "`leaf_value` is not"),
        ("lightgbm", lambda text: text.replace(b"binary sigmoid:1", b"regression"), "objective `regression`"),
        ("lightgbm", lambda text: text.replace(b"is_linear=0", b"is_linear=1"), "a linear tree"),
        ("xgboost", lambda text: text[:3000], "not whole JSON"),
        ("xgboost", lambda _: b"[" * 100_000, "not whole JSON"),
        ("xgboost", lambda _: b'[{"nodeid": 0}]', "not `dump_model`"),
        ("xgboost", lambda _: b"{L\0\0\0\0\0\0\0\7learner", "binary formats"),
        ("xgboost", lambda text: text.replace(b"binary:logistic", b"multi:softprob"), "objective `multi:softprob`"),
        ("xgboost", lambda text: text.replace(b'"left_children":[1', b'"left_children":[0'), "do not form a tree"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_by_its_fault(lab, library, spoil, message):
    trained(library, FILES[library], n_estimators=3)
    Path("spoilt").write_bytes(spoil(Path(FILES[library]).read_bytes()))
    with pytest.raises(CreditError, match=f"spoilt.*{message}"):
        imported(lab, "spoilt")
    assert not [*Path().glob("new*"), *Path().glob("ran")]


@both
def test_a_model_with_any_number_changed_is_refused_or_runs(tmp_path, library):
    trained(library, tmp_path / FILES[library], n_estimators=2, max_depth=3)
    text, random, ran = (tmp_path / FILES[library]).read_text().partition("feature_importances")[0], Random(1), 0
    numbers = list(re.finditer(r"-?[0-9][0-9.eE+-]*", text))
    tried = set()
    for _ in range(1500):
        found = random.choice(numbers)
        other = random.choice(["0", "1", "-1", "2", "9", "-40", "4294967296", "1e308", "0.5", ""])
        try:
            forest = Forest(check(text[: found.start()] + other + text[found.end() :]))
        except BadModel:
            continue
        ran += 1
        if forest.model.text in tried:  # the check dropped the changed number, so the library would read the same
            continue
        tried.add(forest.model.text)
        for row in ((9000.0, 600.0, 3.0, 1.0, 0.0), (MISSING, -3e38, 3e38, -1.0, MISSING)):
            assert np.isfinite([forest.log_odds(row), *forest.contributions(row)]).all(), (found, other)
    assert 300 < ran < 1300
