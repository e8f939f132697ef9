"""Checks what LightGBM's `save_model` writes."""

import re

from credit_worker.policy.models.checked import (
    Checked,
    ModelInput,
    check_leaves,
    check_size,
    damaged,
    forks,
    unsupported,
)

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
    head, *blocks = map(_entries, body.split("\nTree="))
    steepness = _steepness(head)
    names, ranges = _names_and_ranges(head, len(blocks))
    trees = [_checked_tree(block, number, len(names)) for number, block in enumerate(blocks)]
    header = (
        f"tree\nversion=v4\nnum_class=1\nnum_tree_per_iteration=1\nlabel_index=0\nmax_feature_idx={len(names) - 1}\n"
        f"objective={head['objective']}\nfeature_names={' '.join(names)}\n"
        f"feature_infos={' '.join(['none'] * len(names))}"
    )
    if not header.replace("\n", "").isprintable():
        raise damaged("an input's name holds a control character")
    kept = "".join(f"Tree={number}\n{tree.text()}\n\n" for number, tree in enumerate(trees))
    inputs = _inputs(names, ranges, {split for tree in trees for split in tree.splits})
    return Checked("lightgbm", f"{header}\n\n{kept}{_END}\n", inputs, len(trees), steepness)


def _entries(block: str) -> dict[str, str]:
    return dict(line.partition("=")[::2] for line in block.split("\n"))


def _steepness(head: dict[str, str]) -> float:
    """The factor on the trees' sum. Any model but a boosted classifier of two classes is refused."""
    objective = _OBJECTIVE(head.get("objective", ""))
    steepness = float(objective[1] or 1) if objective else 0
    if not steepness or head.get("num_tree_per_iteration") != "1":
        raise unsupported(f"the objective `{head.get('objective', 'custom'):.40}`")
    if "average_output" in head:
        raise unsupported("a random forest")
    return steepness


def _names_and_ranges(head: dict[str, str], trees: int) -> tuple[list[str], list[str]]:
    names, ranges = head.get("feature_names", "").split(" "), head.get("feature_infos", "").split(" ")
    check_size(trees, len(names))
    if head.get("max_feature_idx") != str(len(names) - 1) or len(ranges) != len(names) or not all(names):
        raise damaged("its header disagrees on the number of inputs")
    if "tree_sizes" in head and len(head["tree_sizes"].split()) != trees:
        raise damaged(f"it has {trees} of its {len(head['tree_sizes'].split())} trees")
    return names, ranges


def _inputs(names: list[str], ranges: list[str], splits: set[tuple[int, int]]) -> list[ModelInput]:
    by_category = {at for at, kind in splits if kind & _CATEGORICAL}
    missing_as_zero = {at for at, kind in splits if not kind & (_CATEGORICAL | _MISSING_KINDS)}
    inputs = []
    for at, (name, span) in enumerate(zip(names, ranges, strict=True)):
        categorical = at in by_category or (span != "none" and not span.startswith("["))
        inputs.append(ModelInput(None if name == f"Column_{at}" else name, categorical, at not in missing_as_zero))
    return inputs


def _checked_tree(entries: dict[str, str], number: int, inputs: int) -> "_Tree":
    if entries.get("is_linear", "0") != "0":
        raise unsupported("a linear tree, which has no exact contributions,")
    try:
        return _Tree(entries, inputs)
    except KeyError as error:
        raise damaged(f"tree {number} has no {error}") from None
    except ValueError as error:
        raise damaged(f"in tree {number}, {error}") from None


class _Tree:
    """Checks the lines that prediction needs, and keeps only those."""

    def __init__(self, entries: dict[str, str], inputs: int) -> None:
        self._entries = entries
        self._kept: dict[str, str] = {}
        self.splits: list[tuple[int, int]] = []
        """The input and the `decision_type` of each split."""
        (leaves,), (sets,) = self._integers("num_leaves", 1), self._integers("num_cat", 1)
        check_leaves(list(map(float, self._words("leaf_value", leaves, real=True))))
        if leaves < 1 or sets < 0:
            raise ValueError("a count is negative")
        if leaves == 1:
            self._kept |= {"num_leaves": "1", "num_cat": "0"}
            return
        thresholds = self._words("threshold", leaves - 1, real=True)
        read, kinds, left, right, counts = (self._integers(key, leaves - 1) for key in _OF_FORKS)
        if len(list(forks(left, right, -leaves))) < leaves - 1:
            raise ValueError("its branches do not form a tree")
        if not 0 <= min(read) <= max(read) < inputs or not 0 <= min(kinds) <= max(kinds) < 12:
            raise ValueError("a split is on no input")
        self._check_row_counts(counts, leaves)
        self._check_categories(sets, thresholds, kinds)
        self.splits = list(zip(read, kinds, strict=True))

    def text(self) -> str:
        return "\n".join(f"{key}={value}" for key, value in self._kept.items())

    def _words(self, key: str, length: int, *, real: bool = False) -> list[str]:
        line = self._kept[key] = self._entries[key]
        if not (_REAL if real else _WHOLE)(line) or len(words := line.split()) != length:
            raise ValueError(f"`{key}` is not {length} numbers")
        return words

    def _integers(self, key: str, length: int) -> list[int]:
        return list(map(int, self._words(key, length)))

    def _check_row_counts(self, fork_counts: list[int], leaves: int) -> None:
        leaf_counts = self._integers("leaf_count", leaves)
        if min(fork_counts) < 1 or min(leaf_counts) < 0:
            raise ValueError("a node has no rows")
        if max(*fork_counts, *leaf_counts) >= 2**31:
            raise ValueError("a count is out of range")
        self._kept["leaf_count"] = " ".join(str(count or 1) for count in leaf_counts)  # contributions divide by it

    def _check_categories(self, sets: int, thresholds: list[str], kinds: list[int]) -> None:
        if sets:
            starts = self._integers("cat_boundaries", sets + 1)
            in_order = starts[0] == 0 and starts == sorted(starts)
            if not in_order or "-" in "".join(self._words("cat_threshold", starts[-1])):
                raise ValueError("its sets of categories overlap")
        for threshold, kind in zip(thresholds, kinds, strict=True):
            if kind & _CATEGORICAL and not (threshold.isdigit() and int(threshold) < sets):
                raise ValueError("a split is on no set of categories")
