"""What is known of a model file once it has been checked, and the checks that both formats share."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

MAX_TREES = 20_000
MAX_INPUTS = 500
MAX_DEPTH = 200
MAX_LEAF_VALUE = 1e6


class BadModel(Exception):
    """A model file that cannot be used. The caller puts the file's name before the message."""


class ModelInput(NamedTuple):
    name: str | None
    categorical: bool
    knows_missing: bool
    """False where the library would take a missing value for zero."""


class Checked(NamedTuple):
    """`text` holds all that bears on a prediction and nothing else. It is the only thing that the library reads."""

    library: str
    text: str
    inputs: list[ModelInput]
    trees: int
    steepness: float = 1
    """The log-odds are this times the trees' sum."""


def damaged(problem: str) -> BadModel:
    return BadModel(f"is damaged: {problem}; save the model again")


def unsupported(what: str, fix: str = "train a classifier of two classes, with plain boosted trees") -> BadModel:
    return BadModel(f"{what} is not supported; {fix}")


def check_size(trees: int, inputs: int) -> None:
    if not 0 < trees <= MAX_TREES or not 0 < inputs <= MAX_INPUTS:
        limits = f"1 to {MAX_TREES:,} trees and 1 to {MAX_INPUTS} inputs"
        raise BadModel(f"has {trees:,} trees and {inputs:,} inputs, where {limits} are allowed")


def check_leaves(values: Sequence[float]) -> None:
    if not all(abs(value) <= MAX_LEAF_VALUE for value in values):
        raise ValueError("a leaf's value is out of range")


def forks(left: Sequence[int], right: Sequence[int], first_leaf: int | None = None) -> Iterator[int]:
    """Each node that has children, from the root down. The libraries crash or hang on anything but a tree.

    LightGBM numbers its leaves from `first_leaf` to -1; XGBoost's are nodes whose children are -1.
    """
    level, seen = [0], {0}
    for _ in range(MAX_DEPTH + 1):
        if first_leaf is None:
            level = [node for node in level if left[node] != -1]
        if not level:
            return
        yield from level
        children = [side[node] for node in level for side in (left, right)]
        count = len(seen) + len(children)
        seen.update(children)
        if len(seen) < count or min(children) < (first_leaf or 0) or max(children) >= len(left):
            raise ValueError("its branches do not form a tree")
        level = [node for node in children if node >= 0]
    raise BadModel(f"has a tree more than {MAX_DEPTH} levels deep; limit the depth in training")
