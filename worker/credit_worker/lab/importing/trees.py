"""LightGBM's text and XGBoost's JSON: which column feeds each input, and the number of each category."""

import json
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from credit_worker.authoring.imports.model_file import model_text, read_trees
from credit_worker.errors import CreditError
from credit_worker.files.grid import is_label
from credit_worker.lab.importing.options import ImportOptions
from credit_worker.lab.loans import Loans, number
from credit_worker.lab.models.block import ModelBlock
from credit_worker.lab.models.columns import labels
from credit_worker.policy.models.checked import Checked, ModelInput
from credit_worker.policy.models.xgboost_json import learner_of

_NAMES = {"lightgbm": "LightGBM", "xgboost": "XGBoost"}
_PANDAS = "pandas_categorical:"


class _DataColumn(NamedTuple):
    """The column of --data that feeds one of the model's inputs."""

    name: str
    input: ModelInput
    values: set[str]
    holds_words: bool
    """Whether it holds text other than true and false."""


def read_tree_model(path: Path, loans: Loans, options: ImportOptions) -> ModelBlock:
    model, text = read_trees(path), model_text(path)
    columns = _data_columns(path, model, loans, options.features)
    kind = f"{model.trees:,} trees by {_NAMES[model.library]}"
    block = ModelBlock("trees", {}, [], model.text, {"kind": kind, "library": model.library, "trees": model.trees})
    listed = {
        at: _as_labels(options.categories[column.name])
        for at, column in enumerate(columns)
        if column.name in options.categories
    }
    try:
        if model.library == "lightgbm":
            categories = _of_lightgbm(text, columns, block) | listed
        else:
            categories = _of_xgboost(learner_of(text), model.trees, columns, listed, block)
    except (ValueError, TypeError, LookupError, RecursionError) as error:
        problem = f"{error!s:.200}" if type(error) is ValueError else "they are damaged"
        raise CreditError(f"{path}: its categories do not fit {loans.path}: {problem}") from None
    for at, column in enumerate(columns):
        _add_input(block, column, categories.get(at), loans, options)
    return block


def _data_columns(path: Path, model: Checked, loans: Loans, features: Sequence[str]) -> list[_DataColumn]:
    names = features or [given.name or "" for given in model.inputs]
    if len(set(filter(None, names))) != len(model.inputs) or len(names) != len(model.inputs):
        raise CreditError(f"{path}: name its {len(model.inputs)} inputs in their order, each once, with --features")
    columns = []
    for name, given in zip(names, model.inputs, strict=True):
        values = set(filter(None, labels(loans.text(name))))
        holds_words = not values <= {"true", "false"} and not loans.is_numeric(name)
        columns.append(_DataColumn(name, given, values, holds_words))
    return columns


def _add_input(
    block: ModelBlock, column: _DataColumn, categories: list[str] | None, loans: Loans, options: ImportOptions
) -> None:
    name, heading = column.name, loans.table.columns[loans.table.position(column.name)]
    entry: dict[str, Any] = {"feature": name} | ({"name": column.input.name} if column.input.name else {})
    if categories:
        entry["coding"] = {label: code for code, label in enumerate(categories)}
    elif column.holds_words:
        example = min(filter(is_label, column.values), default="")
        problem = f"`{name}` holds text in {loans.path}, such as {example!r:.40}, but the model takes a number"
        fix = f"correct that, or list the categories that it numbered from 0: --categories {name}=A,B"
        raise CreditError(f"{problem}; {fix}")
    elif "_" in name and heading != name and " " in heading:
        block.notes.append(f"The column `{heading}` is `{name}` in the model, and so in an application.")
    if name in options.special:
        entry["special"] = list(options.special[name])
    if not column.input.knows_missing and name in (*options.keep_missing, *options.special):
        block.warnings.append(f"The model never saw `{name}` missing, so LightGBM takes a missing one for zero.")
    block.entries.append(entry)


def _as_labels(values: Sequence[Any]) -> list[str]:
    return labels([value.strip() if isinstance(value, str) else json.dumps(value) for value in values])


def _of_lightgbm(text: str, columns: list[_DataColumn], block: ModelBlock) -> dict[int, list[str]]:
    """The file lists the categories of pandas' categorical columns in order, but does not say which those were."""
    if _PANDAS not in text:
        if any(column.input.categorical for column in columns):
            block.warnings.append("The file lists no categories, so their numbers are taken as they stand in --data.")
        return {}
    lists = list(map(_as_labels, json.loads(text.rpartition(_PANDAS)[2]) or ()))
    sure = [at for at, column in enumerate(columns) if column.input.categorical or column.holds_words]
    return dict(zip(sure, lists, strict=True)) if len(sure) == len(lists) else _match_by_values(lists, columns, sure)


def _match_by_values(lists: list[list[str]], columns: list[_DataColumn], sure: list[int]) -> dict[int, list[str]]:
    """Gives each list to a later column than the last, most of whose values it holds. The `sure` columns go first."""
    found: dict[int, list[str]] = {}
    for known in lists:
        later = range(max(found, default=-1) + 1, len(columns))
        places = [at for at in later if 2 * len(columns[at].values.intersection(known)) > len(columns[at].values)]
        places = [at for at in places if at in sure][:1] or places
        if len(places) != 1:
            raise ValueError(f"it is unclear which column holds {known[:5]}; train with its categories unordered")
        found[places[0]] = known
    return found


def _of_xgboost(
    learner: Any, trees: int, columns: list[_DataColumn], listed: dict[int, list[str]], block: ModelBlock
) -> dict[int, list[str]]:
    stored, found = learner["gradient_booster"]["model"], dict(listed)
    if (saved := len(stored["trees"])) > trees:
        block.notes.append(f"It stops at its best iteration, as `predict_proba` does; the file has {saved} trees.")
    elif int(learner.get("attributes", {}).get("best_iteration", trees)) + 1 < trees:
        fix = "slice the model to stop at its best iteration"
        block.notes.append(f"All its trees count, as in `Booster.predict`; {fix}.")
    if "cats" in stored:
        encoded = enumerate(stored["cats"]["enc"])
        return {at: listed.get(at) or _as_labels(_decoded(own, columns[at].values)) for at, own in encoded} | listed
    for at, column in enumerate(columns):
        if column.input.categorical and column.input.name and at not in listed:
            found[at] = sorted(column.values)
            numbers, flag = list(map(number, found[at])), f"--categories {column.input.name}={','.join(found[at])}"
            if None not in numbers and numbers != sorted(numbers):  # type: ignore[type-var]
                raise ValueError(f"XGBoost before 3.1 does not save them; give training's order, as in {flag}")
            problem = "XGBoost before 3.1 does not save categories, so they are taken from --data"
            block.warnings.append(f"{problem}: {flag:.300}. If training had others, or another order, give that flag.")
    return found


def _decoded(entry: Any, seen: set[str]) -> list[Any]:
    """XGBoost 3.2 garbles categories that are not ASCII. The data's categories replace them if their lengths match."""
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
