"""LightGBM's text and XGBoost's JSON: which column feeds each input, and the number of each category."""

import json
from itertools import pairwise
from pathlib import Path
from typing import Any

from credit_worker.authoring.imports.model_file import model_text, read_trees
from credit_worker.errors import CreditError
from credit_worker.files.grid import is_label
from credit_worker.lab.importing.wishes import Wishes
from credit_worker.lab.loans import Loans, number
from credit_worker.lab.models.block import ModelBlock
from credit_worker.lab.models.columns import labels
from credit_worker.policy.models.checked import Checked
from credit_worker.policy.models.xgboost_json import learner_of

_NAMES = {"lightgbm": "LightGBM", "xgboost": "XGBoost"}
_PANDAS = "pandas_categorical:"


def read_tree_model(path: Path, loans: Loans, wishes: Wishes) -> ModelBlock:
    model, text = read_trees(path), model_text(path)
    columns = list(wishes.features) or [given.name or "" for given in model.inputs]
    if len(set(filter(None, columns))) != len(model.inputs) or len(columns) != len(model.inputs):
        raise CreditError(f"{path}: name its {len(model.inputs)} inputs in their order, each once, with --features")
    kind = f"{model.trees:,} trees by {_NAMES[model.library]}"
    block = ModelBlock("trees", {}, [], model.text, {"kind": kind, "library": model.library, "trees": model.trees})
    values = [set(filter(None, labels(loans.text(name)))) for name in columns]
    is_text = [bool(cells) and not loans.is_numeric(name) for name, cells in zip(columns, values, strict=True)]
    told = {at: _spelt(list(wishes.categories[name])) for at, name in enumerate(columns) if name in wishes.categories}
    if model.library == "lightgbm" and _PANDAS not in text and any(given.categorical for given in model.inputs):
        block.warnings.append("The file lists no categories, so their numbers are taken as they stand in --data.")
    try:
        if model.library == "lightgbm":
            categories = _of_lightgbm(text, model, values, is_text) | told
        else:
            categories = _of_xgboost(learner_of(text), model, values, told, block)
    except (ValueError, TypeError, LookupError, RecursionError) as error:
        problem = f"{error!s:.200}" if type(error) is ValueError else "they are damaged"
        raise CreditError(f"{path}: its categories do not fit {loans.path}: {problem}") from None

    for at, (name, given) in enumerate(zip(columns, model.inputs, strict=True)):
        entry: dict[str, Any] = {"feature": name} | ({"name": given.name} if given.name else {})
        if categories.get(at):
            entry["coding"] = {label: code for code, label in enumerate(categories[at])}
        elif is_text[at] and not values[at] <= {"true", "false"}:
            holds = (
                f"`{name}` holds text in {loans.path}, such as {min(filter(is_label, values[at]), default='')!r:.40}"
            )
            fix = f"correct that, or list the categories that it numbered from 0: --categories {name}=A,B"
            raise CreditError(f"{holds}, but the model takes a number; {fix}")
        elif "_" in name and (spelt := loans.table.columns[loans.table.position(name)]) != name and " " in spelt:
            block.notes.append(f"The column `{spelt}` is `{name}` in the model, and so in an application.")
        if name in wishes.special:
            entry["special"] = list(wishes.special[name])
        if not given.knows_missing and (name in wishes.keep_missing or name in wishes.special):
            block.warnings.append(f"The model never saw `{name}` missing, so LightGBM takes a missing one for zero.")
        block.entries.append(entry)
    return block


def _spelt(values: list[Any]) -> list[str]:
    return labels([value.strip() if isinstance(value, str) else json.dumps(value) for value in values])


def _of_lightgbm(text: str, model: Checked, values: list[set[str]], is_text: list[bool]) -> dict[int, list[str]]:
    """The file lists the categories of pandas' categorical columns in order, but does not say which those were."""
    lists = list(map(_spelt, json.loads(text.rpartition(_PANDAS)[2]) or ())) if _PANDAS in text else []
    flags = [cells <= {"true", "false"} for cells in values]
    sure = [at for at, given in enumerate(model.inputs) if given.categorical or (is_text[at] and not flags[at])]
    if len(sure) == len(lists) or not lists:
        return dict(zip(sure, lists, strict=False))
    fitting = [[at for at, cells in enumerate(values) if 2 * len(cells & set(known)) > len(cells)] for known in lists]
    found: dict[int, list[str]] = {}
    for known, places in zip(lists, fitting, strict=True):
        places = [at for at in places if at > max(found, default=-1)]
        places = [at for at in places if at in sure][:1] or places
        if len(places) != 1:
            raise ValueError(f"it is unclear which column holds {known[:5]}; train with its categories unordered")
        found[places[0]] = known
    return found


def _of_xgboost(
    learner: Any, model: Checked, values: list[set[str]], told: dict[int, list[str]], block: ModelBlock
) -> dict[int, list[str]]:
    stored = learner["gradient_booster"]["model"]
    if len(stored["trees"]) > model.trees:
        block.notes.append(
            f"It stops at its best iteration, as `predict_proba` does; the file has {len(stored['trees'])} trees."
        )
    elif int(learner.get("attributes", {}).get("best_iteration", model.trees)) + 1 < model.trees:
        block.notes.append(
            "All its trees count, as in `Booster.predict`; slice the model to stop at its best iteration."
        )
    if "cats" in stored:
        return {
            at: told.get(at) or _spelt(_decoded(own, values[at])) for at, own in enumerate(stored["cats"]["enc"])
        } | told
    found = dict(told)
    for at, given in enumerate(model.inputs):
        if given.categorical and given.name and at not in told:
            found[at], numbers = sorted(values[at]), list(map(number, sorted(values[at])))
            flag = f"--categories {given.name}={','.join(found[at])}"
            if None not in numbers and numbers != sorted(numbers):  # type: ignore[type-var]
                raise ValueError(f"XGBoost before 3.1 does not save them; give training's order, as in {flag}")
            problem = "XGBoost before 3.1 does not save categories, so they are taken from --data"
            block.warnings.append(f"{problem}: {flag:.300}. If training had others, or another order, give that flag.")
    return found


def _decoded(entry: Any, seen: set[str]) -> list[Any]:
    """XGBoost 3.2 counts characters and cuts bytes, which garbles all but ASCII. The data's own may be what it saw."""
    if "offsets" not in entry:
        return list(entry["values"])
    content, spans = bytes(value % 256 for value in entry["values"]), list(pairwise(entry["offsets"]))
    stored, own = [content[start:end].decode(errors="replace") for start, end in spans], sorted(seen)
    if content.isascii() or seen <= set(stored):
        return stored
    if list(map(len, own)) == [end - start for start, end in spans] and "".join(own).encode().startswith(content):
        return own
    raise ValueError(
        "XGBoost garbles those that are not ASCII; list them in training's order, with --categories NAME=A,B"
    )
