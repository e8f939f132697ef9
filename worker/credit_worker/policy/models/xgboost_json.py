"""Checks what XGBoost's `save_model` writes to a file named *.json."""

import json
from math import isnan
from typing import Any

from credit_worker.policy.models.checked import (
    BadModel,
    Checked,
    Input,
    check_leaves,
    check_size,
    damaged,
    forks,
    unsupported,
)

_OBJECTIVES = ("binary:logistic", "reg:logistic")
_NO_PARENT = 2**31 - 1
_MAX_CATEGORY = 2**16


def learner_of(text: str) -> Any:
    try:
        return json.loads(text)["learner"]
    except (ValueError, RecursionError) as error:
        raise damaged(f"it is not whole JSON ({error!s:.80})") from None
    except (KeyError, TypeError):
        fix = "use XGBoost's `save_model('model.json')` or LightGBM's `save_model('model.txt')`, not `dump_model`"
        raise unsupported("this kind of JSON", fix) from None


def check(text: str) -> Checked:
    learner = learner_of(text)
    try:
        return _checked(learner)
    except BadModel:
        raise
    except KeyError as error:
        raise damaged(f"it has no {error}") from None
    except (ValueError, TypeError, IndexError, AttributeError, OverflowError) as error:
        raise damaged(f"{error!s:.100}" if type(error) is ValueError else "a value has the wrong type") from None


def _checked(learner: Any) -> Checked:
    booster, shape = learner["gradient_booster"], learner["learner_model_param"]
    if booster["name"] != "gbtree" or booster.get("weight_drop") or booster["model"].get("weight_drop"):
        raise unsupported(f"the booster `{'dart' if booster['name'] == 'gbtree' else booster['name']!s:.40}`")
    if learner["objective"]["name"] not in _OBJECTIVES or int(shape.get("num_target", 1)) != 1:
        raise unsupported(f"the objective `{learner['objective']['name']!s:.40}`, or more than one target,")
    base, width = float(shape["base_score"].strip("[]")), int(shape["num_feature"])
    if not 0 < base < 1:
        raise ValueError("`base_score` is no probability")
    trees, counts = booster["model"]["trees"], booster["model"]["gbtree_model_param"]
    if len(trees) != int(counts["num_trees"]):
        raise ValueError(f"it has {len(trees)} of its {counts['num_trees']} trees")
    attributes = learner.get("attributes", {})
    if "scikit_learn" in attributes and "best_iteration" in attributes:  # `predict_proba` stops there
        trees = trees[: (int(attributes["best_iteration"]) + 1) * int(counts.get("num_parallel_tree", 1))]
    check_size(len(trees), width)
    names, kinds = learner.get("feature_names") or [None] * width, learner.get("feature_types") or ["q"] * width
    if len(names) != width or len(kinds) != width or not all(name is None or type(name) is str for name in names):
        raise ValueError("it disagrees on the number of inputs")
    model = {
        "gbtree_model_param": {"num_parallel_tree": "1", "num_trees": str(len(trees))},
        "iteration_indptr": list(range(len(trees) + 1)),
        "tree_info": [0] * len(trees),
        "trees": [_tree(tree, number, width) for number, tree in enumerate(trees)],
    }
    kept = {
        "attributes": {},
        "feature_names": names if all(names) else [],
        "feature_types": ["c" if kind == "c" else "q" for kind in kinds],
        "gradient_booster": {"name": "gbtree", "model": model},
        "learner_model_param": {"base_score": repr(base), "num_class": "0", "num_feature": str(width)},
        "objective": {"name": "binary:logistic", "reg_loss_param": {"scale_pos_weight": "1"}},
    }
    text = json.dumps({"learner": kept, "version": [2, 1, 0]}, separators=(",", ":"))
    inputs = [Input(name, kind == "c", True) for name, kind in zip(names, kinds, strict=True)]
    return Checked("xgboost", text, inputs, len(trees))


def _tree(tree: Any, number: int, width: int) -> dict[str, Any]:
    """Its nodes numbered afresh from the root down, without those that pruning has cut off."""
    left, right = (list(map(int, tree[key])) for key in ("left_children", "right_children"))
    kinds = tree.get("split_type") or [0] * len(left)
    columns = right, kinds, tree["split_indices"], tree["split_conditions"], tree["default_left"], tree["sum_hessian"]
    if not left or any(len(column) != len(left) for column in columns):
        raise ValueError(f"tree {number} disagrees on its number of nodes")
    inner = list(forks(left, right))
    order = [0, *(side[node] for node in inner for side in (left, right))]
    place = {node: at for at, node in enumerate(order)} | {-1: -1}
    sets = _category_sets(tree)
    by_category = [node for node in inner if kinds[node]]
    values = [0.0 if node in by_category else float(tree["split_conditions"][node]) for node in order]
    covers = [float(tree["sum_hessian"][node]) for node in order]
    read = [int(tree["split_indices"][node]) if left[node] != -1 else 0 for node in order]
    check_leaves([value for node, value in zip(order, values, strict=True) if left[node] == -1])
    if any(isnan(value) or abs(value) > 3.5e38 for value in values) or not 0 <= min(read) <= max(read) < width:
        raise ValueError(f"tree {number} has a split on no input or no value")
    if not all(0 <= cover < 1e30 for cover in covers) or not all(covers[place[node]] for node in inner):
        raise ValueError(f"tree {number} has a node without rows")
    sizes = [len(sets[node]) for node in by_category]
    return {
        "id": number,
        "tree_param": {"num_deleted": "0", "num_feature": str(width), "num_nodes": str(len(order))}
        | {"size_leaf_vector": "1"},
        "left_children": [place[left[node]] for node in order],
        "right_children": [place[right[node]] if left[node] != -1 else -1 for node in order],
        "parents": [_NO_PARENT, *(place[node] for node in inner for _ in "lr")],
        "split_indices": read,
        "split_conditions": values,
        "split_type": [int(node in by_category) for node in order],
        "default_left": [int(bool(tree["default_left"][node])) for node in order],
        "sum_hessian": covers,
        "base_weights": [0.0] * len(order),
        "loss_changes": [0.0] * len(order),
        "categories_nodes": [place[node] for node in by_category],
        "categories_sizes": sizes,
        "categories_segments": [sum(sizes[:at]) for at in range(len(sizes))],
        "categories": [code for node in by_category for code in sets[node]],
    }


def _category_sets(tree: Any) -> dict[int, list[int]]:
    codes = list(map(int, tree.get("categories", ())))
    spans = zip(*(tree.get(f"categories_{key}", ()) for key in ("nodes", "segments", "sizes")), strict=True)
    sets = {node: codes[start : start + size] for node, start, size in spans}
    if not all(sets.values()) or not all(0 <= code < _MAX_CATEGORY for code in codes):
        raise ValueError(f"a set of categories is empty, or has a code outside 0 to {_MAX_CATEGORY - 1:,}")
    return sets
