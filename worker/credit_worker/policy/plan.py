"""Orders a policy's features and checks into the routines that each stage runs."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from credit_contracts.decision import Stage
from credit_worker.policy.blocks.trees import ROW
from credit_worker.policy.builder import GIVEN, GraphBuilder
from credit_worker.policy.graph import STAGES, Check, Feature
from credit_worker.policy.routine import Routine, routine
from credit_worker.policy.sources.partly_known import JOINT_FIELDS


class _Steps(NamedTuple):
    """What one stage computes, and then checks."""

    features: list[Feature]
    checks: list[Check]


class Plan:
    """Each feature is computed once, in the first stage that has all it needs, and only if something reads it."""

    def __init__(self, features: Mapping[str, Feature], builder: GraphBuilder) -> None:
        self._features = features
        self._decisive = self._in_order(name for check in builder.checks for name in check.needs)
        wanted = self._in_order([*self._decisive, *map(builder.key, builder.reported)])
        self._steps = _by_stage(wanted.values(), builder.checks)
        self.checks = [check for steps in self._steps.values() for check in steps.checks]

        model_inputs, rest_of_pd = self._split_pd(self._in_order([ROW] if builder.forest else ()))
        self.model_inputs = routine(model_inputs, ())
        """The start of the `pd` stage, after which a model of trees can evaluate a whole batch."""
        self.stages = {stage: routine(*steps) for stage, steps in (self._steps | {"pd": rest_of_pd}).items()}
        offered = self._in_order(map(builder.key, builder.offered))
        self.offer = routine([feature for name, feature in offered.items() if name not in self._decisive], ())

        self.other_loan, self.loan_checks = self._redo_after("loan_amount", "term_months")
        of_the_term = self._stale_after("term_months")
        self.term_checks = {id(check) for check in self.checks if of_the_term.intersection(check.needs)}
        self.other_grade, _ = self._redo_after("grade")
        best_cases = {builder.key(name): value for name, value in builder.best_cases.items()}
        self.best_cases = {name: value for name, value in best_cases.items() if name in self._decisive}
        self.at_best, _ = self._redo_after(*self.best_cases)
        joint = {name: builder.key(name) for name in JOINT_FIELDS if builder.source_features}
        self.other_joint_fact = {
            name: (key, self._redo_after(key)[0]) for name, key in joint.items() if key in self._decisive
        }
        """For each that a check depends on: its key among the facts, and what must run again when it changes."""

    def _split_pd(self, of_model: Container[str]) -> tuple[list[Feature], _Steps]:
        features, checks = self._steps["pd"]
        rest = [feature for feature in features if feature.name not in of_model]
        return [feature for feature in features if feature.name in of_model], _Steps(rest, checks)

    def _redo_after(self, *changed: str) -> tuple[list[Routine], set[int]]:
        """What must run again when these facts change, by stage so that a trial can stop early; and its checks' ids."""
        stale = self._stale_after(*changed)
        redo = [
            _Steps(
                [feature for feature in features if feature.name in stale and feature.name not in changed],
                [check for check in checks if stale.intersection(check.needs)],
            )
            for features, checks in self._steps.values()
        ]
        return [routine(*steps) for steps in redo if any(steps)], {id(check) for _, checks in redo for check in checks}

    def _stale_after(self, *changed: str) -> set[str]:
        stale = set(changed)
        for name, feature in self._decisive.items():
            if stale.intersection(feature.needs):
                stale.add(name)
        return stale

    def _in_order(self, goals: Iterable[str]) -> dict[str, Feature]:
        return in_order(self._features, goals, GIVEN)


def _by_stage(features: Iterable[Feature], checks: Iterable[Check]) -> dict[Stage, _Steps]:
    """Each feature must come after its needs. Nothing runs earlier than its own `stage`, or than what it needs."""
    steps = [_Steps([], []) for _ in STAGES]
    stage_of = dict.fromkeys(GIVEN, 0)
    for feature in features:
        stage_of[feature.name] = max([STAGES.index(feature.stage), *(stage_of[need] for need in feature.needs)])
        steps[stage_of[feature.name]].features.append(feature)
    for check in checks:
        ready = max(stage_of[name] for name in check.needs)
        stage = check.stage or STAGES[ready]
        steps[max(ready, STAGES.index(stage))].checks.append(replace(check, stage=stage))
    return dict(zip(STAGES, steps, strict=True))


def in_order(features: Mapping[str, Feature], goals: Iterable[str], given: Container[str]) -> dict[str, Feature]:
    """The goals and all that they need, each after its needs."""
    ordered: dict[str, Feature] = {}

    def visit(name: str) -> None:
        if name not in ordered and name not in given:
            for need in features[name].needs:
                visit(need)
            ordered[name] = features[name]

    for goal in goals:
        visit(goal)
    return ordered
