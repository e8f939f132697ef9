event:
  requestId: 70412
  version: 1
  createdAt: 1769851800000
  channel: web
  amountCents: 10000050
  currency: eur
  termYears: 10
  home: {deposit: 35000, price: 135000.50, valuation: 140000, market: GOOD}
  householdSize: 2
  monthlyDebts: 0
  tracking: {campaign: spring}
  borrowers:
    - name: withheld
      age: 41
      yearsInJob: 6
      accounts: [CHECKING, SAVINGS]
      paidIntoOurAccount: true
      record: GOOD
      earnings: [{kind: SALARY, monthly: 4200}]

cases:
  - name: the usual request
    expect:
      application_id: "70412"
      submitted_at: "2026-01-31T09:30:00Z"
      loan.amount: 100000.50
      loan.term_months: 120
      applicants.0.bank_products: [current_account, savings]
      applicants.0.incomes: [{type: salary, amount: 4200, per: month}]
  - name: no earnings are no income
    set: {borrowers.0.earnings: []}
    expect: {applicants.0.incomes: []}
  - name: unstated debts are unknown
    set: {monthlyDebts: null}
    expect: {household.debt_payments_monthly: null}
  - name: a new field is refused
    set: {guarantor: {age: 70}}
    expect: {error: invalid_application, field: guarantor}
