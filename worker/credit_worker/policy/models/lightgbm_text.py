"""Checks what LightGBM's `save_model` writes."""

import re
from itertools import pairwise

from credit_worker.policy.models.checked import Checked, Input, check_leaves, check_size, damaged, forks, unsupported

_END = "\nend of trees"
_WHOLE = re.compile(r"(?:-?[0-9]{1,10}(?: (?!$)|$))*").fullmatch
_REAL = re.compile(r"(?:-?(?:[0-9]{1,40}(?:\.[0-9]{1,40})?(?:e[-+][0-9]{1,3})?|inf)(?: (?!$)|$))*").fullmatch
_OBJECTIVE = re.compile(r"binary sigmoid:([0-9]{1,3}(?:\.[0-9]+)?)|cross_entropy").fullmatch
_OF_FORKS = ("split_feature", "decision_type", "left_child", "right_child", "internal_count")
_CATEGORICAL, _MISSING_KINDS = 0b1, 0b1100  # bits of a `decision_type`


def check(text: str) -> Checked:
    body, end, _ = "\n".join(map(str.strip, text.splitlines())).partition(_END)
    if not end:
        raise damaged("it is cut off before `end of trees`")
    head, *trees = map(_entries, body.split("\nTree="))
    objective = _OBJECTIVE(head.get("objective", ""))
    if not objective or head.get("num_tree_per_iteration") != "1" or not float(objective[1] or 1):
        raise unsupported(f"the objective `{head.get('objective', 'custom'):.40}`")
    if "average_output" in head:
        raise unsupported("a random forest")
    names = head.get("feature_names", "").split(" ")
    check_size(len(trees), len(names))
    ranges = head.get("feature_infos", "").split(" ")
    if head.get("max_feature_idx") != str(len(names) - 1) or len(ranges) != len(names) or not all(names):
        raise damaged("its header disagrees on the number of inputs")
    if "tree_sizes" in head and len(head["tree_sizes"].split()) != len(trees):
        raise damaged(f"it has {len(trees)} of its {len(head['tree_sizes'].split())} trees")
    parts, splits = [], set[tuple[int, int]]()
    for number, tree in enumerate(trees):
        if tree.get("is_linear", "0") != "0":
            raise unsupported("a linear tree, which has no exact contributions,")
        try:
            parts.append(f"Tree={number}\n{_tree(tree, len(names), splits)}\n\n")
        except KeyError as error:
            raise damaged(f"tree {number} has no {error}") from None
        except ValueError as error:
            raise (error if type(error) is not ValueError else damaged(f"in tree {number}, {error}")) from None
    header = (
        f"tree\nversion=v4\nnum_class=1\nnum_tree_per_iteration=1\nlabel_index=0\nmax_feature_idx={len(names) - 1}\n"
        f"objective={objective[0]}\nfeature_names={' '.join(names)}\nfeature_infos={' '.join(['none'] * len(names))}"
    )
    if not header.replace("\n", "").isprintable():
        raise damaged("an input's name holds a control character")
    by_category = {at for at, kind in splits if kind & _CATEGORICAL}
    as_zero = {at for at, kind in splits if not kind & (_CATEGORICAL | _MISSING_KINDS)}
    inputs = [
        Input(
            None if name == f"Column_{at}" else name,
            at in by_category or (span != "none" and not span.startswith("[")),
            at not in as_zero,
        )
        for at, (name, span) in enumerate(zip(names, ranges, strict=True))
    ]
    return Checked("lightgbm", f"{header}\n\n{''.join(parts)}{_END}\n", inputs, len(trees), float(objective[1] or 1))


def _entries(block: str) -> dict[str, str]:
    return dict(line.partition("=")[::2] for line in block.split("\n"))


def _tree(tree: dict[str, str], inputs: int, splits: set[tuple[int, int]]) -> str:
    """The lines that prediction needs. Adds the input and the kind of each split to `splits`."""
    kept = []

    def row(key: str, length: int, *, real: bool = False) -> list[str]:
        if not (_REAL if real else _WHOLE)(tree[key]) or len(words := tree[key].split()) != length:
            raise ValueError(f"`{key}` is not {length} numbers")
        kept.append(f"{key}={tree[key]}")
        return words

    (leaves,), (sets,) = map(int, row("num_leaves", 1)), map(int, row("num_cat", 1))
    check_leaves(list(map(float, row("leaf_value", leaves, real=True))))
    if leaves < 1 or sets < 0:
        raise ValueError("a count is negative")
    if leaves == 1:
        return f"num_leaves=1\nnum_cat=0\nleaf_value={tree['leaf_value']}"
    thresholds = row("threshold", leaves - 1, real=True)
    read, kinds, left, right, counts = (list(map(int, row(key, leaves - 1))) for key in _OF_FORKS)
    if len(list(forks(left, right, -leaves))) < leaves - 1:
        raise ValueError("its branches do not form a tree")
    if not 0 <= min(read) <= max(read) < inputs or not 0 <= min(kinds) <= max(kinds) < 12:
        raise ValueError("a split is on no input")
    if min(counts) < 1 or min(leaf_counts := list(map(int, row("leaf_count", leaves)))) < 0:
        raise ValueError("a node has no rows")
    if max(*counts, *leaf_counts) >= 2**31:
        raise ValueError("a count is out of range")
    kept[-1] = f"leaf_count={' '.join(str(count or 1) for count in leaf_counts)}"  # contributions divide by it
    if sets:
        starts = list(map(int, row("cat_boundaries", sets + 1)))
        if starts[0] or any(a > b for a, b in pairwise(starts)) or "-" in "".join(row("cat_threshold", starts[-1])):
            raise ValueError("its sets of categories overlap")
    for threshold, kind in zip(thresholds, kinds, strict=True):
        if kind & _CATEGORICAL and not (threshold.isdigit() and int(threshold) < sets):
            raise ValueError("a split is on no set of categories")
    splits.update(zip(read, kinds, strict=True))
    return "\n".join(kept)
