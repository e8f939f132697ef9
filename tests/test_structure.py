"""Limits on the shape of the source. The direction of imports is in pyproject.toml, for `make lint`."""

from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import grimp
import pytest
from radon.complexity import add_inner_blocks, cc_visit
from radon.visitors import Function

ROOT = Path(__file__).parents[1]
MAX_COMPLEXITY = 20


def test_no_modules_import_each_other_in_a_cycle():
    """Imports inside functions and under TYPE_CHECKING count too."""
    graph = grimp.build_graph("credit_worker", "credit_contracts", "testbed", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert imports["credit_worker.cli.main"]
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])))


@pytest.mark.parametrize("folder", ["worker", "contracts", "testbed", "benchmarks", "docs", "examples"])
def test_no_function_is_too_complex(folder):
    complexities = {
        f"{path.relative_to(ROOT)}:{block.lineno} {block.name}": block.complexity
        for path in (ROOT / folder).rglob("*.py")
        for block in add_inner_blocks(cc_visit(path.read_text("utf-8")))
        if isinstance(block, Function)
    }
    assert complexities
    assert {name: value for name, value in complexities.items() if value > MAX_COMPLEXITY} == {}
