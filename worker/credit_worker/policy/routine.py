"""Turns a run of features and checks into one straight-line function, as `dataclasses` does for `__init__`.

A loop over the same steps is slower, because CPython cannot specialise a call whose target keeps changing.
No text from a policy enters the source: names, limits and functions are all passed in as numbered constants.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from credit_worker.feel.unknown import Unknown, joined, obstacle
from credit_worker.policy.graph import Check, Facts, Feature, among, known, not_among

# Takes the facts, whether any is unknown, and where to report a check that fails or is unknown.
# Adds the features to the facts, and returns whether any fact is unknown afterwards.
Routine = Callable[[Facts, bool, Callable[[Check, Unknown | None], None]], bool]

# Beside each value stands a flag that says whether it is unknown, so that it is tested once however often it is read.
_KNOWN = """
    {value} = facts[{name}]
    {is_unknown} = has_unknowns and type({value}) is Unknown"""
_FEATURE = """
    if {meets_unknown}:
        {value}, {is_unknown} = joined(({needs})), True
    elif ({value} := {compute}({needs})) is None:
        {value} = {undefined}
        {is_unknown} = has_unknowns = True
    elif {is_unknown} := type({value}) is Unknown:
        has_unknowns = True
    facts[{name}] = {value}"""
_CHECK = """
    if {meets_unknown}:
        report({check}, {unknown})
    elif not ({holds}):
        report({check}, None)"""
_SIGNS: dict[Any, str] = {
    operator.le: "{} <= {}",
    operator.lt: "{} < {}",
    operator.ge: "{} >= {}",
    operator.gt: "{} > {}",
}
_SIGNS |= {among: "{} in {}", not_among: "{} not in {}", known: "True"}


def routine(features: Sequence[Feature], checks: Sequence[Check]) -> Routine:
    scope: dict[str, Any] = {"joined": joined, "Unknown": Unknown}
    variables: dict[str, str] = {}
    lines = ["def run(facts, has_unknowns, report):"]

    def constant(value: object) -> str:
        scope[symbol := f"c{len(scope)}"] = value
        return symbol

    def variable(name: str) -> str:
        if name not in variables:
            value = variables[name] = f"v{len(variables)}"
            lines.append(_KNOWN.format(value=value, is_unknown=f"g{value}", name=constant(name)))
        return variables[name]

    def any_unknown(values: Sequence[str]) -> str:
        return " or ".join(f"g{value}" for value in values if value not in scope) or "False"

    for feature in features:
        if feature.constant:
            variables[feature.name] = constant(feature.compute())
            lines.append(f"    facts[{constant(feature.name)}] = {variables[feature.name]}")
            continue
        needs = list(map(variable, feature.needs))
        value = variables.setdefault(feature.name, f"v{len(variables)}")
        lines.append(
            _FEATURE.format(
                meets_unknown=any_unknown(() if feature.accepts_unknowns else needs),
                needs="".join(f"{need}, " for need in needs),
                value=value,
                is_unknown=f"g{value}",
                compute=constant(feature.compute),
                undefined=constant(obstacle("ratio_not_meaningful", feature.name.lstrip("_"))),
                name=constant(feature.name),
            )
        )
    for check in checks:
        tested = variable(check.feature)
        limit = variable(check.limit_feature) if check.limit_feature else constant(check.limit)
        lines.append(
            _CHECK.format(
                meets_unknown=any_unknown((tested, limit)),
                unknown=tested if limit in scope else f"joined(({tested}, {limit}))",
                holds=(_SIGNS.get(check.holds) or constant(check.holds) + "({}, {})").format(tested, limit),
                check=constant(check),
            )
        )
    exec(compile("\n".join([*lines, "    return has_unknowns"]), "<policy>", "exec"), scope)
    run: Routine = scope["run"]
    return run
