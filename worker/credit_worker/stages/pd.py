"""Probability of default (PD): how likely is this loan to go bad, and what would that cost?

| works out                                              | from the policy's              | formulas in          |
|--------------------------------------------------------|--------------------------------|----------------------|
| the PD, by a logit on features such as PTI and LTV     | `risk.logit`                   | finance/default_risk |
| or from a listed firm's equity and its volatility      | `risk.merton`                  | finance/default_risk |
| or as the grade gives it                               | `rating.grades`                | policy/blocks/rating |
| expected loss: yearly PD x loss given default x amount | `risk.lgd`                     | policy/blocks/risk   |
| the loss grade and its loss rate                       | `risk.loss_grades`             | policy/blocks/risk   |
| whether a central bank takes the loan as collateral    | `risk.central_bank_collateral` | policy/blocks/risk   |

PTI is all debt payments over income, and LTV the loan over the value of its collateral.

A loan is referred here when its PD is over `risk.refer_over`, and rejected over `risk.reject_over`. Whether its rate
pays for the risk is for the next stage, `decision`.
"""

from credit_worker.stages.case import Case


def estimate(case: Case) -> None:
    case.run(case.policy.plan.stages["pd"])
