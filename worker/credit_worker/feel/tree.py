"""What a formula, or a box of a DMN model, is parsed to."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from credit_worker.feel.limits import MAX_DEPTH, TOO_DEEP, FormulaError


class Node(NamedTuple):
    """`op` names the rule that compiles it, which takes `args`. `at` is its offset in the formula's text."""

    op: str
    args: tuple[Any, ...]
    at: int
    depth: int

    def calls(self, function: str) -> bool:
        return self.op == "call" and self.args[0].args == ((function,),)


def node(op: str, *args: Any, at: int = 0) -> Node:
    depth = _depth(args) + 1
    if depth > MAX_DEPTH:
        raise FormulaError(TOO_DEEP, at)
    return Node(op, args, at, depth)


def _depth(part: object) -> int:
    if type(part) is Node:
        return part.depth
    return max(map(_depth, part), default=0) if isinstance(part, tuple | list) else 0


def walk(tree: Node) -> Iterator[Node]:
    """Every node, in no particular order."""
    left: list[Any] = [tree]
    while left:
        if type(part := left.pop()) is Node:
            yield part
            left += part.args
        elif isinstance(part, tuple | list):
            left += part
