"""Orders a policy's features and checks into the routines that each stage runs."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import replace

from credit_contracts.decision import Stage
from credit_worker.policy.blocks.trees import ROW
from credit_worker.policy.builder import GIVEN, GraphBuilder
from credit_worker.policy.graph import STAGES, Check, Feature
from credit_worker.policy.routine import Routine, routine


class Plan:
    """Each feature is computed once, in the first stage that has all it needs, and only if something reads it."""

    def __init__(self, features: Mapping[str, Feature], builder: GraphBuilder) -> None:
        checks, reported, offered = builder.checks, builder.reported, builder.offered
        self._features = features
        self._decisive = self._in_order(name for check in checks for name in check.needs)
        self._work: list[tuple[list[Feature], list[Check]]] = [([], []) for _ in STAGES]
        stage_of = dict.fromkeys(GIVEN, 0)
        for name, feature in self._in_order([*self._decisive, *reported]).items():
            stage_of[name] = max([STAGES.index(feature.stage), *(stage_of[need] for need in feature.needs)])
            self._work[stage_of[name]][0].append(feature)
        for check in checks:
            ready = max(stage_of[name] for name in check.needs)
            stage = check.stage or STAGES[ready]
            self._work[max(ready, STAGES.index(stage))][1].append(replace(check, stage=stage))

        self.checks = [check for _, checks in self._work for check in checks]
        work, of_row = dict(zip(STAGES, self._work, strict=True)), self._in_order([ROW] if builder.forest else ())
        in_pd, pd_checks = work["pd"]
        self.model_inputs = routine([feature for feature in in_pd if feature.name in of_row], ())
        """The start of the `pd` stage, after which a model of trees can evaluate a whole batch."""
        work["pd"] = [feature for feature in in_pd if feature.name not in of_row], pd_checks
        self.stages: dict[Stage, Routine] = {stage: routine(*steps) for stage, steps in work.items()}
        self.offer = routine([f for name, f in self._in_order(offered).items() if name not in self._decisive], ())
        self.other_loan, self.loan_checks = self._redo_after("loan_amount", "term_months")
        of_the_term = self._stale_after("term_months")
        self.term_checks = {id(check) for check in self.checks if of_the_term.intersection(check.needs)}
        self.other_grade, _ = self._redo_after("grade")
        self.best_cases = {name: value for name, value in builder.best_cases.items() if name in self._decisive}
        self.at_best, _ = self._redo_after(*self.best_cases)

    def _redo_after(self, *changed: str) -> tuple[list[Routine], set[int]]:
        """What must run again when these facts change, by stage so that a trial can stop early; and its checks' ids."""
        stale = self._stale_after(*changed)
        redo = [
            (
                [feature for feature in features if feature.name in stale and feature.name not in changed],
                [check for check in checks if stale.intersection(check.needs)],
            )
            for features, checks in self._work
        ]
        return [routine(*work) for work in redo if any(work)], {id(check) for _, checks in redo for check in checks}

    def _stale_after(self, *changed: str) -> set[str]:
        stale = set(changed)
        for name, feature in self._decisive.items():
            if stale.intersection(feature.needs):
                stale.add(name)
        return stale

    def _in_order(self, goals: Iterable[str]) -> dict[str, Feature]:
        return in_order(self._features, goals, GIVEN)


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
