"""Probability of default (PD): how likely is this loan to go bad, and what would that cost?

| works out                                              | from the policy's              | formulas in          |
|--------------------------------------------------------|--------------------------------|----------------------|
| the PD, by a logit on features such as PTI and LTV     | `risk.logit`                   | finance/default_risk |
| or by a scorecard's points                             | `risk.scorecard`               | blocks/pd_scorecard  |
| or by boosted trees, a batch at a time                 | `risk.trees`                   | policy/models        |
| or as another system sends it                          | `risk.upstream`                | blocks/upstream_pd   |
| or from a listed firm's equity and its volatility      | `risk.merton`                  | finance/default_risk |
| or as the grade gives it                               | `rating.grades`                | policy/blocks/rating |
| expected loss: yearly PD x loss given default x amount | `risk.lgd`                     | policy/blocks/risk   |
| the loss grade and its loss rate                       | `risk.loss_grades`             | policy/blocks/risk   |
| whether a central bank takes the loan as collateral    | `risk.central_bank_collateral` | policy/blocks/risk   |

PTI is all debt payments over income, and LTV the loan over the value of its collateral.

A loan is referred here when its PD is over `risk.refer_over`, and rejected over `risk.reject_over`. Whether its rate
pays for the risk is for the next stage, `decision`.
"""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress

from credit_worker.policy.blocks.trees import ROW
from credit_worker.policy.models.forest import Forest
from credit_worker.policy.models.libraries import Row
from credit_worker.stages.case import Case


def gather_inputs(case: Case) -> None:
    if case.policy.forest:
        case.run(case.policy.plan.model_inputs)


def work_ahead(cases: Iterable[Case]) -> None:
    """Each model of trees evaluates all its rows at once, and `estimate` then finds the results.

    If a batch fails, `estimate` evaluates its rows one by one, so that only the case at fault gets an error.
    """
    rows: dict[Forest, list[Row]] = defaultdict(list)
    for case in cases:
        if case.policy.forest and case.error is None and type(row := case.facts.get(ROW)) is tuple:
            rows[case.policy.forest].append(row)
    for forest, batch in rows.items():
        _ = forest.library  # raises CannotRun, which is the installation's fault and no application's
        with suppress(Exception):
            forest.work_ahead(batch)


def estimate(case: Case) -> None:
    case.run(case.policy.plan.stages["pd"])
