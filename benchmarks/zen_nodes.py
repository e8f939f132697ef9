"""The parts of a GoRules ZEN decision graph."""

import json
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import Any

import orjson
import zen

Node = dict[str, Any]
Decide = Callable[[bytes], bytes]


def expressions(name: str, by_key: dict[str, str], pass_through: bool = True) -> Node:
    rows = [{"id": key, "key": key, "value": value} for key, value in by_key.items()]
    return {"id": name, "type": "expressionNode", "content": {"expressions": rows, "passThrough": pass_through}}


def table(name: str, field: str, outputs: Sequence[str], rows: Iterable[Sequence[object]]) -> Node:
    """Each row is a test of the field, then the outputs. The first match counts; an empty test always matches."""
    columns = ("_id", "in", *outputs)
    content = {
        "hitPolicy": "first",
        "passThrough": True,
        "inputs": [{"id": "in", "name": field, "field": field}],
        "outputs": [{"id": output, "name": output, "field": output} for output in outputs],
        "rules": [dict(zip(columns, map(str, (number, *row)), strict=True)) for number, row in enumerate(rows)],
    }
    return {"id": name, "type": "decisionTableNode", "content": content}


def in_a_row(*steps: Node) -> Decide:
    """The graph that runs these nodes one after the other, from JSON to JSON."""
    nodes = [{"id": "input", "type": "inputNode"}, *steps, {"id": "output", "type": "outputNode"}]
    graph = {
        "nodes": [node | {"name": node["id"]} for node in nodes],
        "edges": [
            {"id": a["id"], "type": "edge", "sourceId": a["id"], "targetId": b["id"]} for a, b in pairwise(nodes)
        ],
    }
    evaluate = zen.ZenEngine().create_decision(json.dumps(graph)).evaluate
    return lambda record: orjson.dumps(evaluate(record)["result"])
