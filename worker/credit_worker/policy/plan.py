"""Orders a policy's features and checks into the steps that each stage runs."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from credit_contracts.decision import Stage
from credit_worker.policy.graph import STAGES, Check, Feature
from credit_worker.policy.wiring import GIVEN


# A feature's name, function, needs, first and second need, and whether it sees gaps. A plain tuple unpacks fastest.
Step = tuple[str, Callable[..., Any], tuple[str, ...], str | None, str | None, bool]


class Work(NamedTuple):
    steps: tuple[Step, ...]
    checks: tuple[Check, ...]


class Plan:
    """Each feature is computed once, in the first stage that has all it needs, and only if something reads it."""

    def __init__(
        self, features: Mapping[str, Feature], checks: Sequence[Check], reported: Sequence[str], offered: Sequence[str]
    ) -> None:
        self._features = features
        self._decisive = self._in_order(name for check in checks for name in check.needs)
        computed = self._in_order([*self._decisive, *reported])
        stage_of = dict.fromkeys(GIVEN, 0)
        for name in computed:
            feature = features[name]
            stage_of[name] = max([STAGES.index(feature.stage), *(stage_of[need] for need in feature.needs)])
        placed = []
        for check in checks:
            ready = max(stage_of[name] for name in check.needs)
            owned = replace(check, stage=check.stage or STAGES[ready])
            placed.append((max(ready, STAGES.index(check.stage or "rating")), owned))
        self.checks = tuple(check for _, check in placed)
        self.stages: dict[Stage, Work] = {
            stage: Work(
                self._steps(name for name in computed if stage_of[name] == index),
                tuple(check for ready, check in placed if ready == index),
            )
            for index, stage in enumerate(STAGES)
        }
        self.offer = Work(self._steps(name for name in self._in_order(offered) if name not in self._decisive), ())
        self.other_loan = self._redo_after("loan_amount", "term_months")
        self.loan_checks = {id(check) for work in self.other_loan for check in work.checks}
        self.other_grade = self._redo_after("grade")

    def _redo_after(self, *changed: str) -> list[Work]:
        """What must be done again when these facts change, stage by stage, so that a trial can stop early."""
        stale = set(changed)
        for name in self._decisive:
            if stale.intersection(self._features[name].needs):
                stale.add(name)
        redo = [
            Work(
                tuple(step for step in work.steps if step[0] in stale and step[0] not in changed),
                tuple(check for check in work.checks if stale.intersection(check.needs)),
            )
            for work in self.stages.values()
        ]
        return [work for work in redo if work.steps or work.checks]

    def _in_order(self, goals: Iterable[str]) -> dict[str, None]:
        """The goals and all that they need, each after its needs."""
        ordered: dict[str, None] = {}

        def visit(name: str) -> None:
            if name not in ordered and name not in GIVEN:
                for need in self._features[name].needs:
                    visit(need)
                ordered[name] = None

        for goal in goals:
            visit(goal)
        return ordered

    def _steps(self, names: Iterable[str]) -> tuple[Step, ...]:
        return tuple(_step(self._features[name]) for name in names)


def _step(feature: Feature) -> Step:
    first, second = (*feature.needs, None, None)[:2] if len(feature.needs) <= 2 else (None, None)
    return feature.name, feature.compute, feature.needs, first, second, feature.sees_gaps
