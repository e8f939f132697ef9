"""Affordability: can the applicants pay for this loan?

| works out                                              | from the policy's            | formulas in                 |
|--------------------------------------------------------|------------------------------|-----------------------------|
| the monthly payment, at the loan's yearly rate         | `pricing`                    | policy/blocks/pricing       |
| income left after living costs and other debts, and    | `affordability.disposable`   | policy/blocks/affordability |
| the share of it that the payment may take              |                              |                             |
| housing costs (GDS) and all debts (TDS) over income    | `affordability.debt_service` | policy/blocks/affordability |
| the payment at a higher rate, tested in its place      | `affordability.stress`       | policy/blocks/affordability |
| the largest payment and the largest loan               | either test                  | policy/blocks/affordability |

A loan is rejected here when the payment fails one of those tests, or `loan` does not offer its amount, term or shape.
The `rules` that read the payment are checked here too.
"""

from credit_worker.stages.case import Case


def assess(case: Case) -> None:
    case.run(case.policy.plan.stages["affordability"])
