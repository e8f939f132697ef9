"""The one list of stages. The worker runs each in an agent of its own; the commands run them in a row."""

from collections.abc import Callable, Sequence
from decimal import localcontext
from typing import NamedTuple

from credit_contracts.decision import Stage as StageName
from credit_worker.finance.money import ARITHMETIC
from credit_worker.stages import affordability, decision, pd, rating, sources
from credit_worker.stages.case import Case

Step = Callable[[Sequence[Case]], None]


def run_steps(steps: Sequence[Step], cases: Sequence[Case]) -> None:
    """Each step takes all the cases in turn, which is faster than taking one case through all the steps."""
    with localcontext(ARITHMETIC):
        for step in steps:
            step(cases)


class Stage(NamedTuple):
    name: StageName
    steps: tuple[Step, ...]

    def run(self, cases: Sequence[Case]) -> None:
        run_steps(self.steps, cases)


def for_each(work: Callable[[Case], None]) -> Step:
    """An exception becomes the `error` of its own case, and does not touch the others."""

    def step(cases: Sequence[Case]) -> None:
        for case in cases:
            if case.error is None:
                try:
                    work(case)
                except Exception as error:
                    case.error = error

    return step


def consult_sources(cases: Sequence[Case]) -> None:
    """The first step. A case whose policy has no sources does not pay for a call of a function."""
    _consult_each([case for case in cases if case.policy.sources])


_consult_each = for_each(sources.consult)
_judge = for_each(decision.judge)

STAGES = (
    Stage("rating", (consult_sources, for_each(rating.rate))),
    Stage("affordability", (for_each(affordability.assess),)),
    Stage("pd", (for_each(pd.gather_inputs), pd.work_ahead, for_each(pd.estimate))),
    Stage("decision", (_judge, *map(for_each, (decision.cost_offer, decision.seek_counter_offer, decision.write)))),
)
"""After the last, every case has a `decision` or an `error`."""

ALL_STEPS = tuple(step for stage in STAGES for step in stage.steps)
STEPS_TO_VERDICT = ALL_STEPS[: ALL_STEPS.index(_judge) + 1]
