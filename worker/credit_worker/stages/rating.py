"""Rating: how good a borrower is this, whatever the payment?

| works out                                             | from the policy's | formulas in                 |
|-------------------------------------------------------|-------------------|-----------------------------|
| eligible monthly revenue: each income times a factor  | `income`          | policy/blocks/affordability |
| a firm's ratios and cash flows; whether they add up   | `statements`      | finance/statements          |
| the score: a scorecard's points, or a linear model    | `rating`          | policy/blocks/rating        |
| the grade, which can set the margin and debt ratio    | `rating.grades`   | policy/blocks/rating        |
| the yearly rate: base rate plus margin, or as quoted  | `pricing`         | policy/blocks/pricing       |

Under a policy with `sources`, the step in `sources` runs first.

A loan is referred or rejected here by its grade's `outcome`, by statements that do not balance, and by any of the
`rules` that needs only these figures and the application's own. A scorecard that reads the loan's payment is
finished in the next stage.
"""

from credit_worker.stages.case import Case


def rate(case: Case) -> None:
    case.run(case.policy.plan.stages["rating"])
