"""Turns a run of features and checks into one straight-line function, as `dataclasses` does for `__init__`.

A loop over the same steps is slower, because CPython cannot specialise a call whose target keeps changing.
No text from a policy enters the source: names, limits and functions are all passed in as numbered constants.
"""

from collections.abc import Callable, Sequence
from typing import Any

from credit_worker.policy.graph import Check, Facts, Feature, Gap, joined, obstacle

# Takes the facts, whether any is a gap, and where to report a check that fails or meets a gap.
# Adds the features to the facts, and returns whether any fact is a gap now.
Routine = Callable[[Facts, bool, Callable[[Check, Gap | None], None]], bool]

_FEATURE = """
    if has_gaps and ({meets_a_gap}):
        {value} = joined(({needs}))
    elif ({value} := {compute}({needs})) is None:
        {value}, has_gaps = {undefined}, True
    elif type({value}) is Gap:
        has_gaps = True
    facts[{name}] = {value}"""
_CHECK = """
    if has_gaps and (type({value}) is Gap or type({limit}) is Gap):
        report({check}, joined(({value}, {limit})))
    elif not {holds}({value}, {limit}):
        report({check}, None)"""


def routine(features: Sequence[Feature], checks: Sequence[Check]) -> Routine:
    scope: dict[str, Any] = {"joined": joined, "Gap": Gap}
    variables: dict[str, str] = {}
    lines = ["def run(facts, has_gaps, report):"]

    def constant(value: object) -> str:
        scope[symbol := f"c{len(scope)}"] = value
        return symbol

    def variable(name: str) -> str:
        if name not in variables:
            variables[name] = f"v{len(variables)}"
            lines.append(f"    {variables[name]} = facts[{constant(name)}]")
        return variables[name]

    for feature in features:
        if feature.constant:
            variables[feature.name] = constant(feature.compute())
            lines.append(f"    facts[{constant(feature.name)}] = {variables[feature.name]}")
            continue
        needs = "".join(f"{variable(need)}, " for need in feature.needs)
        tests = [] if feature.sees_gaps else [f"type({variable(need)}) is Gap" for need in feature.needs]
        lines.append(
            _FEATURE.format(
                meets_a_gap=" or ".join(tests) or False,
                needs=needs,
                value=variables.setdefault(feature.name, f"v{len(variables)}"),
                compute=constant(feature.compute),
                undefined=constant(obstacle("ratio_not_meaningful", feature.name.removeprefix("_"))),
                name=constant(feature.name),
            )
        )
    for check in checks:
        tested = variable(check.feature)
        limit = variable(check.limit_feature) if check.limit_feature else constant(check.limit)
        lines.append(_CHECK.format(value=tested, limit=limit, holds=constant(check.holds), check=constant(check)))
    exec(compile("\n".join([*lines, "    return has_gaps"]), "<policy>", "exec"), scope)
    run: Routine = scope["run"]
    return run
