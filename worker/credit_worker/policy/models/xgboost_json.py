"""Checks what XGBoost's `save_model` writes to a file named *.json."""

import json
from itertools import accumulate, chain
from math import isnan
from typing import Any, NamedTuple

from credit_worker.policy.models.checked import (
    Checked,
    ModelInput,
    check_leaves,
    check_size,
    damaged,
    forks,
    unsupported,
)

_OBJECTIVES = ("binary:logistic", "reg:logistic")
_NO_PARENT, _NO_CHILD = 2**31 - 1, -1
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
    except KeyError as error:
        raise damaged(f"it has no {error}") from None
    except (ValueError, TypeError, IndexError, AttributeError, OverflowError) as error:
        raise damaged(f"{error!s:.100}" if type(error) is ValueError else "a value has the wrong type") from None


def _checked(learner: Any) -> Checked:
    _refuse_unsupported(learner)
    parameters = learner["learner_model_param"]
    base, width = float(parameters["base_score"].strip("[]")), int(parameters["num_feature"])
    if not 0 < base < 1:
        raise ValueError("`base_score` is no probability")
    trees = _trees_in_use(learner)
    check_size(len(trees), width)
    inputs = _inputs(learner, width)
    names = [given.name for given in inputs]
    model = {
        "gbtree_model_param": {"num_parallel_tree": "1", "num_trees": str(len(trees))},
        "iteration_indptr": list(range(len(trees) + 1)),
        "tree_info": [0] * len(trees),
        "trees": [_tree(tree, number, width) for number, tree in enumerate(trees)],
    }
    kept = {
        "attributes": {},
        "feature_names": names if all(names) else [],
        "feature_types": ["c" if given.categorical else "q" for given in inputs],
        "gradient_booster": {"name": "gbtree", "model": model},
        "learner_model_param": {"base_score": repr(base), "num_class": "0", "num_feature": str(width)},
        "objective": {"name": "binary:logistic", "reg_loss_param": {"scale_pos_weight": "1"}},
    }
    text = json.dumps({"learner": kept, "version": [2, 1, 0]}, separators=(",", ":"))
    return Checked("xgboost", text, inputs, len(trees))


def _refuse_unsupported(learner: Any) -> None:
    booster, parameters = learner["gradient_booster"], learner["learner_model_param"]
    if booster["name"] != "gbtree" or booster.get("weight_drop") or booster["model"].get("weight_drop"):
        raise unsupported(f"the booster `{'dart' if booster['name'] == 'gbtree' else booster['name']!s:.40}`")
    if learner["objective"]["name"] not in _OBJECTIVES or int(parameters.get("num_target", 1)) != 1:
        raise unsupported(f"the objective `{learner['objective']['name']!s:.40}`, or more than one target,")


def _trees_in_use(learner: Any) -> Any:
    """The trees up to the best iteration, if `predict_proba` stops there; otherwise all of them."""
    model = learner["gradient_booster"]["model"]
    trees, counts = model["trees"], model["gbtree_model_param"]
    if len(trees) != int(counts["num_trees"]):
        raise ValueError(f"it has {len(trees)} of its {counts['num_trees']} trees")
    attributes = learner.get("attributes", {})
    if "scikit_learn" in attributes and "best_iteration" in attributes:
        return trees[: (int(attributes["best_iteration"]) + 1) * int(counts.get("num_parallel_tree", 1))]
    return trees


def _inputs(learner: Any, width: int) -> list[ModelInput]:
    names, kinds = learner.get("feature_names") or [None] * width, learner.get("feature_types") or ["q"] * width
    if len(names) != width or len(kinds) != width or not all(name is None or type(name) is str for name in names):
        raise ValueError("it disagrees on the number of inputs")
    return [ModelInput(name, kind == "c", True) for name, kind in zip(names, kinds, strict=True)]


class _Node(NamedTuple):
    left: int
    right: int
    parent: int
    input: int
    value: float
    """A split's threshold, or a leaf's log-odds."""
    categories: list[int]
    default_left: int
    cover: float
    """The weight of the training rows that reached it."""


def _tree(tree: Any, number: int, width: int) -> dict[str, Any]:
    nodes = _reachable_nodes(tree, number)
    _check_nodes(nodes, number, width)
    left, right, parents, inputs, values, sets, default_left, covers = zip(*nodes, strict=True)
    sizes = [len(codes) for codes in sets if codes]
    counts = {"num_deleted": "0", "num_feature": str(width), "num_nodes": str(len(nodes)), "size_leaf_vector": "1"}
    return {
        "id": number,
        "tree_param": counts,
        "left_children": left,
        "right_children": right,
        "parents": parents,
        "split_indices": inputs,
        "split_conditions": values,
        "split_type": [int(bool(codes)) for codes in sets],
        "default_left": default_left,
        "sum_hessian": covers,
        "base_weights": [0.0] * len(nodes),
        "loss_changes": [0.0] * len(nodes),
        "categories_nodes": [at for at, codes in enumerate(sets) if codes],
        "categories_sizes": sizes,
        "categories_segments": [0, *accumulate(sizes)][:-1],
        "categories": list(chain.from_iterable(sets)),
    }


def _reachable_nodes(tree: Any, number: int) -> list[_Node]:
    """The nodes, renumbered from the root down. Those that pruning has cut off are left out."""
    left, right = list(map(int, tree["left_children"])), list(map(int, tree["right_children"]))
    is_categorical = tree.get("split_type") or [0] * len(left)
    inputs, values = tree["split_indices"], tree["split_conditions"]
    default_left, covers = tree["default_left"], tree["sum_hessian"]
    columns = right, is_categorical, inputs, values, default_left, covers
    if not left or any(len(column) != len(left) for column in columns):
        raise ValueError(f"tree {number} disagrees on its number of nodes")
    new_number, parent = {0: 0}, {0: _NO_PARENT}
    for fork in list(forks(left, right)):  # the list makes sure that it is a tree before it is walked
        for child in (left[fork], right[fork]):
            new_number[child], parent[child] = len(new_number), new_number[fork]
    sets, nodes = _category_sets(tree), []
    for at in new_number:
        if left[at] == _NO_CHILD:
            links, split_input, categories = (_NO_CHILD, _NO_CHILD, parent[at]), 0, []
        else:
            links, split_input = (new_number[left[at]], new_number[right[at]], parent[at]), int(inputs[at])
            categories = sets[at] if is_categorical[at] else []
        value = 0.0 if categories else float(values[at])
        nodes.append(_Node(*links, split_input, value, categories, int(bool(default_left[at])), float(covers[at])))
    return nodes


def _check_nodes(nodes: list[_Node], number: int, width: int) -> None:
    check_leaves([node.value for node in nodes if node.left == _NO_CHILD])
    for node in nodes:
        if isnan(node.value) or abs(node.value) > 3.5e38 or not 0 <= node.input < width:
            raise ValueError(f"tree {number} has a split on no input or no value")
        if not 0 <= node.cover < 1e30 or (node.left != _NO_CHILD and not node.cover):
            raise ValueError(f"tree {number} has a node without rows")


def _category_sets(tree: Any) -> dict[int, list[int]]:
    codes = list(map(int, tree.get("categories", ())))
    spans = zip(*(tree.get(f"categories_{key}", ()) for key in ("nodes", "segments", "sizes")), strict=True)
    sets = {node: codes[start : start + size] for node, start, size in spans}
    if not all(sets.values()) or not all(0 <= code < _MAX_CATEGORY for code in codes):
        raise ValueError(f"a set of categories is empty, or has a code outside 0 to {_MAX_CATEGORY - 1:,}")
    return sets
